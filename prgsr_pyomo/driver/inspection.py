"""The DataFrames and the unsolved Pyomo instance behind one value of h."""

from typing import Any

import numpy as np
import pandas as pd

from ..admissible.screening import screen
from ..errors import InputError
from ..formulation import Formulation
from ..modelling.inequalities import Inequalities
from ..modelling.model_files import Tables
from ..modelling.sources import ModelSource
from ..preferences.measure import WORST
from ..problem.problem import Problem
from .find import formulate


def model_data(
    problem: Problem, x: float, method: str = "lifted", *, models: ModelSource = None
) -> dict[str, pd.DataFrame]:
    """The DataFrames from which `build_model` instantiates a method's model at cash `x`."""
    return _tables(formulate(problem, models=models, method=method), x, method)


def build_model(
    problem: Problem, x: float, method: str = "lifted", *, models: ModelSource = None
) -> Any:
    """The unsolved Pyomo instance whose optimum is h(x) * magnify / value_unit.

    `instance.write("h.lp")` saves it as an LP file. For `exact` it is the form with every
    outcome among the breakpoints.
    """
    form = formulate(problem, models=models, method=method)
    tables = _tables(form, x, method)
    if method == "exact":
        return form.models.instantiate(method, tables)
    return form.theorem_instance(method, tables, _rows(form))


def _rows(form: Formulation) -> Inequalities:
    return screen(form).rows if form.problem.conflicts == "drop" else form.rows


def _tables(form: Formulation, x: float, method: str) -> Tables:
    problem, cash = form.problem, x - form.origin
    form.shortcuts.audit_value()
    if problem.known or problem.conflicts == "noise":
        raise InputError(
            'There is no single model for a known value function or for conflicts = "noise".'
        )
    if problem.ranges:
        raise InputError(
            "There is no single model for a learnt weighting. Give numbers in place of the ranges, "
            "such as those in a result's `parameters`."
        )
    net, axis = np.union1d(*form.measure.net(cash)), form.axis
    if not axis.holds(net[[0, -1]]).all():
        raise InputError(
            f"At x = {x:g} the loss minus x runs from {net[0]:g} to {net[-1]:g}, outside the "
            f"domain [{axis.alpha:g}, {axis.beta:g}]."
        )
    rows = _rows(form)
    if method != "exact":
        form.refuse_too_large(method, rows)
        return form.theorem_tables(rows, cash, WORST)
    excess = form.extreme_weights(WORST)
    if excess is None:
        raise InputError('The worst weights have no closed form here. Use method="biconvex".')
    knots = axis.knots(rows.amount, net)
    areas = excess.areas(knots[:-1], knots[1:], cash) / axis.unit
    segments = pd.DataFrame({"j": range(1, len(knots)), "area": areas})
    return {**axis.exact_tables(knots, rows, WORST, form.magnify), "segments": segments}
