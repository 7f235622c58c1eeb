"""`model_data` and `build_model`: the tables and the unsolved instance behind one value of h.

They are for a user to inspect, edit or solve by other means. `solve` does not use them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.screening import Admissible
from ..errors import InputError, ModelError
from ..formulation.ball_audit import transfer_ball, transfer_exact
from ..formulation.formulation import Formulation
from ..formulation.model_files import ModelFiles, Tables
from ..formulation.options import SolveOptions, refuse_unknown_method
from ..formulation.sources import ModelSource
from ..formulation.table_checks import CUTS, checked_tables
from ..preferences.lottery import Array
from ..preferences.measure import WORST
from ..problem.problem import Problem
from ..solvers.instances import Instance
from ..solvers.rounding import TOLERANCE
from .find import find_extreme, formulate, make_goal
from .lifted import refuse_noise
from .value_lp import MAX_REFINEMENTS, ValueProgram, answer_points, likelihood_set


def model_data(
    problem: Problem, x: float, method: str | None = None, *, models: ModelSource = None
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
    return _prepare(problem, x, method, models).tables


def build_model(
    problem: Problem | Mapping[str, pd.DataFrame],
    x: float | None = None,
    method: str | None = None,
    *,
    models: ModelSource = None,
) -> Instance:
    """The unsolved Pyomo instance that tests whether cash `x` is enough.

    Its optimum is `h(x) * magnify / value_unit`, which is at most 0 if the cash is enough.

    Parameters
    ----------
    problem : Problem or dict of DataFrame
        One with an unknown value function. A learnt weighting, and the function about which a
        prior is made linear, are those of the robust risk. Or the tables of `model_data`, which you
        may have edited.
    x : float
        The cash. Tables hold it already.
    method : {"lifted", "biconvex", "exact"}, optional
        Whose model to build: by default "lifted", or under noise "exact". For "exact", every
        outcome is among the breakpoints. Tables that have "segments" are for "exact".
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

    Without the answers, the same cash is not enough.

    >>> tables = pr.model_data(problem, x=0.3, method="exact")
    >>> instance = pr.build_model(tables | {"answers": tables["answers"].iloc[:0]})
    >>> status = pyo.SolverFactory("highs").solve(instance)
    >>> pyo.value(instance.h) <= 0
    False
    """
    if isinstance(problem, Mapping):
        if x is not None:
            raise InputError("The tables hold the cash already. Leave out `x`, and name `method=`.")
        if not method:
            method = "exact" if "segments" in problem else "lifted"
        return _instance_from_user_tables(ModelFiles(models), dict(problem), method)

    if x is None:
        raise InputError("With a problem, `build_model` needs the cash `x`.")
    formulation, admissible, tables = _prepare(problem, x, method, models)
    if formulation.method == "exact":
        return _instantiate(formulation.models, tables, "exact")
    return formulation.theorem_instance(formulation.method, tables, admissible.rows)


class _Prepared(NamedTuple):
    """A model's tables, with the formulation and the admissible set from which they were made."""

    formulation: Formulation
    admissible: Admissible
    tables: Tables


def _prepare(problem: Problem, x: float, method: str | None, models: ModelSource) -> _Prepared:
    """The tables of a method's model for the worst case at cash x."""
    if not method:
        # `formulate` refuses what is no Problem.
        is_noisy = isinstance(problem, Problem) and problem.is_noisy
        method = "exact" if is_noisy else "lifted"
    formulation = formulate(problem, SolveOptions(method=method, models=models))
    if problem.known:
        raise InputError("There is no model for a known value function, which needs no solver.")

    cash = x - formulation.origin
    axis = formulation.axis
    net = np.union1d(*formulation.measure.net(cash))
    if not axis.holds(net[[0, -1]]).all():
        raise InputError(
            f"At x = {x:g} the loss minus x runs from {net[0]:g} to {net[-1]:g}, outside the "
            f"domain [{axis.alpha:g}, {axis.beta:g}]."
        )

    formulation, admissible = _admissible_set(formulation)
    if method == "exact":
        tables = _exact_tables(formulation, admissible, net, cash)
    else:
        refuse_noise(admissible, method)
        formulation.refuse_too_large(method, admissible.rows)
        tables = formulation.theorem_tables(admissible.rows, cash, WORST)
    return _Prepared(formulation, admissible, tables)


def _admissible_set(formulation: Formulation) -> tuple[Formulation, Admissible]:
    """The value functions that the model is to hold, under the weighting that goes with them."""
    problem = formulation.problem
    if problem.needs_local_search:
        solution = find_extreme(make_goal(formulation, WORST, TOLERANCE))
        assert solution.admissible
        return solution.goal.formulation, solution.admissible

    if problem.conflicts == "raise":
        # The answers are not screened: a conflict may be what the user wants to look at.
        return formulation, Admissible(formulation.rows, formulation.axis.linear())

    formulation, admissible = ambiguity_set(problem).centre(formulation)
    assert admissible
    return formulation, admissible


def _exact_tables(
    formulation: Formulation, admissible: Admissible, net: Array, cash: float
) -> Tables:
    """The tables of exact.py, with every `net` outcome among the breakpoints, and so no bends."""
    excess = formulation.closed_form_excess(WORST)
    if excess is None:
        raise InputError('The worst weights have no closed form here. Use method="biconvex".')

    axis = formulation.axis
    knots = axis.knots(answer_points(admissible), net)
    areas = excess.areas(knots[:-1], knots[1:], cash)
    tables = axis.exact_tables(knots, admissible.rows, WORST, formulation.magnify)
    tables["segments"] = pd.DataFrame({"j": range(1, len(knots)), "area": areas / axis.unit})

    likelihood = likelihood_set(formulation, admissible)
    if likelihood:  # solve, to learn which tangents this optimum needs
        program = ValueProgram(formulation, admissible, knots, WORST, likelihood)
        program.set_objective(areas)
        for _ in range(MAX_REFINEMENTS):
            if not program.solve().needs_more_cuts:
                break
        tables |= likelihood.tables(knots) | likelihood.tangent_tables()
    return tables


def _instance_from_user_tables(files: ModelFiles, tables: Tables, method: str) -> Instance:
    """Check tables that a user may have edited, and build the method's model under every edit."""
    refuse_unknown_method(method)
    tables = checked_tables(tables, method, files.abstract(method, tables))
    try:
        instance = _instantiate(files, tables, method)
        has_own_edits = files.changed(method)
    except ModelError as error:
        if files.edited:
            raise
        raise InputError(f"The tables lack a row that the model needs. {error}") from None

    # The paper's two models take in the edits to the separate LPs.
    if method != "exact" and files.changed("ball"):
        transfer_ball(instance, files, tables, replace=not has_own_edits)
    if method == "biconvex" and files.changed("exact"):
        value_tables = {name: tables[name] for name in ("settings", "breakpoints", "answers")}
        transfer_exact(instance, files, value_tables, replace=not has_own_edits)
    if method == "biconvex" and files.edited and not has_own_edits:
        instance.rise.setub(None)  # that bound rests on the shipped rows
    return instance


def _instantiate(files: ModelFiles, tables: Tables, method: str) -> Instance:
    """The method's model, with the tables' tangents of the likelihood and of the prior."""
    instance = files.instantiate(method, tables)
    for name, block in (("tangents", "noise"), ("prior_tangents", "prior")):
        if name in tables:
            tangents = tables[name][list(CUTS[name])].itertuples(index=False, name=None)
            files.module(block).add_tangents(instance.component(block), tangents)
    return instance
