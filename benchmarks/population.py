"""Simulated people like those of laboratory studies, and the losses that they are asked about."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import prgsr_pyomo as pr

LEARNT = dict.fromkeys(
    ("losses", "gains"), pr.Weighting(family="log-odds", gamma=(0.3, 1), delta=(0.25, 4.5))
)
# The least value, the 5%, 50% and 95% points, and the largest, from fits to the people of
# Glöckner and Pachur (2012). Amounts are in hundreds.
QUANTILES = {
    "loss_exponent": (0.35, 0.40, 0.70, 1.0, 1.0),
    "gain_exponent": (0.35, 0.43, 0.70, 0.96, 1.0),
    "aversion": (0.3, 0.35, 1.07, 2.11, 2.5),
    "precision": (1.7, 1.9, 3.4, 6.4, 7.0),
    "losses.gamma": (0.38, 0.43, 0.84, 1.0, 1.0),
    "losses.delta": (0.8, 0.95, 1.69, 2.66, 3.0),
    "gains.gamma": (0.32, 0.35, 0.64, 1.0, 1.0),
    "gains.delta": (0.28, 0.33, 0.63, 1.39, 1.6),
}
# The losses' range is about this, half the laboratory's largest stake.
STAKE = 500
SHAPES = ("power", "saturating", "kinked")
LOSSES = ("mixed", "skewed", "rare and large", "few outcomes")


@dataclass(frozen=True)
class Case:
    person: pr.Preferences
    precision: float
    loss: pd.DataFrame

    @property
    def risk(self) -> float:
        return self.person.shortfall_risk(self.loss)


def drawn(seed: int, family: str = "log-odds") -> Case:
    """Seeds run through every pair of a shape and a kind of loss."""
    rng = np.random.default_rng([seed, 5])
    own = {k: np.interp(rng.random(), (0, 0.05, 0.5, 0.95, 1), q) for k, q in QUANTILES.items()}
    sides = {}
    for side in ("losses", "gains"):
        gamma, delta = own[f"{side}.gamma"], own[f"{side}.delta"]
        if family == "prelec":  # with the same weight on an even chance
            delta = np.log(1 + 1 / delta) / np.log(2) ** gamma
        sides[side] = pr.Weighting(family=family, gamma=gamma, delta=delta)
    exponents = own["loss_exponent"], own["gain_exponent"]
    value = _value(SHAPES[seed % 3], *exponents, own["aversion"], rng.uniform(0.1, 0.6, 2))
    return Case(
        pr.Preferences(value=value, **sides), own["precision"], loss_of_kind(LOSSES[seed % 4], rng)
    )


def _value(shape: str, losses: float, gains: float, aversion: float, kinks: np.ndarray) -> pr.Value:
    """Each shape meets the power function at STAKE, and bends about as much."""

    def side(size: np.ndarray, exponent: float, kink: float) -> np.ndarray:
        if shape == "power":
            return size**exponent
        if shape == "saturating":
            rate = 2 * (1.001 - exponent)
            return np.expm1(-rate * size) / np.expm1(-rate)
        outer = (1 - kink**exponent) / (1 - kink)
        return np.minimum(size * kink ** (exponent - 1), 1 + outer * (size - 1))

    def v(y: np.ndarray) -> np.ndarray:
        size = np.abs(y) / STAKE
        as_loss = aversion * (STAKE / 100) ** losses * side(size, losses, kinks[0])
        return np.where(y > 0, as_loss, -((STAKE / 100) ** gains) * side(size, gains, kinks[1]))

    return pr.Value(function=v)


def loss_of_kind(kind: str, rng: np.random.Generator) -> pd.DataFrame:
    if kind == "mixed":
        return pd.DataFrame({"loss": rng.normal(-10, 85, 400)})
    if kind == "skewed":
        return pd.DataFrame({"loss": np.minimum(rng.lognormal(4, 0.8, 2000), STAKE)})
    if kind == "rare and large":
        chance = rng.uniform(0.01, 0.05)
        chances = [0.8 - chance, 0.2, chance]
        return pd.DataFrame({"loss": [0, rng.uniform(20, 70), STAKE], "probability": chances})
    return pd.DataFrame({"loss": rng.uniform(-250, 550, 4), "probability": rng.dirichlet([4] * 4)})
