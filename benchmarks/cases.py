"""Simulated losses and people for the benchmarks."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import prgsr_pyomo as pr

COLUMNS = ["question", "option", "loss", "probability"]
PAPER_LOSS = [0.4074, 0.4529, 0.0635, 0.4567, 0.3162, 0.0488, 0.1392, 0.2734, 0.4788, 0.4824]
PAPER_WEIGHTING = {"family": "log-odds", "gamma": 0.6, "cells": 10, "turning_point": 0.5}
PAPER_VALUE = {"domain": (-0.5, 0.5), "ends": (-1.5 * 0.5**0.2, 0.5 ** (1 / 3))}
TK = {
    "losses": {"family": "tversky-kahneman", "gamma": 0.69},
    "gains": {"family": "tversky-kahneman", "gamma": 0.61},
}


def power(losses: float, gains: float, aversion: float) -> pr.Value:
    return pr.Value(
        family="power", loss_exponent=losses, gain_exponent=gains, loss_aversion=aversion
    )


PAPER_PERSON = pr.Preferences(
    value=power(1 / 3, 0.2, 2 / 3), losses=PAPER_WEIGHTING, gains=PAPER_WEIGHTING
)
# For stakes of about 100.
PEOPLE = {
    "median": pr.Preferences(value=power(0.88, 0.88, 2.25), **TK),
    "curved": pr.Preferences(value=power(0.6, 0.45, 0.9), **TK),
    "saturating": pr.Preferences(
        value=pr.Value(family="exponential", loss_rate=0.01, gain_rate=0.025, loss_aversion=1.2),
        **TK,
    ),
    "kinked": pr.Preferences(
        value=pr.Value(
            family="piecewise-linear", points=[(-200, -70), (-15, -15), (25, 75), (200, 250)]
        ),
        **TK,
    ),
}


def losses(seed: int = 0) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    return {
        "ten outcomes": 200 * np.array(PAPER_LOSS),
        "returns": rng.normal(-3, 20, 400),
        "claims": np.minimum(rng.lognormal(2.5, 0.9, 5000), 200),
        "rare loss": np.where(rng.random(300) < 0.1, rng.uniform(50, 120, 300), 0),
    }


def paper_problem(
    choices: int, prices: int, seed: int = 0, loss: ArrayLike = PAPER_LOSS, radius: float = 0.01
) -> pr.Problem:
    """The paper's example, with a seeded questionnaire from its true preferences."""
    side = {**PAPER_WEIGHTING, "radius": radius}
    blank = pr.Problem(PAPER_LOSS, value=PAPER_VALUE, losses=side, gains=side)
    person = pr.Respondent(PAPER_PERSON)
    return blank.replace(
        prospect=loss,
        choices=pr.random_splits(blank, person, choices, seed),
        prices=pr.random_prices(blank, person, prices, seed),
    )


def close_choices(count: int, seed: int = 0) -> pd.DataFrame:
    """The paper's person on splits near their own indifference. Unlike random splits, no LPs."""
    rng, rows = np.random.default_rng([seed, 4]), []
    for question in range(1, count + 1):
        amounts, chance = np.sort(rng.uniform(-0.5, 0.5, 2)), rng.uniform(0.05, 0.95)
        lottery = pd.DataFrame({"loss": amounts, "probability": [1 - chance, chance]})
        sure = PAPER_PERSON.cash_equivalent(lottery) * rng.uniform(0.9, 1.1)
        rows += [(question, "A", *outcome) for outcome in lottery.to_numpy()]
        rows.append((question, "B", np.clip(sure, -0.5, 0.5), 1))
    return pr.Respondent(PAPER_PERSON).choose(pd.DataFrame(rows, columns=COLUMNS))


def paper_sample(size: int) -> np.ndarray:
    """Scenarios over the range of the paper's loss."""
    return np.random.default_rng(0).uniform(0, 0.5, size)


def random_choices(count: int, seed: int) -> pd.DataFrame:
    """Open choices between two-outcome lotteries: a third each of losses, gains and mixed."""
    rng, rows = np.random.default_rng([seed, 3]), []
    for question in range(1, count + 1):
        signs = [(1, 1), (-1, -1), (1, -1)][question % 3]
        for option in "AB":
            chance = rng.integers(1, 20) / 20
            amounts = rng.integers(1, 101, 2) * signs
            rows += [
                (question, option, amounts[0], chance),
                (question, option, amounts[1], 1 - chance),
            ]
    return pd.DataFrame(rows, columns=COLUMNS)
