"""The errors and the warning that the package raises.

An error's class sets a command's exit status: 2 for bad input, 3 for answers that conflict, and
4 for trouble with a solver.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from .remarks import HasRemarks, Remark, distinct


class PrgsrError(HasRemarks, Exception):
    """The base of every error that the package raises on purpose.

    Attributes
    ----------
    cause : str
        The message alone, without the warnings and notes.
    warnings, notes : tuple of str
        The remarks on the input, which may explain the error. `str` puts them after the cause.
    exit_status : int
        What a command exits with.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> try:
    ...     pr.Problem([0, 100], confidense=0.9)
    ... except pr.PrgsrError as error:
    ...     print(error.exit_status, error)
    2 unknown setting 'confidense'. Did you mean 'confidence'?
    """

    exit_status = 2
    remarks: tuple[Remark, ...] = ()

    @property
    def cause(self) -> str:
        """The message alone, without the warnings and notes that `str` adds."""
        return super().__str__()

    def __str__(self) -> str:
        lines = [self.cause]
        for remark in self.remarks:
            if str(remark) not in self.cause:
                lines.append(remark.labelled())
        return "\n".join(lines)

    def at(self, place: object) -> "PrgsrError":
        """Put the place of the fault, such as a file's name, before the message. Return self."""
        self.args = (f"{place}: {self.cause}",)
        return self


class InputError(PrgsrError, ValueError):
    """A table or a setting is wrong, or two settings don't go together.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> pr.Weighting(family="prelec")
    Traceback (most recent call last):
    prgsr_pyomo.errors.InputError: the prelec family needs `gamma`.
    """


class ModelError(InputError):
    """An edited model file can't be loaded, built or used.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> pr.solve(pr.Problem([0, 100]), models="nowhere")
    Traceback (most recent call last):
    prgsr_pyomo.errors.ModelError: nowhere: no model files here. ...
    """


class NoValueFunctionError(ModelError):
    """An edited model file allows no value function of the problem's shape."""


class TailError(InputError):
    """A figure is decided by losses that were neither simulated nor asked about."""


class TooLargeError(InputError):
    """A table or a model is past a stated limit.

    Examples
    --------
    >>> import numpy as np
    >>> import prgsr_pyomo as pr
    >>> pr.solve(pr.Problem(np.linspace(0, 1, 5000), conflicts="raise"), method="lifted")
    Traceback (most recent call last):
    prgsr_pyomo.errors.TooLargeError: ...method="exact"...
    """


class ConflictError(PrgsrError):
    """No preferences fit the answers.

    Parameters
    ----------
    message : str
        What is wrong, and what to try.
    answers : iterable of str
        Answers that can't all hold. They are kept as the attribute `answers`.

    Examples
    --------
    This person wants more cash behind a loss than it can ever cost.

    >>> import pandas as pd
    >>> import prgsr_pyomo as pr
    >>> price = {"question": 1, "loss": [0, 10], "probability": 0.5, "low": 20, "high": 30}
    >>> try:
    ...     pr.solve(pr.Problem([0, 100], prices=pd.DataFrame(price)))
    ... except pr.ConflictError as error:
    ...     print(error.answers)
    ('price 1',)
    """

    exit_status = 3

    def __init__(self, message: str, answers: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.answers = tuple(answers)


class SolverError(PrgsrError):
    """A solver ended without an optimum, or could not be started.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem.from_file(pr.copy_example("demo"))
    >>> try:
    ...     result = pr.solve(problem, solver="nonesuch")
    ... except pr.SolverError:
    ...     result = pr.solve(problem)
    >>> result.solver
    'highs'
    """

    exit_status = 4


class SolverNotFoundError(SolverError):
    """The solver is not installed.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> pr.solve(pr.Problem([0, 100]), solver="nonesuch")
    Traceback (most recent call last):
    prgsr_pyomo.errors.SolverNotFoundError: ...nonesuch...
    """


class SolverLimitError(SolverError):
    """The solver hit a limit of its licence, its time, its iterations or the like.

    Parameters
    ----------
    message : str
        What happened, and what to try.
    licence : bool, default False
        Whether the limit is that of the licence.
    limit : str, optional
        Which other limit it is. The attribute `limit` holds this, or "licence".

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem.from_file(pr.copy_example("demo"))
    >>> try:
    ...     pr.solve(problem, options={"time_limit": 0.0})
    ... except pr.SolverLimitError as error:
    ...     print(error.limit)
    time
    """

    def __init__(self, message: str, licence: bool = False, *, limit: str = "") -> None:
        super().__init__(message)
        self.limit = "licence" if licence else limit


class InfeasibleError(SolverError):
    """The solver found that a model has no solution."""


class UnboundedError(SolverError):
    """The solver found that a model's objective has no bound."""


class PrgsrWarning(UserWarning):
    """The result holds, with a caveat that changes how to read it.

    Each is also among the result's `warnings`.

    Examples
    --------
    Two claims say little of next year. Here that warning is made an error.

    >>> import warnings
    >>> import prgsr_pyomo as pr
    >>> risks = {"fire": {"file": [400, 900], "years": 5}}
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", pr.PrgsrWarning)
    ...     pr.solve(pr.Problem(risks=risks, value=pr.Preferences.neutral()))
    Traceback (most recent call last):
    prgsr_pyomo.errors.PrgsrWarning: ...2 claims...
    """


@contextmanager
def attach_remarks_to_errors(remarks: Sequence[Remark]) -> Iterator[None]:
    """Attach the remarks to any error raised in the block, since they may explain it.

    The sequence is read when the error comes, so the block may still add to it.
    """
    try:
        yield
    except PrgsrError as error:
        error.remarks = distinct((*error.remarks, *remarks))
        raise


def expect(given: object, kind: type, hint: str) -> None:
    """Refuse an argument of another type, and say where to get the right one."""
    if not isinstance(given, kind):
        raise InputError(f"Expected a {kind.__name__}, not {type(given).__name__}. {hint}")
