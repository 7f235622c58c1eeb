"""The interface that every solver is given, whether it is a library or a program."""

import math
import shutil
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base import ConstraintData, VarData

from ..errors import InfeasibleError, SolverError, SolverLimitError, UnboundedError
from ..preferences.lottery import Array
from .instances import (
    Expression,
    Feature,
    Instance,
    Matrix,
    active_objective,
    linear_sums,
    relation,
)
from .rounding import Rounding

# A solver's options, under the solver's own names.
Options = Mapping[str, Any]
# What `add_cuts` returns for each row, to be passed to `remove_cuts`. Only the adapter reads it.
CutHandle = Any


class InfeasibleOrUnboundedError(InfeasibleError):
    """The solver can't tell whether the model is infeasible or unbounded.

    Most models here have a bound, so it counts as infeasible.
    """


class Adapter(ABC):
    """An adapter holds one Pyomo instance on one solver, and solves it again as it changes.

    For a solver that Pyomo can call, subclass `ThroughPyomo`, which does most of the work. To call
    a solver directly, as `Highs` does, subclass this class. Either way, enter the new class in
    `KNOWN` in solver.py, under a name in lower case.

    A direct subclass must define:

    - the class attributes `needs` and `install`, and `time_option` if it sets `is_global`;
    - the methods `open`, `solve` and `load_incumbent`.

    It should set the other class attributes below where their defaults are wrong for the solver,
    and override `duals`, without which no result names its binding answers. If it keeps its own
    copy of the model between solves, it must also override `restart`. The methods for cuts, bounds
    and the objective change the Pyomo instance, and need overriding only for speed.

    Attributes
    ----------
    name : str
        What the user called the solver, for messages.
    options : dict
        The user's options. They override any that the adapter sets.
    features : frozenset of Feature
        What the instance has beyond an LP.
    edited : bool
        Whether the user wrote part of the model, so that any row may hold a mutable parameter.
    rounding : Rounding
        How far the last solution may be off.
    seconds_left : float
        The time that the next solve may take, unless the options allow less.
    """

    # The Python module to look for, or with `is_program` the executable.
    needs: ClassVar[str] = ""
    is_program: ClassVar[bool] = False
    # How to get the solver, to follow "The solver ... is not installed:".
    install: ClassVar[str] = ""
    # What the solver proves an optimum for, beyond LPs. Curved features also need `is_global`.
    takes: ClassVar[frozenset[Feature]] = frozenset()
    # Whether it proves the optimum of a program that is not convex.
    is_global: ClassVar[bool] = False
    # The names of its options for a time limit in seconds, and for its two kinds of tolerance.
    time_option: ClassVar[str] = ""
    feasibility_options: ClassVar[tuple[str, ...]] = ()
    optimality_options: ClassVar[tuple[str, ...]] = ()
    # How far its solutions may be off, however tight the tolerances.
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
        self.name = name
        self.instance = instance
        self.options = dict(options)
        self.features = frozenset(features)
        self.edited = edited
        self.rounding = self.rounding_under(options)
        self.seconds_left = math.inf
        self.open()

    @abstractmethod
    def open(self) -> None:
        """Make the solver's own objects. The constructor calls this once."""

    @abstractmethod
    def solve(self) -> float:
        """Solve the instance as it now is, load an optimum into it, and return the objective.

        Stop after `seconds_left` or `seconds_in_options`, whichever is less. Set `rounding` for
        this solve, with its `gap` if the solver branched. Without an optimum, raise `limit_error`
        or `ending_error`.
        """

    @abstractmethod
    def load_incumbent(self) -> bool:
        """Load the solution at which a limit stopped the last solve, and say if there was one.

        The solution is not checked.
        """

    def duals(self, constraint: pyo.Constraint) -> dict[Any, float] | None:
        """The duals of a constraint's active rows, by index; None if the solver gives none."""
        return None

    # Changing the instance between solves

    def restart(self, changed_rows: Collection[ConstraintData]) -> None:  # noqa: B027
        """Take up the new values of the mutable parameters in these rows, and forget the basis.

        Where v is flat, a solution from an old basis has enough noise to move a figure. Pyomo's
        interfaces notice changed parameters by themselves.
        """

    def settle(self, *, dense: bool = True) -> None:
        """Promise that from now on the instance changes only through the four methods below.

        Cuts may bring new variables. `dense` says that most cuts hold most of the variables.
        """
        self._cuts = pyo.ConstraintList()
        self.instance.add_component(unique_component_name(self.instance, "cuts"), self._cuts)

    def set_objective(self, expression: Expression) -> None:
        active_objective(self.instance).set_value(expression)

    def add_cuts(
        self, matrix: Matrix, variables: Sequence[VarData], upper: Array, lower: Array | None = None
    ) -> list[CutHandle]:
        """Require lower <= matrix @ variables <= upper, and return a handle for each row."""
        if lower is None:
            lower = np.full(len(upper), -np.inf)
        rows = zip(lower.tolist(), linear_sums(matrix, variables), upper.tolist(), strict=True)
        return [self._cuts.add(relation(*row)) for row in rows]

    def remove_cuts(self, cuts: Iterable[CutHandle]) -> None:
        for cut in cuts:
            del self._cuts[cut.index()]

    def set_bounds(self, variables: Sequence[VarData], lower: Array, upper: Array) -> None:
        """Give new bounds to variables that are not fixed."""
        for variable, low, high in zip(variables, lower.tolist(), upper.tolist(), strict=True):
            variable.bounds = (low, high)

    # What subclasses share

    @classmethod
    def installed(cls) -> bool:
        if cls.is_program:
            return shutil.which(cls.needs) is not None
        return find_spec(cls.needs) is not None

    @classmethod
    def rounding_under(cls, options: Options) -> Rounding:
        """How far a solution may be off, given the tolerances among these options."""
        return cls.least_rounding.loosened(
            feasibility=_loosest(options, cls.feasibility_options),
            optimality=_loosest(options, cls.optimality_options),
        )

    @property
    def seconds_in_options(self) -> float:
        """The time limit among the user's options; infinite if there is none."""
        return _number_in(self.options, self.time_option, default=math.inf)

    def limit_error(self, limit: str, option: str) -> SolverLimitError:
        """The error for a solve that stopped at a `limit`, such as "time", which `option` sets."""
        return SolverLimitError(
            f"{self.name} stopped at its {limit} limit. Raise {option!r} in the solver's options.",
            limit=limit,
        )

    def ending_error(self, ending: object, *, infeasible: bool, unbounded: bool) -> SolverError:
        """The error for a solve that reached neither an optimum nor a limit."""
        message = f"{self.name} ended with: {ending}."
        if infeasible and unbounded:
            return InfeasibleOrUnboundedError(message)
        if infeasible:
            return InfeasibleError(message)
        if unbounded:
            return UnboundedError(message)
        return SolverError(f"{message} Check any edits to the models, or try another solver.")


def plain_name(option: object) -> str:
    """An option's name in lower case and without underscores, for comparing it with another.

    Gurobi, for one, takes a name in any case and with underscores anywhere.
    """
    return str(option).lower().replace("_", "")


def _loosest(options: Options, tolerances: tuple[str, ...]) -> float:
    """The largest value that the options give to any of these tolerances, or 0."""
    return max((_number_in(options, name, default=0.0) for name in tolerances), default=0.0)


def _number_in(options: Options, name: str, default: float) -> float:
    by_plain_name = {plain_name(key): value for key, value in options.items()}
    try:
        return float(by_plain_name.get(plain_name(name), default))
    except (TypeError, ValueError):
        return default  # It is for the solver to refuse a value that is no number.
