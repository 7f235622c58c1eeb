"""The shipped examples give the figures in figures.json, for each kind of preferences.

These are pins, not proofs: other tests check the methods against independent ones. After a
deliberate correction, run this file as a script to store the figures again, and list the
correction in the sweep journal's corrections.
"""

import json
import tempfile
from pathlib import Path

import pyomo.environ as pyo
import pytest

import prgsr_pyomo as pr

STORED = Path(__file__).with_name("figures.json")

CURVE = {"family": "log-odds", "gamma": 0.7}
RANGES = {"family": "log-odds", "gamma": (0.3, 1)}
POWER = {"family": "power", "loss_exponent": 0.9, "gain_exponent": 0.8, "loss_aversion": 2}
CANDIDATES = [pr.Preferences.neutral(), pr.Preferences.cvar(0.9), pr.Preferences.expectile(0.8)]
NO_ANSWERS = {"choices": None, "prices": None}

KINDS = {
    "known": {"value": POWER, "losses": CURVE, "gains": CURVE, **NO_ANSWERS},
    "cvar": {"value": pr.Preferences.cvar(0.9), **NO_ANSWERS},
    "candidates": {"candidates": CANDIDATES, **NO_ANSWERS},
    "noisy": {"conflicts": "noise", "losses": CURVE, "gains": CURVE},
    "dropped": {"conflicts": "drop", "losses": CURVE, "gains": CURVE},
    "learnt": {"conflicts": "noise", "losses": RANGES, "gains": RANGES},
    "population": {"prior": "population"},
    "firm": {"prior": "firm"},
    "auto": {"prior": "auto"},
}
OF_THE_PREFERENCES = ("conflicts", "prior", "value", "losses", "gains")

# A local search repeats a figure to about this share. The other figures are solved more closely.
SEARCHED, SOLVED = 1e-3, 1e-5


def load(example, kind):
    with tempfile.TemporaryDirectory() as folder:
        problem = pr.Problem.from_file(pr.copy_example(folder, example))
    if kind == "shipped":
        return problem
    settings = problem.given()
    for key in OF_THE_PREFERENCES:
        settings.pop(key, None)
    if "quotes" in settings:
        del settings["quotes"]
        settings["alternatives"] = dict(problem.alternatives)
    return pr.Problem(**settings | KINDS[kind])


def solve(problem):
    result = pr.solve(problem)
    return {"risk": result.risk, "best": result.best.risk, "likeliest": result.likeliest_risk}


def cash_equivalent(problem):
    return solve(problem.replace(measure="cash-equivalent"))


def lifted(problem):
    return {"risk": pr.solve(problem, "lifted").risk}


def compare(problem):
    comparison = pr.compare(problem)
    figures = {"choice": comparison.choice, "settled": bool(comparison.settled)}
    for name, regret in comparison.regret.items():
        low, high = comparison.cash_equivalents[name]
        figures[f"regret of {name}"] = regret
        figures[f"least cash equivalent of {name}"] = low
        figures[f"largest cash equivalent of {name}"] = high
    for name, (low, high) in comparison.break_even.items():
        figures[f"least break-even of {name}"] = low
        figures[f"largest break-even of {name}"] = high
    return figures


def optimise(problem):
    decision = pr.optimise(problem, starts=2)
    return {"risk": decision.risk, "reference": decision.reference.risk}


def minimise(problem):
    """The README's model: how much of a fire to insure."""
    model = pyo.ConcreteModel()
    model.insured = pyo.Var(bounds=(0, 1))
    losses = [12_000 * model.insured + fire * (1 - model.insured) for fire in (0, 1_000_000)]
    plan = pr.minimise(model, losses, problem, [0.99, 0.01], mean_weight=0.5, starts=2)
    return {"objective": plan.objective}


def next_question(problem):
    question = pr.next_question(problem)
    return {"amounts": question["loss"].abs().sum(), "rows": len(question)}


QUICK = [
    (solve, "paper", "shipped"),
    (solve, "paper", "known"),
    (solve, "paper", "candidates"),
    (cash_equivalent, "paper", "shipped"),
    (lifted, "paper", "shipped"),
    (solve, "insurer", "noisy"),
    (solve, "interview", "shipped"),
    (solve, "offers", "dropped"),
    (solve, "offers", "firm"),
    (cash_equivalent, "offers", "population"),
    (compare, "offers", "known"),
    (compare, "offers", "candidates"),
    (compare, "claims", "cvar"),
    (optimise, "portfolio", "cvar"),
    (minimise, "offers", "cvar"),
    (next_question, "paper", "shipped"),
    (next_question, "offers", "shipped"),
]
SLOW = [
    (solve, "insurer", "shipped"),
    (solve, "insurer", "auto"),
    (cash_equivalent, "offers", "learnt"),
    (compare, "offers", "shipped"),
    (compare, "offers", "population"),
    (compare, "offers", "noisy"),
    (compare, "offers", "dropped"),
    (optimise, "portfolio", "shipped"),
    (optimise, "portfolio", "known"),
    (minimise, "offers", "firm"),
]


def name_of(work, example, kind):
    return f"{work.__name__}-{example}-{kind}"


CASES = [pytest.param(*case, id=name_of(*case)) for case in QUICK]
CASES += [pytest.param(*case, id=name_of(*case), marks=pytest.mark.slow) for case in SLOW]


@pytest.mark.parametrize(("work", "example", "kind"), CASES)
def test_the_figures_are_the_stored_ones(work, example, kind):
    stored = json.loads(STORED.read_text())[name_of(work, example, kind)]
    problem = load(example, kind)
    is_searched = problem.prior or problem.losses.learnt
    share = SEARCHED if is_searched else SOLVED
    margin = share * problem.loss.deviation / 100
    figures = work(problem)
    assert figures.keys() == stored.keys()
    for name, figure in stored.items():
        if isinstance(figure, float):
            figure = pytest.approx(figure, rel=share, abs=margin)
        assert figures[name] == figure, name


if __name__ == "__main__":
    figures = {}
    for work, example, kind in QUICK + SLOW:
        figures[name_of(work, example, kind)] = work(load(example, kind))
    STORED.write_text(json.dumps(figures, indent=1) + "\n")
