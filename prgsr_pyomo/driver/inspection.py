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
    """The tables from which `build_model` instantiates a method's model.

    Parameters
    ----------
    problem, x, method, models
        As for `build_model`.

    Returns
    -------
    dict of DataFrame
        The tables by name.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem.from_file(pr.copy_example("demo"))
    >>> list(pr.model_data(problem, x=0.3))
    ['settings', 'breakpoints', 'answers', 'sides', 'weighting', 'cells', 'outcomes']
    """
    return _tables(formulate(problem, models=models, method=method), x, method)


def build_model(
    problem: Problem, x: float, method: str = "lifted", *, models: ModelSource = None
) -> Any:
    """The unsolved Pyomo instance that tests whether cash `x` is enough.

    Its optimum is `h(x) * magnify / value_unit`, which is at most 0 if the cash is enough.

    Parameters
    ----------
    problem : Problem
        One with an unknown value function and a fixed weighting, and not under noise.
    x : float
        The cash.
    method : {"lifted", "biconvex", "exact"}, default "lifted"
        Whose model to build. For "exact", every outcome is among the breakpoints.
    models : str or path, optional
        A folder of edited model files.

    Returns
    -------
    pyomo.environ.ConcreteModel
        Its `write("h.lp")` saves an LP file.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem.from_file(pr.copy_example("demo"))
    >>> instance = pr.build_model(problem, x=0.3, method="exact")
    >>> status = pyo.SolverFactory("highs").solve(instance)
    >>> pyo.value(instance.h) <= 0
    True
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
