"""How to solve: the one object that carries a call's keywords down to the solver."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self

from ..errors import InputError
from ..solvers.deadline import refuse_time_limit
from ..solvers.rounding import TIGHT, TOLERANCE
from ..solvers.solver import installed_global_solver, options_for, refuse_unnamed
from ..words import suggestion
from .sources import ModelSource, read_sources

METHODS = ("exact", "lifted", "biconvex")
STARTS = 8


@dataclass(frozen=True)
class SolveOptions:
    """The keywords of `solve` and `optimise`, whose docstrings explain them.

    `solver_options` is what users pass as `options`.
    """

    method: str = "exact"
    solver: str | None = None
    solver_options: Mapping[str, Any] | None = None
    models: ModelSource = None
    tolerance: float = TOLERANCE
    global_solver: str | None = "auto"
    time_limit: float | None = None
    progress: bool | None = False
    starts: int = STARTS
    seed: int = 0

    def __post_init__(self) -> None:
        refuse_unknown_method(self.method)
        refuse_unnamed(self.solver or "highs")
        options_for("highs", self.solver_options)  # refuses a wrong form
        if not (isinstance(self.tolerance, Real) and TIGHT <= self.tolerance < 1):
            raise InputError(
                f"`tolerance` is a share of the loss's range from {TIGHT:g} to 1, not "
                f"{self.tolerance!r}."
            )
        refuse_time_limit(self.time_limit)
        _refuse_below("starts", self.starts, 1)
        _refuse_below("seed", self.seed, 0)

    @property
    def global_solver_name(self) -> str | None:
        """The solver that may close a gap that LPs leave."""
        if self.global_solver == "auto":
            return installed_global_solver()
        return self.global_solver

    @property
    def solver_name(self) -> str:
        """By default HiGHS, but for the biconvex program a global solver if there is one."""
        if self.solver:
            return self.solver
        if self.method == "biconvex":
            return self.global_solver_name or "highs"
        return "highs"

    def with_models_read(self) -> Self:
        """With the text of the model files, so that later work or a worker sees the same ones."""
        return replace(self, models=read_sources(self.models))


def refuse_unknown_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(str(method), METHODS)}")


def _refuse_below(name: str, number: object, least: int) -> None:
    is_whole = isinstance(number, Integral) and not isinstance(number, bool)
    if not (is_whole and number >= least):  # type: ignore[operator]
        raise InputError(f"`{name}` needs a whole number from {least} up, not {number!r}.")


DEFAULT_OPTIONS = SolveOptions()
