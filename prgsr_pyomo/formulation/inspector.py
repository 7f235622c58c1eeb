"""Building the instances on which one problem's edited models are audited."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..errors import ModelError
from ..preferences.lottery import Array
from ..preferences.measure import BEST, WORST
from ..preferences.numerics import SAME_RESULT
from ..preferences.value import PiecewiseValue
from ..solvers.instances import Instance, active_objective, active_rows, features, missed_row
from .axis import Axis, net_terms
from .edits import Fact
from .inequalities import Inequalities, Terms
from .model_files import ModelFiles
from .value_audit import Audit, Grid, audit_exact, audit_value, load_function, objective_terms


class Inspector:
    """`hard` holds the inequalities that must be met, and `noisy` the choices that needn't."""

    def __init__(
        self, models: ModelFiles, axis: Axis, hard: Inequalities, noisy: Inequalities
    ) -> None:
        self._models, self._axis, self._hard, self._noisy = models, axis, hard, noisy

    def doubt(self, fact: Fact) -> str | None:
        """What speaks against a fact about the value function."""
        match fact:
            case Fact.WHOLE_SHAPE:
                return self.value.added or self._against_only_v()
            case Fact.AT_STAKES:
                return self._against_stakes()
            case Fact.CHECKABLE_ROWS:
                return self.value.between or self._against_rows_kept() or self._against_only_v()
            case Fact.ROWS_KEPT:
                return self._against_rows_kept()
            case Fact.OBJECTIVE:
                return self._against_objective
        raise AssertionError(f"{fact} has no audit")

    def _against_stakes(self) -> str | None:
        edited = self._models.edited
        if edited & {"value", "data"} and self.value.between:
            return self.value.between
        if edited & {"exact", "noise"} and self._exact.between:
            return self._exact.between
        if edited & {"exact", "data"}:
            return self._against_objective
        return None

    @cached_property
    def value(self) -> Audit:
        return audit_value(self._value_block, self._grid, self._models.module("value").value_at)

    @cached_property
    def axis(self) -> Axis:
        """With the shape of value.py's rows."""
        return replace(self._axis, shape=self.value.shape)

    @cached_property
    def _grid(self) -> Grid:
        return Grid.around(self._axis, np.append(self._hard.amount, self._noisy.amount))

    @cached_property
    def _worst(self) -> Instance:
        return self._on_grid(WORST)

    @cached_property
    def _best(self) -> Instance:
        return self._on_grid(BEST)

    @cached_property
    def _exact(self) -> Audit:
        return audit_exact(self._worst, self._grid, self.value.shape)

    def _on_grid(self, direction: int) -> Instance:
        knots = self._grid.knots
        tables = self._axis.exact_tables(knots, self._hard, direction, magnify=2.0)
        k, j, weight = net_terms(knots, self._noisy)
        tables["choices"] = pd.DataFrame({"k": np.unique(k), "share": 1.0})
        tables["choice_terms"] = pd.DataFrame({"k": k, "j": j, "choice_weight": weight})
        instance = self._models.instantiate("exact", tables)
        features(instance)
        return instance

    @property
    def in_force(self) -> Audit:
        return self._exact if self._models.changed("exact") else self.value

    def _against_only_v(self) -> str | None:
        block = self._value_block
        shipped = {id(x) for x in (block.v.a, block.v.b, block.scale)}
        added = (x.name for x in block.component_objects(pyo.Var) if id(x) not in shipped)
        return next((f"{name} is a variable of its own" for name in added), None)

    def _against_rows_kept(self) -> str | None:
        if self.in_force.off:
            return self.in_force.off
        return None if self.in_force.span else "the row `span` is edited"

    @cached_property
    def _against_objective(self) -> str | None:
        areas = np.random.default_rng(0).uniform(1, 2, len(self._grid.knots) - 1)
        for instance in (self._worst, self._best):
            _weigh(instance, areas)
            found = objective_terms(instance, instance.v.a.values())
            shipped = instance.magnify.value * instance.direction.value * areas
            if found is None or not np.allclose(found, shipped, rtol=SAME_RESULT, atol=0):
                self._refuse_falling_objective()
                return "the objective of exact.py is edited"
        return None

    def _objective_at(self, instance: Instance, areas: Array) -> float:
        """h in the model's units for one v, with the user's own variables at zero."""
        for variable in instance.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(0, skip_validation=True)
        y = self._grid.knots / self._axis.unit
        load_function(instance.v, y, np.linspace(1, 2, len(y) - 1))
        _weigh(instance, areas)
        objective = active_objective(instance)
        if objective.is_minimizing():
            raise ModelError(f"exact.py: the objective {objective.name} must be maximised.")
        return instance.direction.value * (pyo.value(objective, exception=False) or 0.0)

    def _refuse_falling_objective(self) -> None:
        """The search needs h to fall with the cash, and so to rise with every area."""
        is_loss = self._grid.knots[:-1] >= 0
        areas = np.where(is_loss, 1.0, -1.0) / len(is_loss)
        before = self._objective_at(self._worst, areas)
        for side in (is_loss, ~is_loss):
            if self._objective_at(self._worst, areas + side / len(side) / 2) < before:
                raise ModelError(
                    "exact.py: the objective must rise with every `area`, or more cash would not "
                    "make the loss more acceptable."
                )

    def mirrors_objective(self) -> bool:
        """Whether the best case minimises the h that the worst case maximises."""
        areas = np.linspace(-1, 2, len(self._grid.knots) - 1)
        worst, best = (self._objective_at(m, areas) for m in (self._worst, self._best))
        return bool(np.isclose(worst, best, rtol=SAME_RESULT, atol=SAME_RESULT))

    def linear_rows(self, *, exact: bool) -> list[Terms]:
        """The added rows of value.py, or of `exact`.py too, that are linear in v alone."""
        return (self._exact if exact else self.value).rows

    @cached_property
    def _value_block(self) -> Instance:
        return self._models.value_block(self._axis.tables(self._grid.knots, self._hard))

    def missed_by(
        self, v: PiecewiseValue, rows: Inequalities, more: Array, margin: float
    ) -> str | None:
        """A row of exact.py that v misses, on its own breakpoints, the model's and some `more`.

        Rows with variables of the user's own can't be evaluated, and were checked in the solve.
        """
        axis = self._axis
        # An estimator's v has knots only where it bends, so it may lack the stakes.
        more = np.append(axis.knots(rows.amount), more[(more > axis.alpha) & (more < axis.beta)])
        knots = np.union1d(v.knots, more)
        instance = self._models.instantiate("exact", axis.exact_tables(knots, rows, WORST, 1.0))
        for variable in instance.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(None)
        slopes = v.slopes_on(knots) * axis.unit / axis.value_unit
        load_function(instance.v, knots / axis.unit, slopes)
        return missed_row(active_rows(instance), margin)


def _weigh(instance: Instance, areas: Array) -> None:
    instance.area.store_values(dict(enumerate(areas.tolist(), 1)), check=False)
