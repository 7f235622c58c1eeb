"""What the package needs from a solver."""

import math
import shutil
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, ClassVar

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from ..errors import InfeasibleError, SolverError, SolverLimitError, UnboundedError
from .instances import Feature, Instance, active_objective
from .rounding import Rounding

Options = Mapping[str, Any]


class InfeasibleOrUnboundedError(InfeasibleError):
    """The solver can't tell which. Most models here have a bound, so it counts as infeasible."""


class Adapter(ABC):
    """One instance on one solver, solved again as the instance changes.

    `needs` is the module or program to look for. `takes` is what the solver proves an optimum
    for, beyond LPs. `tolerances` names its options for feasibility and for optimality.
    """

    needs: ClassVar[str] = ""
    is_program: ClassVar[bool] = False
    install: ClassVar[str] = ""
    takes: ClassVar[frozenset[Feature]] = frozenset()
    time_option: ClassVar[str] = ""
    tolerances: ClassVar[tuple[tuple[str, ...], tuple[str, ...]]] = ((), ())
    least_rounding: ClassVar[Rounding] = Rounding()

    def __init__(
        self,
        name: str,
        instance: Instance,
        options: Options,
        features: Collection[Feature],
        *,
        edited: bool,
    ) -> None:
        self.name, self.instance, self.options = name, instance, dict(options)
        self.features, self.edited = frozenset(features), edited
        self.rounding = self.rounding_under(options)
        self.seconds = math.inf  # for the next solve, unless the options allow less
        self.open()

    @classmethod
    def installed(cls) -> bool:
        return (shutil.which if cls.is_program else find_spec)(cls.needs) is not None

    @classmethod
    def rounding_under(cls, options: Options) -> Rounding:
        given = {plain_name(key): value for key, value in options.items()}
        return cls.least_rounding.loosened(
            *(
                max((_number(given.get(plain_name(key))) for key in keys), default=0.0)
                for keys in cls.tolerances
            )
        )

    @abstractmethod
    def open(self) -> None:
        """Make the solver's own objects."""

    @abstractmethod
    def solve(self) -> float:
        """Load an optimum and return its objective, or raise. Sets `rounding` for that solve."""

    @abstractmethod
    def load_incumbent(self) -> bool:
        """Load the solution at which a limit stopped the last solve, if any. It is not checked."""

    @property
    def own_seconds(self) -> float:
        """The time limit among the options."""
        given = {plain_name(key): value for key, value in self.options.items()}
        return _number(given.get(plain_name(self.time_option)), math.inf)

    def settle(self, *, dense: bool = True) -> None:
        """Promise that only bounds, cuts and `set_objective` follow. Cuts may add variables."""
        self._cuts = pyo.ConstraintList()
        self.instance.add_component(unique_component_name(self.instance, "cuts"), self._cuts)

    def restart(self, changed_rows: Collection[Any]) -> None:  # noqa: B027
        """Take up new values of mutable parameters, and forget the last basis.

        Where v is flat, a solution from an old basis has enough noise to move a figure. Pyomo's
        interfaces notice changed parameters by themselves.
        """

    def set_objective(self, expression: Any) -> None:
        active_objective(self.instance).set_value(expression)

    def add_cuts(self, matrix: Any, variables: Sequence[Any], most: Any) -> list[Any]:
        """Require matrix @ variables <= most. Returns the rows that `remove_cuts` takes."""
        return [
            self._cuts.add(sum(float(row[at]) * variables[at] for at in row.nonzero()[0]) <= end)
            for row, end in zip(matrix, most.tolist(), strict=True)
        ]

    def remove_cuts(self, cuts: Iterable[Any]) -> None:
        for cut in cuts:
            del self._cuts[cut.index()]

    def set_bounds(self, variables: Sequence[Any], least: Any, most: Any) -> None:
        """For a settled instance, and variables that are not fixed."""
        for variable, low, high in zip(variables, least.tolist(), most.tolist(), strict=True):
            variable.bounds = low, high

    def duals(self, constraint: Any) -> dict[Any, float] | None:
        """The duals of a constraint's active rows, by index; None if the solver gives none."""
        return None

    def ending_error(self, ending: object, *, infeasible: bool, unbounded: bool) -> SolverError:
        """For a solve that reached no limit, and no optimum either."""
        said = f"{self.name} ended with: {ending}."
        if infeasible:
            return (InfeasibleOrUnboundedError if unbounded else InfeasibleError)(said)
        if unbounded:
            return UnboundedError(said)
        return SolverError(f"{said} Check any edits to the models, or try another solver.")

    def limit_error(self, limit: str, option: str) -> SolverLimitError:
        return SolverLimitError(
            f"{self.name} stopped at its {limit} limit. Raise {option!r} in the solver's options.",
            limit=limit,
        )


def plain_name(option: object) -> str:
    """Gurobi, for one, takes a name in any case and with underscores anywhere."""
    return str(option).lower().replace("_", "")


def _number(value: Any, otherwise: float = 0.0) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return otherwise  # absent, or for the solver to refuse
