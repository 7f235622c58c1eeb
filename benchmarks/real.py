"""The population's prior on real choices that its fit did not see."""

from pathlib import Path

import numpy as np
import pandas as pd
from prgsr_pyomo.models.prior import PRIORS
from scipy.optimize import minimize

import prgsr_pyomo as pr

from .measure import Row, table
from .people import FIRST, SECOND, TOSSES, chances_of

ASKED, SPREAD = 32, 28
# This person's buttons seem to have been swapped.
SWAPPED = 56


def break_even_gain(tosses: pd.DataFrame) -> float:
    """Of a toss with the SPREAD, by a logistic fit in gain and loss: no prospect theory."""
    terms = np.column_stack((np.ones(len(tosses)), tosses["gain"] / 10, tosses["loss"] / 10))
    signed = terms * (1 - 2 * tosses["accept"].to_numpy())[:, None]
    fit = minimize(lambda b: np.logaddexp(0, signed @ b).sum() + b @ b / 2e4, np.zeros(3))
    constant, by_gain, by_loss = fit.x
    return (10 * constant + by_loss * SPREAD) / (by_loss - by_gain)


def as_choices(tosses: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (number, *row)
        for number, own in enumerate(tosses.itertuples())
        for row in (
            ("toss", own.loss, 0.5, own.accept),
            ("toss", -own.gain, 0.5, own.accept),
            ("nothing", 0, 1, 1 - own.accept),
        )
    ]
    return pd.DataFrame(rows, columns=["question", "option", "loss", "probability", "chosen"])


def tosses_row(data: Path) -> Row:
    runs = []
    for person, own in pd.read_csv(data / TOSSES).dropna().groupby("person"):
        if person != SWAPPED:
            asked = own.sample(ASKED, random_state=1000 + person)
            truth = break_even_gain(own.drop(asked.index))
            problem = pr.Problem([0, SPREAD], choices=as_choices(asked), prior="population")
            low, high = pr.best_case(problem).risk, pr.solve(problem).risk
            runs.append((low <= truth <= high, (high - low) / SPREAD, (high - low) / abs(truth)))
    held, *widths = np.transpose(runs)
    return len(runs), f"{held.mean():.1%}", *np.median(widths, axis=1)


def second_occasion_row(data: Path) -> Row:
    first, second = (
        [
            pr.Problem([0, 100], choices=own, prior="population")
            for _, own in pd.read_csv(data / file).groupby("person")
        ]
        for file in (FIRST, SECOND)
    )
    chances = np.concatenate(
        [
            chances_of(pr.solve(before).likeliest, after, PRIORS["population"].stakes_exponent)
            for before, after in zip(first, second, strict=True)
        ]
    )
    return len(first), f"{np.mean(chances > 0.5):.1%}", -np.log(chances).mean()


def run(data: Path | None) -> None:
    if data is None:
        print("Skipped: it needs --data.")
        return
    table(("NARPS's people", "Held", "Width", "Of the truth"), [tosses_row(data)])
    table(("Second occasion's people", "Predicted", "Log loss"), [second_occasion_row(data)])
