"""How often the 95% range under `conflicts = "noise"` holds a simulated person's true risk."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

import prgsr_pyomo as pr

from .cases import PEOPLE, TK, losses, random_choices
from .measure import Row, table

ERROR_RATES = (0.05, 0.15, 0.25)
QUESTIONS = (60, 180)
SEEDS = 15


def precision_for(person: pr.Preferences, questions: pd.DataFrame, error_rate: float) -> float:
    """The precision at which this share of the questions is answered wrongly, on average."""
    values = questions.groupby(["question", "option"])[["loss", "probability"]]
    gaps = np.abs(np.diff(values.apply(person.cpt_value).unstack().to_numpy()))
    return brentq(lambda precision: expit(-precision * gaps).mean() - error_rate, 1e-6, 1e4)


def trial(seed: int, name: str, error_rate: float, count: int) -> Row:
    person, questions = PEOPLE[name], random_choices(count, seed)
    loss = list(losses(seed).values())[seed % 4]
    respondent = pr.Respondent(person, precision_for(person, questions, error_rate), seed)
    problem = pr.Problem(loss, choices=respondent.choose(questions), conflicts="noise", **TK)
    low, high = (f(problem, tolerance=1e-4, progress=False).risk for f in (pr.best_case, pr.solve))
    held = low <= person.shortfall_risk(loss) <= high
    return name, f"{error_rate:.0%}", count, held, (high - low) / problem.loss.spread


def run() -> None:
    designs = itertools.product(PEOPLE, ERROR_RATES, QUESTIONS, range(SEEDS))
    runs = pd.DataFrame(
        [trial(seed, *design[:3]) for seed, design in enumerate(designs)],
        columns=["person", "wrong answers", "questions", "held", "width"],
    )
    groups = {"All": runs} | {
        f"{key.capitalize()}: {value}": rows
        for key in ("person", "wrong answers", "questions")
        for value, rows in runs.groupby(key, sort=False)
    }
    table(
        ("Runs", "Count", "Held the true risk", "Median width / range of the loss"),
        [(k, len(g), f"{g['held'].mean():.1%}", g["width"].median()) for k, g in groups.items()],
    )
