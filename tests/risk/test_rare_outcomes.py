"""With chances down to 1e-15 the bounds hold the risk that exact arithmetic gives."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from support import exact_problem, on

import prgsr_pyomo as pr

SOLVERS = ("highs", "glpk", "cbc", "scip", "gurobi")


def extreme_functions(shape, points, bounds, stake):
    """Every vertex of the set of value functions, as a function of fractions.

    The cone of a shape is spanned by ramps. Bounds on loss aversion mix at most two of them.
    """
    losses = sorted(p for p in points if p >= 0)
    gains = sorted(p for p in points if p <= 0)
    ramps = [(z, 0) for z in gains[:-1]]
    if shape == "s-shaped":
        ramps += [(0, z) for z in losses[1:]]
    if shape == "convex":
        ramps += [(z, losses[-1]) for z in losses[:-1]]
    pure = [lambda y, a=a, b=b: min(max(y, a), b) - min(max(0, a), b) for a, b in ramps]
    if bounds is None:
        return pure

    def slacks(v):
        return v(stake) + bounds[0] * v(-stake), -v(stake) - bounds[1] * v(-stake)

    # A ramp that meets a bound and one that misses it have a mixture that lies on it.
    mixed = []
    for f, g in itertools.permutations(pure, 2):
        for s, t in zip(slacks(f), slacks(g), strict=True):
            if s > 0 > t:
                mixed.append(lambda y, f=f, g=g, s=s, t=t: -t * f(y) + s * g(y))
    return [v for v in pure + mixed if min(slacks(v)) >= 0]


def excesses(case, cash):
    """E[v(loss - cash - wealth)] - v(-wealth) at every vertex, without rounding."""
    wealth = Fraction(case["wealth"])
    shift = Fraction(cash)
    net = [Fraction(loss) - shift - wealth for loss in case["losses"]]
    chances = [Fraction(p) for p in case["chances"]]
    points = {*net, 0, -wealth, -10, 10, -400, 400}
    return [
        sum(p * (v(y) - v(-wealth)) for p, y in zip(chances, net, strict=True))
        for v in extreme_functions(case["shape"], points, case["bounds"], 10)
    ]


def random_case(seed):
    rng = np.random.default_rng(seed)
    chances = rng.dirichlet(np.full(4, 5.0))
    rare = [[0], [3], [0, 3], [2, 3]][rng.integers(4)]
    chances[rare] = 10.0 ** -rng.integers(6, 16, len(rare))
    return {
        "losses": [0, *sorted(rng.choice(np.arange(5, 96), 2, replace=False).tolist()), 100],
        "chances": chances / chances.sum(),
        "wealth": (0, 120, -120, 30)[seed % 4],
        "shape": ("s-shaped", "convex")[seed // 4 % 2],
        "bounds": (None, (1, 3), (1, 3))[seed % 3],
    }


def assert_holds(result, beyond):
    """`beyond(x)` says whether the true value is above x."""
    assert result.lower == 0 or beyond(result.lower - 2e-6)
    assert result.upper == 100 or not beyond(result.upper + 2e-6)
    assert result.gap <= 1.01e-4 or "too small" in result.warnings[0]


@on(*SOLVERS)
def test_the_bounds_hold_at_any_wealth(solver):
    first = 8 * SOLVERS.index(solver)
    for case in map(random_case, range(first, first + 8)):
        value = {"shape": case["shape"], "domain": (-400, 400)}
        if case["bounds"]:
            value |= {"loss_aversion_bounds": case["bounds"], "stake": 10}
        loss = pd.DataFrame({"loss": case["losses"], "probability": case["chances"]})
        problem = exact_problem(loss, value=value, wealth=case["wealth"])
        assert_holds(pr.solve(problem, solver=solver), lambda x, c=case: max(excesses(c, x)) > 0)
        best = pr.best_case(problem, solver=solver)
        assert_holds(best, lambda x, c=case: min(excesses(c, x)) >= 0)


@on(*SOLVERS)
@pytest.mark.parametrize("chance", [1e-6, 1e-9, 1e-12, 1e-15])
@pytest.mark.parametrize("share", [0.5, 1e3])
def test_the_bounds_hold_at_an_acceptance_level(chance, share, solver):
    # The worst v steps to 1 just above 0, and is -|y| / 400 for gains. Above a cash of 50 the
    # excess is then the rare chance, less (x - 25) / 400.
    loss = pd.DataFrame({"loss": [0, 50, 100], "probability": [0.5, 0.5 - chance, chance]})
    level = -75 / 400 + share * chance
    value = {"domain": (-400, 400), "ends": (-1, 1)}
    result = pr.solve(exact_problem(loss, value=value, acceptance_level=level), solver=solver)
    truth = min((100 - 50 * chance + 400 * chance * (1 - share)) / (1 - chance), 100)
    assert result.lower - 2e-6 <= truth <= result.upper + 2e-6
    assert result.gap <= 1.01e-4 or "too small" in result.warnings[0]


@on(*SOLVERS)
@pytest.mark.parametrize("chance", [1e-9, 1e-12, 1e-15])
def test_a_premium_with_a_rare_loss_under_a_ball(chance, solver):
    # With no answers v may be flat below -wealth, so any chance of a larger loss is unacceptable.
    loss = pd.DataFrame({"loss": [0, 50, 100], "probability": [0.5, 0.5 - chance, chance]})
    result = pr.solve(pr.Problem(loss, wealth=120, losses={"radius": 0.02}), solver=solver)
    assert result.risk == pytest.approx(100, abs=1e-4)
