"""Testing what a problem's edited models ask of the value function v.

An edit is judged by the instance that it builds, never by its text. The inspector builds trial
instances of value.py and exact.py, has value_audit.py describe their rows, and tests the objective
itself. It solves nothing.
"""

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
from .value_audit import (
    SPAN_EDITED,
    Audit,
    Grid,
    audit_exact,
    audit_value,
    has_objective,
    load_function,
    unfixed_variables,
)


class Inspector:
    """Answers questions about the edited models of one problem, building each instance only once.

    `stated_axis` has the shape that the settings state. `hard` holds the inequalities that v must
    meet, and `noisy` the choices that it needn't.
    """

    def __init__(
        self, models: ModelFiles, stated_axis: Axis, hard: Inequalities, noisy: Inequalities
    ) -> None:
        self._models = models
        self._stated_axis = stated_axis
        self._hard = hard
        self._noisy = noisy

    def doubt(self, fact: Fact) -> str | None:
        """What speaks against a fact about v, in words; None if it holds."""
        match fact:
            case Fact.WHOLE_SHAPE:
                return self._value_audit.beyond_shape or self._added_variable()
            case Fact.AT_STAKES:
                return self._against_stakes()
            case Fact.CHECKABLE_ROWS:
                return (
                    self._value_audit.between_stakes
                    or self._against_rows_kept()
                    or self._added_variable()
                )
            case Fact.ROWS_KEPT:
                return self._against_rows_kept()
            case Fact.OBJECTIVE:
                return self._against_objective
        raise AssertionError(f"{fact} has no audit")

    @cached_property
    def axis(self) -> Axis:
        """The axis with the shape that value.py's constraints impose."""
        return replace(self._stated_axis, shape=self._value_audit.shape)

    @property
    def audit_in_force(self) -> Audit:
        """The audit of all the rows on v: that of exact.py if it is edited, or else value.py's."""
        if self._models.changed("exact"):
            return self._exact_audit
        return self._value_audit

    def linear_rows(self, *, exact: bool) -> list[Terms]:
        """The added rows that are linear in v alone: value.py's, and if `exact` exact.py's too."""
        if exact:
            return self._exact_audit.linear_rows
        return self._value_audit.linear_rows

    def missed_by(
        self, v: PiecewiseValue, rows: Inequalities, more: Array, margin: float
    ) -> str | None:
        """The name of a row of exact.py that v misses by more than `margin`, if there is one.

        The model is built with the answers' `rows`, and with further breakpoints at v's own knots
        and at the amounts in `more`. Rows that hold the user's own variables can't be evaluated,
        but were checked in the solve.
        """
        axis = self._stated_axis
        # An estimator's v has knots only where it bends, so it may lack the stakes.
        usual_knots = axis.knots(rows.amount)
        inside = more[(more > axis.alpha) & (more < axis.beta)]
        knots = np.union1d(v.knots, np.append(usual_knots, inside))
        instance = self._models.instantiate("exact", axis.exact_tables(knots, rows, WORST, 1.0))

        for variable in unfixed_variables(instance):
            variable.set_value(None)
        slopes = v.slopes_on(knots) * axis.unit / axis.value_unit
        load_function(instance.v, knots / axis.unit, slopes)
        return missed_row(active_rows(instance), margin)

    def mirrors_objective(self) -> bool:
        """Whether the best case minimises the same h that the worst case maximises."""
        areas = np.linspace(-1, 2, len(self._grid.knots) - 1)
        worst, best = (self._h_at(instance, areas) for instance in (self._worst, self._best))
        return bool(np.isclose(worst, best, rtol=SAME_RESULT, atol=SAME_RESULT))

    # The trial instances, and their audits

    @cached_property
    def _grid(self) -> Grid:
        return Grid.around(self._stated_axis, np.append(self._hard.amount, self._noisy.amount))

    @cached_property
    def _value_block(self) -> Instance:
        return self._models.value_block(self._stated_axis.tables(self._grid.knots, self._hard))

    @cached_property
    def _worst(self) -> Instance:
        return self._build_exact(WORST)

    @cached_property
    def _best(self) -> Instance:
        return self._build_exact(BEST)

    def _build_exact(self, direction: int) -> Instance:
        knots = self._grid.knots
        tables = self._stated_axis.exact_tables(knots, self._hard, direction, magnify=2.0)
        k, j, weight = net_terms(knots, self._noisy)
        tables["choices"] = pd.DataFrame({"k": np.unique(k), "share": 1.0})
        tables["choice_terms"] = pd.DataFrame({"k": k, "j": j, "choice_weight": weight})

        instance = self._models.instantiate("exact", tables)
        features(instance)  # It refuses what no solver takes.
        return instance

    @cached_property
    def _value_audit(self) -> Audit:
        return audit_value(self._value_block, self._grid, self._models.module("value").value_at)

    @cached_property
    def _exact_audit(self) -> Audit:
        return audit_exact(self._worst, self._grid, self._value_audit.shape)

    # Doubts about the constraints

    def _against_stakes(self) -> str | None:
        edited = self._models.edited
        if edited & {"value", "data"} and self._value_audit.between_stakes:
            return self._value_audit.between_stakes
        if edited & {"exact", "noise"} and self._exact_audit.between_stakes:
            return self._exact_audit.between_stakes
        if edited & {"exact", "data"}:
            return self._against_objective
        return None

    def _against_rows_kept(self) -> str | None:
        audit = self.audit_in_force
        if audit.switched_off:
            return audit.switched_off
        if not audit.keeps_span:
            return SPAN_EDITED
        return None

    def _added_variable(self) -> str | None:
        """A doubt that names the first variable that an edit to value.py has added."""
        block = self._value_block
        shipped = {id(block.v.a), id(block.v.b), id(block.scale)}
        for variable in block.component_objects(pyo.Var):
            if id(variable) not in shipped:
                return f"{variable.name} is a variable of its own"
        return None

    # Doubts about the objective

    @cached_property
    def _against_objective(self) -> str | None:
        """A doubt unless exact.py maximises  magnify * direction * sum_j area[j] a[j]."""
        areas = np.random.default_rng(0).uniform(1, 2, len(self._grid.knots) - 1)
        for instance in (self._worst, self._best):
            _set_areas(instance, areas)
            shipped = instance.magnify.value * instance.direction.value * areas
            if not has_objective(instance, instance.v.a.values(), shipped):
                self._refuse_falling_objective()
                return "the objective of exact.py is edited"
        return None

    def _refuse_falling_objective(self) -> None:
        """The search needs h to fall with the cash, and so to rise with every area."""
        is_loss = self._grid.knots[:-1] >= 0
        segments = len(is_loss)
        areas = np.where(is_loss, 1.0, -1.0) / segments
        before = self._h_at(self._worst, areas)
        for on_side in (is_loss, ~is_loss):
            raised = areas + on_side / segments / 2
            if self._h_at(self._worst, raised) < before:
                raise ModelError(
                    "exact.py: the objective must rise with every `area`, or more cash would not "
                    "make the loss more acceptable."
                )

    def _h_at(self, instance: Instance, areas: Array) -> float:
        """h in the model's units for one trial v, with the user's own variables at zero."""
        for variable in unfixed_variables(instance):
            variable.set_value(0, skip_validation=True)
        y = self._grid.y
        load_function(instance.v, y, np.linspace(1, 2, len(y) - 1))
        _set_areas(instance, areas)

        objective = active_objective(instance)
        if objective.is_minimizing():
            raise ModelError(f"exact.py: the objective {objective.name} must be maximised.")
        return instance.direction.value * (pyo.value(objective, exception=False) or 0.0)


def _set_areas(instance: Instance, areas: Array) -> None:
    instance.area.store_values(dict(enumerate(areas.tolist(), 1)), check=False)
