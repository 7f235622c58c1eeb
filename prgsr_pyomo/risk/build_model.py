"""The DataFrames and the unsolved Pyomo instance behind one value of h."""

from collections.abc import Mapping
from typing import Any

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
from ..formulation.table_checks import CUTS, checked
from ..preferences.measure import WORST
from ..problem.problem import Problem
from ..solvers.instances import Instance
from ..solvers.rounding import TOLERANCE
from .find import find_extreme, formulate, goal_of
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
    return _tables(_formulated(problem, method, models), x)[2]


def build_model(
    problem: Problem | Mapping[str, pd.DataFrame],
    x: float | None = None,
    method: str | None = None,
    *,
    models: ModelSource = None,
) -> Any:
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
        method = method or ("exact" if "segments" in problem else "lifted")
        return _from_tables(ModelFiles(models), dict(problem), method)
    if x is None:
        raise InputError("With a problem, `build_model` needs the cash `x`.")
    formulation, admissible, tables = _tables(_formulated(problem, method, models), x)
    if formulation.method == "exact":
        return _instance(formulation.models, tables, formulation.method)
    return formulation.theorem_instance(formulation.method, tables, admissible.rows)


def _from_tables(files: ModelFiles, tables: Tables, method: str) -> Instance:
    refuse_unknown_method(method)
    tables = checked(tables, method, files.abstract(method, tables))
    try:
        instance, is_own = _instance(files, tables, method), files.changed(method)
    except ModelError as error:
        if files.edited:
            raise
        raise InputError(f"The tables lack a row that the model needs. {error}") from None
    if method != "exact" and files.changed("ball"):
        transfer_ball(instance, files, tables, replace=not is_own)
    if method == "biconvex" and files.changed("exact"):
        value = {name: tables[name] for name in ("settings", "breakpoints", "answers")}
        transfer_exact(instance, files, value, replace=not is_own)
    if method == "biconvex" and files.edited and not is_own:
        instance.rise.setub(None)  # that bound rests on the shipped rows
    return instance


def _instance(files: ModelFiles, tables: Tables, method: str) -> Instance:
    instance = files.instantiate(method, tables)
    for name, block in (("tangents", "noise"), ("prior_tangents", "prior")):
        if name in tables:
            lines = tables[name][list(CUTS[name])].itertuples(index=False, name=None)
            files.module(block).add_tangents(instance.component(block), lines)
    return instance


def _tables(formulation: Formulation, x: float) -> tuple[Formulation, Admissible, Tables]:
    problem, cash, ambiguity = (
        formulation.problem,
        x - formulation.origin,
        ambiguity_set(formulation.problem),
    )
    if problem.known:
        raise InputError("There is no model for a known value function, which needs no solver.")
    net, axis = np.union1d(*formulation.measure.net(cash)), formulation.axis
    if not axis.holds(net[[0, -1]]).all():
        raise InputError(
            f"At x = {x:g} the loss minus x runs from {net[0]:g} to {net[-1]:g}, outside the "
            f"domain [{axis.alpha:g}, {axis.beta:g}]."
        )
    admissible: Admissible | None = Admissible(formulation.rows, axis.linear())
    if problem.needs_local_search:
        solved = find_extreme(goal_of(formulation, WORST, TOLERANCE))
        formulation, admissible = solved.goal.formulation, solved.admissible
    elif problem.conflicts != "raise":  # a conflict may be what the user wants to look at
        formulation, admissible = ambiguity.centre(formulation)
    assert admissible
    if formulation.method != "exact":
        refuse_noise(admissible, formulation.method)
        formulation.refuse_too_large(formulation.method, admissible.rows)
        return formulation, admissible, formulation.theorem_tables(admissible.rows, cash, WORST)
    excess = formulation.extreme_weights(WORST)
    if excess is None:
        raise InputError('The worst weights have no closed form here. Use method="biconvex".')
    knots, noise = (
        axis.knots(answer_points(admissible), net),
        likelihood_set(formulation, admissible),
    )
    areas = excess.areas(knots[:-1], knots[1:], cash)
    tables = axis.exact_tables(knots, admissible.rows, WORST, formulation.magnify)
    tables["segments"] = pd.DataFrame({"j": range(1, len(knots)), "area": areas / axis.unit})
    if noise:  # solve, to learn which tangents this optimum needs
        program = ValueProgram(formulation, admissible, knots, WORST, noise)
        program.weigh(areas)
        any(not program.solve()[2] for _ in range(MAX_REFINEMENTS))
        tables |= noise.tables(knots) | noise.tangent_tables()
    return formulation, admissible, tables


def _formulated(problem: Problem, method: str | None, models: ModelSource) -> Formulation:
    is_noisy = isinstance(problem, Problem) and problem.is_noisy
    method = method or ("exact" if is_noisy else "lifted")
    return formulate(problem, SolveOptions(method=method, models=models))
