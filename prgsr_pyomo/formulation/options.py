"""How to solve: the one object that carries a call's keywords down to the solver."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Self

from ..errors import InputError
from ..solvers.adapter import Options
from ..solvers.deadline import refuse_bad_time_limit
from ..solvers.rounding import TIGHT, TOLERANCE
from ..solvers.solver import installed_global_solver, options_for, require_solver_name
from ..words import suggestion
from .sources import ModelSource, read_sources

METHODS = ("exact", "lifted", "biconvex")
DEFAULT_SOLVER = "highs"
# The default count of starting points for a local search over holdings.
STARTS = 8


@dataclass(frozen=True)
class SolveOptions:
    """The keywords of `solve` and `optimise`, checked once. Their docstrings explain each one.

    `solver_options` is what users pass as `options`.
    """

    method: str = "exact"
    solver: str | None = None
    solver_options: Options | None = None
    models: ModelSource = None
    tolerance: float = TOLERANCE
    global_solver: str | None = "auto"
    time_limit: float | None = None
    progress: bool | None = False
    starts: int = STARTS
    seed: int = 0

    def __post_init__(self) -> None:
        refuse_unknown_method(self.method)
        require_solver_name(self.solver or DEFAULT_SOLVER)
        options_for(DEFAULT_SOLVER, self.solver_options)  # It refuses options in a wrong form.
        _refuse_bad_tolerance(self.tolerance)
        refuse_bad_time_limit(self.time_limit)
        _require_whole_number("starts", self.starts, least=1)
        _require_whole_number("seed", self.seed, least=0)

    @property
    def solver_name(self) -> str:
        """The solver to use. By default it is HiGHS, or a global one for the biconvex program."""
        if self.solver:
            return self.solver
        if self.method == "biconvex":
            return self.global_solver_name or DEFAULT_SOLVER
        return DEFAULT_SOLVER

    @property
    def global_solver_name(self) -> str | None:
        """The solver that may close a gap that LPs leave; None if there is none to use."""
        if self.global_solver == "auto":
            return installed_global_solver()
        return self.global_solver

    def with_models_read(self) -> Self:
        """A copy that holds the model files' text, so that later work or a worker sees the same."""
        return replace(self, models=read_sources(self.models))


def refuse_unknown_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(str(method), METHODS)}")


def _refuse_bad_tolerance(tolerance: float) -> None:
    if not (isinstance(tolerance, Real) and TIGHT <= tolerance < 1):
        raise InputError(
            f"`tolerance` is a share of the loss's range from {TIGHT:g} to 1, not {tolerance!r}."
        )


def _require_whole_number(name: str, number: int, least: int) -> None:
    is_whole = isinstance(number, Integral) and not isinstance(number, bool)
    if not (is_whole and number >= least):
        raise InputError(f"`{name}` needs a whole number from {least} up, not {number!r}.")


DEFAULT_OPTIONS = SolveOptions()
