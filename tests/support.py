"""Problems for the tests, and prospect theory written again without the package."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import prgsr_pyomo as pr
from prgsr_pyomo.cli import main
from prgsr_pyomo.solvers.solver import KNOWN

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "prgsr_pyomo" / "example" / "problem.toml"
PRGSR = [sys.executable, "-c", "from prgsr_pyomo.cli.main import main; main()"]
END_OF_WEIGHTING = "        return distance <= m.radius[side]\n"
PAPER_LOSS = [0.4074, 0.4529, 0.0635, 0.4567, 0.3162, 0.0488, 0.1392, 0.2734, 0.4788, 0.4824]
PAPER_WEIGHTING = {"family": "log-odds", "gamma": 0.6, "cells": 10, "turning_point": 0.5}
TK = {
    "losses": {"family": "tversky-kahneman", "gamma": 0.69},
    "gains": {"family": "tversky-kahneman", "gamma": 0.61},
}


def needs(solver):
    reason = f"{solver} is not installed: {KNOWN[solver].install}"
    return pytest.mark.skipif(not KNOWN[solver].installed(), reason=reason)


def on(*solvers):
    return pytest.mark.parametrize("solver", [pytest.param(s, marks=needs(s)) for s in solvers])


def prgsr(*arguments, **how):
    return subprocess.run([*PRGSR, *map(str, arguments)], capture_output=True, text=True, **how)


def in_process(*arguments, keys=None):
    """A command without the start of a process. An error is raised, not printed."""
    return CliRunner().invoke(main.prgsr, list(map(str, arguments)), keys, catch_exceptions=False)


def example(**changes):
    return pr.Problem.from_file(EXAMPLE).replace(**changes)


def exact_problem(prospect=None, **settings):
    """One whose answers are exact, as in the paper."""
    return pr.Problem(prospect, **{"conflicts": "raise"} | settings)


def power(losses=0.88, gains=0.88, aversion=2.25):
    return pr.Value(
        family="power", loss_exponent=losses, gain_exponent=gains, loss_aversion=aversion
    )


PAPER_PERSON = pr.Preferences(
    value=power(1 / 3, 0.2, 2 / 3), losses=PAPER_WEIGHTING, gains=PAPER_WEIGHTING
)


def choices(*questions):
    """Each question is (taken, turned down), and each of those is {loss: probability}."""
    rows = [
        (number, option, loss, chance, int(option == "A"))
        for number, pair in enumerate(questions, 1)
        for option, lottery in zip("AB", pair, strict=True)
        for loss, chance in lottery.items()
    ]
    return pd.DataFrame(rows, columns=["question", "option", "loss", "probability", "chosen"])


def lotteries(rng, count, options=("A", "B"), size=1.0):
    """Random lotteries with one to three outcomes."""
    rows = []
    for question in range(1, count + 1):
        for option in options:
            outcomes = rng.integers(1 if option == "B" else 2, 4)
            amounts = size * rng.uniform(-1, 1, outcomes).round(2)
            chances = rng.multinomial(20 - outcomes, np.ones(outcomes) / outcomes) + 1
            rows += [(question, option, a, c / 20) for a, c in zip(amounts, chances, strict=True)]
    table = pd.DataFrame(rows, columns=["question", "option", "loss", "probability"])
    return table if len(options) > 1 else table.drop(columns="option")


def random_problem(seed, outcomes=6, questions=8, prices=3, radius=None, value=None, **settings):
    """A random loss, and the exact answers of a random person. Returns both."""
    rng = np.random.default_rng(seed)
    family = ("log-odds", "tversky-kahneman", "prelec")[seed % 3]
    cells = (None, 5, 8, 10)[seed % 4]
    sides = {
        side: {"family": family, "gamma": rng.uniform(0.5, 0.9), "cells": cells}
        for side in ("losses", "gains")
    }
    sides |= {side: settings.pop(side) for side in list(sides) if side in settings}
    if settings.get("rank_dependent"):
        del sides["gains"]
    value = value or power(*rng.uniform(0.4, 1, 2), rng.uniform(1, 3))
    person = pr.Preferences(
        value=value, **sides, rank_dependent=settings.get("rank_dependent", False)
    )
    respondent = pr.Respondent(person)
    prospect = pd.DataFrame(
        {
            "loss": rng.uniform(-0.4, 0.6, outcomes).round(3),
            "probability": rng.dirichlet(np.full(outcomes, 3)),
        }
    )
    problem = pr.Problem(
        prospect,
        choices=respondent.choose(lotteries(rng, questions)),
        prices=respondent.price(lotteries(rng, prices, ("A",), 0.5), margin=0.05),
        **sides,
        **settings,
    )
    return problem.replace(radius=rng.choice([0, 0.02, 0.3]) if radius is None else radius), person


def expectation(losses, probabilities, v, w_losses, w_gains):
    """The rank-dependent sum, outcome by outcome."""
    pairs = sorted(zip(losses, probabilities, strict=True))
    total = 0.0
    for at, (loss, chance) in enumerate(pairs):
        w, beyond = (w_losses, pairs[at + 1 :]) if loss > 0 else (w_gains, pairs[:at])
        further = sum(p for _, p in beyond)
        reach = 1.0 if len(beyond) == len(pairs) - 1 else further + chance
        total += (w(reach) - w(further)) * v(loss)
    return total


def scalar(function):
    return lambda x: float(function(np.array([x], dtype=float))[0])


def value_function(result):
    table = result.value_function

    def v(y):
        row = table.iloc[min(np.searchsorted(table["right"], y), len(table) - 1)]
        return row["a_j"] * y + row["b_j"]

    return v


def weighting_functions(result):
    table = result.weighting
    return [lambda p, s=side: np.interp(p, table["p"], table[s]) for side in ("losses", "gains")]


def edited_models(folder, file, addition, after=""):
    """A copy of the models with lines added to the end of a file, or after a given line."""
    path = pr.copy_models(folder) / file if not (folder / file).exists() else folder / file
    text = path.read_text()
    assert after in text
    path.write_text(text.replace(after, after + addition) if after else text + addition)
    return folder


def swapped(folder, file, *swaps):
    """A copy of the models with each (old, new) text replaced in a file."""
    path = pr.copy_models(folder) / file
    text = path.read_text()
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return folder


def with_stakes(folder, stakes):
    return edited_models(folder, "value.py", f"STAKES += {stakes}\n", "STAKES: list[float] = []\n")


def case(name):
    return pr.Problem.from_file(ROOT / "tests" / "cases" / name / "problem.toml")


def near(value, problem, share=3e-6):
    """Equal to within a share of the loss's range: by default, a few tolerances."""
    return pytest.approx(value, abs=share * problem.loss.spread, rel=0)


def ends(problem, **how):
    return pr.best_case(problem, **how).risk, pr.solve(problem, **how).risk


def assert_attained(result):
    """The returned preferences are admissible, and their own risk is the inner bound."""
    problem, v = result.problem, value_function(result)
    nominal = [scalar(ball.nominal) for ball in problem.balls]

    def worth(lottery, cash=0.0, weighting=nominal):
        return expectation(lottery.losses - cash, lottery.probabilities, v, *weighting)

    for answer in problem.answers:
        if answer.kind == "choice":
            values = [worth(lottery) for lottery in answer.lotteries]
            assert values[answer.chosen.index(True)] <= min(values) + 1e-7
        else:
            assert worth(answer.lotteries[0], answer.high) <= 1e-7
            assert worth(answer.lotteries[0], answer.low) >= -1e-7
    table = result.value_function
    losses, gains = (table["a_j"][side] for side in (table["left"] >= 0, table["left"] < 0))
    assert (np.diff(losses) <= 1e-6 * (1 + losses[1:])).all()
    assert (np.diff(gains) >= -1e-6 * (1 + gains[1:])).all()
    for side, ball in zip(("losses", "gains"), problem.balls, strict=True):
        drift = np.diff(result.weighting[side] - result.weighting[f"nominal_{side}"])
        metric = ball.metric_at(result.weighting["p"].rolling(2).mean()[1:])
        assert metric @ np.abs(drift) <= ball.radius + 1e-7
    own = result.upper if result.case == "best" else result.lower
    assert worth(problem.loss, own - 1e-7, weighting_functions(result)) >= -1e-9
    assert worth(problem.loss, own + 1e-7, weighting_functions(result)) <= 1e-9


def refusal(call, *arguments, **settings):
    """The message with which the input is refused, or "" if it is not."""
    try:
        call(*arguments, **settings)
    except pr.InputError as error:
        return str(error)
    return ""


def advised(message, setting):
    """The setting, as the message spells it."""
    return tomllib.loads(re.search(rf"{setting} = (\[.*?\]|\{{.*?\}}|[0-9.e+-]*[0-9])", message)[0])
