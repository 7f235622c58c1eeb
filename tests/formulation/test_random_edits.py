"""Seeded edits to each file, against the plainest method: every outcome a breakpoint, bisection,
and SCIP on the biconvex program, with the same condition added to the built instance."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from support import edited_models, near, needs, random_problem, with_stakes

import prgsr_pyomo as pr

STAKE = 0.15
# Conditions on v and on the weighting: the set that j runs over, and a row with a gap for a draw.
ON_V = {
    "stakes": ("[0]", f"value_of(v, {STAKE}) <= -(0.6 + {{0}}) * value_of(v, -{STAKE})"),
    "level": ("[0]", f"value_of(v, -{STAKE}) <= -(0.05 + 0.1 * {{0}}) * scale"),
    "cap": ("m.SEGMENTS", "v.a[j] <= (1.2 + 2 * {0}) * scale / (m.y[m.last.value] - m.y[1])"),
    "floor": ("m.SEGMENTS", "v.a[j] >= (0.1 + 0.2 * {0}) * scale / (m.y[m.last.value] - m.y[1])"),
    "ratio": ("m.LOSS_KINKS", "v.a[m.zero.value] <= (1.5 + 2 * {0}) * v.a[j]"),
}
ON_W = {
    "budget": (
        "[0]",
        "sum(m.width[s, c] * (m.w[s].over[c] + m.w[s].under[c]) for s, c in m.CELLS) <= 0.2 * {0}",
    ),
    "drift": ("m.CELLS", "m.w[j[0]].over[j[1]] <= 0.6 * {0}"),
}
# Each kind of condition, with each file that it may be written in.
PLACES = [
    *product(("value", "exact", "biconvex"), ON_V),
    *product(("weighting", "ball", "biconvex"), ON_W),
]


def value_of(v, amount):
    m = v.model()
    j = min(m.SEGMENTS, key=lambda j: abs(m.y[j] * m.unit.value - amount))
    return v.a[j] * m.y[j] + v.b[j]


def rows(index, condition):
    """Statements that add the condition to `m`, given `m`, `v` and `scale`."""
    return [
        "own = pyo.ConstraintList()",
        "{}.own = own",
        f"[own.add({condition}) for j in {index}]",
    ]


def edit(folder, file, index, condition):
    with_stakes(folder, [-STAKE, STAKE])
    if file == "value":
        lines = "".join(f"    {line}\n" for line in rows(index, condition)).format("v")
        return edited_models(folder, "value.py", lines)
    function = "\ndef add(b):\n    m = b.model()\n    v, scale = getattr(m, 'v', None), 1\n"
    function += "".join(f"    {line}\n" for line in rows(index, condition)).format("b")
    action = "{}.added = pyo.Block(rule=add)\n"
    if file == "weighting":
        return edited_models(folder, "weighting.py", "    " + action.format("m") + function)
    text = "from .value import value_of\n" + function + action.format("model")
    return edited_models(folder, f"{file}.py", text)


def reference(problem, models, index, condition):
    """The risk by bisection on the biconvex program, with the condition added to each instance."""

    def accepts(x):
        m = pr.build_model(problem, x, "biconvex", models=models)
        names = {"pyo": pyo, "m": m, "v": m.v, "scale": 1, "value_of": value_of}
        exec("\n".join(rows(index, condition)).format("m"), names)
        pyo.SolverFactory("scip_direct").solve(m, options={"limits/absgap": 1e-5})
        return pyo.value(m.h) <= 1e-4

    low = problem.loss.least
    high = problem.loss.largest
    for _ in range(11):
        middle = (low + high) / 2
        if accepts(middle):
            high = middle
        else:
            low = middle
    return (low + high) / 2


def drawn(seed, kind):
    """A random problem, and the index and the text of a random condition of this kind."""
    cells = {"family": "log-odds", "gamma": 0.7, "cells": 3}
    radius = 0.2 if kind in ON_W else 0.05
    problem, _ = random_problem(
        seed, outcomes=4, losses=cells, gains=cells, questions=3, prices=0, radius=radius
    )
    if kind in ON_W:
        problem = problem.replace(value={"loss_aversion_bounds": (1, 3), "stake": 0.1})
    index, condition = (ON_V | ON_W)[kind]
    return problem, index, condition.format(np.random.default_rng(seed).uniform(0.2, 1))


@pytest.mark.slow
@needs("scip")
@pytest.mark.parametrize(("file", "kind"), PLACES)
def test_an_edit_gives_the_risk_of_the_plain_method(file, kind, tmp_path):
    seed = PLACES.index((file, kind))
    problem, index, condition = drawn(seed, kind)
    plain = with_stakes(tmp_path / "plain", [-STAKE, STAKE])
    truth = reference(problem, plain, index, condition)
    models = edit(tmp_path / "edited", file, index, condition)
    result = pr.solve(problem, models=models, tolerance=1e-4)
    assert (result.lower, result.upper) == near((truth, truth), problem, 5e-4)
    assert not result.warnings
    assert ("small LP" in result.path) == (
        kind not in ("cap", "floor", "ratio") and file != "biconvex"
    )
    if file != "biconvex":
        other = pr.solve(problem, "biconvex", "scip", models=models, tolerance=1e-3)
        assert other.risk == near(truth, problem, 1.5e-3)
    if file in ("value", "weighting", "ball"):
        lifted = pr.solve(problem, "lifted", models=models, tolerance=1e-2)
        assert lifted.lower - 5e-4 <= truth <= lifted.upper + 5e-4
