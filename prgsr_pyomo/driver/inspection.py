"""The DataFrames and the unsolved Pyomo instance behind one value of h."""

from typing import Any

import pandas as pd

from ..admissible.screening import screen
from ..errors import InputError, suggestion
from ..formulation.formulation import Formulation
from ..formulation.model_files import Tables
from ..formulation.sources import ModelSource
from ..methods.value_lp import exact_tables
from ..preferences.shortfall import WORST
from ..problem.problem import Problem
from .solve import METHODS, formulate


def model_data(
    problem: Problem, x: float, method: str = "lifted", *, models: ModelSource = None
) -> dict[str, pd.DataFrame]:
    """The DataFrames from which `build_model` instantiates a method's model at cash `x`."""
    return _tables(formulate(problem, models=models), x, method)


def build_model(
    problem: Problem, x: float, method: str = "lifted", *, models: ModelSource = None
) -> Any:
    """The unsolved Pyomo instance whose optimum is h(x) * magnify / value_unit.

    `instance.write("h.lp")` saves it as an LP file. For `exact` it is the form with every
    outcome among the breakpoints.
    """
    form = formulate(problem, models=models)
    return form.models.instantiate(method, _tables(form, x, method))


def _tables(form: Formulation, x: float, method: str) -> Tables:
    problem, cash = form.problem, x - form.origin
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(str(method), METHODS)}")
    if problem.value.known or problem.candidates or problem.conflicts == "noise":
        raise InputError(
            'There is no single model for a known value function or for conflicts = "noise".'
        )
    net, axis = form.net_losses(cash), form.axis
    if not axis.alpha - 1e-11 * axis.width <= net[0] <= net[-1] <= axis.beta + 1e-11 * axis.width:
        raise InputError(
            f"At x = {x:g} the loss minus x runs from {net[0]:g} to {net[-1]:g}, outside the "
            f"domain [{axis.alpha:g}, {axis.beta:g}]."
        )
    rows = screen(form).rows if problem.conflicts == "drop" else form.rows
    if method != "exact":
        form.refuse_too_large(method, rows)
        return form.theorem_tables(rows, cash, WORST)
    loss = form.extreme_weights(WORST)
    if loss is None:
        raise InputError('The worst weights have no closed form here. Use method="biconvex".')
    knots = axis.knots(rows.amount, net)
    areas = form.acceptance.slope_weights(loss, knots, cash) / axis.unit
    segments = pd.DataFrame({"j": range(1, len(knots)), "area": areas})
    return {**exact_tables(form, rows, knots, WORST), "segments": segments}
