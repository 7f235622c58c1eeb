"""`UserModel`, a user's LP or MILP as arrays, and `ModelSolution`, a value for each variable.

Neither holds a Pyomo component. So both can go to a worker or into a pickle, and no later change
to the user's model reaches them.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.block import SubclassOf
from pyomo.core.base.component_namer import index_repr
from scipy import sparse

from ..amounts import format_amount, round_amount
from ..data.columns import Columns
from ..errors import InputError
from ..preferences.lottery import Array, Indices, Lottery
from ..solvers.rounding import LOOSE
from .cuts import Candidate
from .linear_model import LinearModel, Units, geometric_units, loose_bound_threshold
from .stages import shared_columns

# A decision is shown to so many digits.
DECISION_DIGITS = 5


class Label(NamedTuple):
    """A variable or a constraint, by its component's name and its index there."""

    component: str
    key: Hashable = None

    @property
    def name(self) -> str:
        """The name that Pyomo gives it."""
        if self.key is None:
            return self.component
        return self.component + index_repr(self.key)


class SosSet(NamedTuple):
    """An SOS constraint of this level, on the variables in these columns."""

    name: str
    columns: list[int]
    weights: list[float]
    level: int


@dataclass(frozen=True, eq=False)
class UserModel:
    """A user's LP or MILP as arrays, with a loss in each scenario.

    The expressions of `linear` are the losses, and lastly the model's objective, which is 0 unless
    it is kept. `sign` is -1 if that objective is maximised, and else 1. In the variables x,

        loss in each scenario   = base + losses @ x
        sign * objective        = offset + costs @ x

    `chances` is indexed by scenario, and may hold zeros. `variables` names the first columns, which
    are the user's; any others serve a capacity. `stated_decisions` are columns that the user named.
    """

    linear: LinearModel
    variables: list[Label]
    rows: list[Label]
    sos_sets: list[SosSet]
    sign: int
    chances: pd.Series
    stated_decisions: list[int] | None

    @cached_property
    def decision_columns(self) -> list[int]:
        """The columns that a manager decides: by default, those that the scenarios share."""
        if self.stated_decisions is not None:
            return self.stated_decisions
        return self._shared_columns.tolist()

    @cached_property
    def shared_binaries(self) -> Indices:
        columns = self._shared_columns
        lower, upper = self.linear.bounds
        is_binary = self.linear.is_integer & (lower == 0) & (upper == 1)
        return columns[is_binary[columns]]

    @cached_property
    def _shared_columns(self) -> Indices:
        """With one scenario, or none that share a variable, there is no telling, and all count."""
        shared = shared_columns(self.linear, self.losses)
        shared = shared[shared < len(self.variables)]
        if len(shared) and len(self.chances) > 1:
            return shared
        return np.arange(len(self.variables))

    @cached_property
    def losses(self) -> sparse.csr_array:
        return self.linear.expressions[:-1]

    @property
    def base(self) -> Array:
        return self.linear.constants[:-1]

    @cached_property
    def costs(self) -> Array:
        return self.sign * self.linear.expressions[-1:].toarray()[0]

    @property
    def offset(self) -> float:
        return self.sign * float(self.linear.constants[-1])

    @cached_property
    def can_happen(self) -> Indices:
        """The positions of the scenarios that have a chance."""
        return np.flatnonzero(self.chances.to_numpy() > 0)

    @cached_property
    def units(self) -> Units:
        return geometric_units(self.linear, self.chances.to_numpy())

    @property
    def loss_units(self) -> Array:
        return self.units.expressions[:-1]

    @cached_property
    def usual_loss_unit(self) -> float:
        """The lower median of `loss_units`, which is a power of two like them."""
        return float(np.sort(self.loss_units)[(len(self.loss_units) - 1) // 2])

    @property
    def cost_unit(self) -> float:
        return float(self.units.expressions[-1])

    def missed_rows(self, solution: Array, share: float) -> Indices:
        """The rows that a solution misses by more than this share of the size of their terms.

        A continuous variable near zero may be noise. It counts at its unit, or if less, at the size
        that would matter in any row or loss: its unit may come from a big-M.
        """
        lower, upper = self.linear.row_bounds
        activities = self.linear.matrix @ solution
        misses = np.maximum(lower - activities, activities - upper)
        row_count = len(misses)

        entries = self._coefficient_sizes
        by_row = entries.tocsr()
        sizes = np.abs(solution)
        totals = by_row @ sizes
        totals[:row_count] += np.maximum(misses, 0)

        is_used = entries.data > 0
        sizes_that_matter = np.ones(len(solution))
        balancing_sizes = totals[entries.row[is_used]] / entries.data[is_used]
        np.maximum.at(sizes_that_matter, entries.col[is_used], balancing_sizes)
        floors = np.minimum(sizes_that_matter, self.units.variables)
        sizes = np.where(self.linear.is_integer, sizes, np.maximum(sizes, floors))

        return np.flatnonzero(misses > share * (by_row @ sizes)[:row_count])

    @cached_property
    def _coefficient_sizes(self) -> sparse.coo_array:
        """The absolute coefficients of the rows, and below them those of the losses."""
        return sparse.coo_array(abs(sparse.vstack((self.linear.matrix, self.losses))))

    def is_at_loose_bound(self, solution: Array) -> bool:
        """Whether a row or a variable lies at a bound so large that it may stand for none."""
        bounds = np.hstack((self.linear.row_bounds, self.linear.bounds))
        activities = np.append(self.linear.matrix @ solution, solution)
        is_met = np.isclose(activities, bounds, rtol=LOOSE, atol=0)
        return bool(np.abs(bounds[is_met]).max(initial=0) > loose_bound_threshold(self.linear))

    def as_stated(self, value: float) -> float:
        """A value of the search's objective, with the sign and the constant of the user's."""
        return float(self.sign * (value + self.offset))


@dataclass(frozen=True, eq=False)
class ModelSolution:
    """A value for each column of a user's model, with the decisions and the losses that follow."""

    model: UserModel
    values: Array

    @cached_property
    def decisions(self) -> pd.Series:
        columns = self.model.decision_columns
        names = pd.Index([self.model.variables[column].name for column in columns], dtype=object)
        return pd.Series(self.values[columns], names.rename("variable"), name="value")

    @cached_property
    def largest_decision(self) -> float:
        return float(np.abs(self.decisions.to_numpy()).max(initial=0))

    @cached_property
    def losses(self) -> pd.Series:
        losses = self.model.base + self.model.losses @ self.values
        return pd.Series(losses, self.model.chances.index, name="loss")

    @cached_property
    def loss(self) -> Lottery:
        return Lottery.of(self.losses, self.model.chances)

    def as_candidate(self, columns: Columns) -> Candidate:
        """The solution as the optimiser takes it. `columns` are those of the model's task."""
        model = self.model
        exposures = (model.losses @ self.values)[model.can_happen]
        integers = self.values[model.linear.is_integer]
        return Candidate(columns, exposures, integers=integers, solution=self.values)

    def in_model(self, original: UserModel) -> "ModelSolution":
        """The same solution in the model as the user gave it, without a capacity's additions."""
        if original is self.model:
            return self
        return ModelSolution(original, self.values[: len(original.variables)])

    def is_as_good_as(self, other: Self, tolerance: float) -> bool:
        """Whether at no chance its loss is above the other's by more than this amount."""
        return self.loss.largest_lead(other.loss) <= tolerance

    def load(self, target: pyo.Block) -> None:
        """Set the variables of the same names in a Pyomo model. After an error none is set."""
        # A Disjunct is a kind of block, and keeps its variables after a transformation.
        every_var = target.model().component_objects(pyo.Var, descend_into=SubclassOf(pyo.Block))
        components = {each.name: each for each in every_var}
        variables = []
        for label in self.model.variables:
            try:
                variables.append(components[label.component][label.key])
            except KeyError:
                raise InputError(
                    f"This model has no variable {label.name}, so the plan is another model's. To "
                    "try it on other scenarios, fix the variables in `decisions`."
                ) from None

        pairs = list(zip(variables, self.values.tolist(), strict=True))
        for variable, value in pairs:
            if variable.fixed and not np.isclose(variable.value, value, rtol=LOOSE, atol=LOOSE):
                raise InputError(
                    f"{variable.name} is fixed at {variable.value}, but the plan has {value:.6g}. "
                    "Unfix it first."
                )
        for variable, value in pairs:
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


def format_decision(solution: ModelSolution, variable: str) -> str:
    """A decision's value, without the solver's noise. A whole number keeps all its digits."""
    value = float(solution.decisions[variable])
    whole = round(value)
    if abs(value - whole) <= LOOSE * min(solution.largest_decision, 1):
        return format_amount(whole)
    return format_amount(round_amount(value, 0, DECISION_DIGITS))


def differing_decisions(solutions: Sequence[ModelSolution]) -> list[str]:
    """The names of the decisions on which some of these solutions differ by more than noise."""
    table = pd.DataFrame([solution.decisions for solution in solutions])
    noise = LOOSE * min(max(solution.largest_decision for solution in solutions), 1)
    margins = noise + 10.0**-DECISION_DIGITS * table.abs().max()
    return list(table.columns[table.max() - table.min() > margins])
