"""Fits the numbers of models/prior.py to real people's choices, by empirical Bayes.

Each round finds every person's posterior mode and covariance, by Laplace's approximation, and takes
the population's mean and covariance from those. NARPS and the second occasion of Glöckner and
Pachur are left out, to test on.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit

import prgsr_pyomo as pr
from prgsr_pyomo.ambiguity.prior import usual_stake
from prgsr_pyomo.formulation.inequalities import Inequalities, answer_rows
from prgsr_pyomo.formulation.model_files import ModelFiles
from prgsr_pyomo.preferences.lottery import question_stake
from prgsr_pyomo.preferences.weighting import SmoothWeighting, parametric

from .measure import table
from .people import CHOICES

ROUNDS = 25
PRIOR = ModelFiles().prior.PRIORS["population"]


class Person:
    def __init__(self, answers: pd.DataFrame) -> None:
        parsed = pr.Problem([0, 1], choices=answers).answers
        rows, self.unit = Inequalities.from_rows(answer_rows(parsed, 0)), usual_stake(parsed)
        stakes = np.array(
            [question_stake(answer.lotteries) or self.unit for answer in rows.answers]
        )
        self.rows = rows.scaled((stakes / self.unit) ** -PRIOR.stakes_exponent)

    def margins(self, traits: np.ndarray) -> np.ndarray:
        precision, aversion, of_losses, of_gains = traits[:4]
        sides = (
            SmoothWeighting(lambda p, own=own: parametric("log-odds", *own, p))
            for own in np.exp(traits[4:]).reshape(2, 2)
        )
        y = self.rows.amount / self.unit
        powers = np.where(y != 0, np.abs(y), 1) ** np.where(y > 0, of_losses, of_gains)
        values = np.sign(y) * np.exp(precision + np.sign(y) * aversion / 2) * powers
        return self.rows.total(self.rows.weights_under(*sides) * values)

    def posterior(
        self, start: np.ndarray, mean: np.ndarray, covariance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))

        def deviances(traits: np.ndarray) -> np.ndarray:
            costs = np.logaddexp(0, self.margins(traits))
            return np.append(np.sqrt(2 * costs), whiten @ (traits - mean))

        mode = least_squares(deviances, start, ftol=1e-5).x
        margins = self.margins(mode)
        slopes = np.array([self.margins(mode + step) - margins for step in 1e-6 * np.eye(8)]) / 1e-6
        information = slopes * expit(margins) * expit(-margins) @ slopes.T + whiten.T @ whiten
        return mode, np.linalg.inv(information)


def run(data: Path | None) -> None:
    if data is None:
        print("Skipped: it needs --data.")
        return
    tables = (pd.read_csv(data / file).groupby("person") for file in CHOICES)
    people = [Person(answers) for study in tables for _, answers in study]
    mean, covariance = np.array([1.0, 0, 1, 1, 0, 0, 0, 0]), np.eye(8) / 4
    modes = np.tile(mean, (len(people), 1))
    for _ in range(ROUNDS):
        fits = (own.posterior(at, mean, covariance) for own, at in zip(people, modes, strict=True))
        modes, spreads = map(np.array, zip(*fits, strict=True))
        mean, covariance = modes.mean(axis=0), np.cov(modes.T) + spreads.mean(axis=0)
    spread, names = np.sqrt(np.diag(covariance)), list(PRIOR.traits)
    table(("Trait", "Mean", "Standard deviation"), zip(names, mean, spread, strict=True))
    correlation = pd.DataFrame(covariance / np.outer(spread, spread), names, names)
    table(("Pair", "Correlation"), ((", ".join(k), correlation.loc[k]) for k in PRIOR.covariances))
