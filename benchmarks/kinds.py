"""Three kinds of simulated people whose mistakes grow with the stakes, and losses to ask about.

Each person's v and precision are set at a unit of a third of the loss's range.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import prgsr_pyomo as pr

from .population import LOSSES, STAKE, loss_of_kind

KINDS = ("Like the laboratory's", "Other shapes", "Unusual")
# The 5%, 50% and 95% points of fits to the people of Glöckner and Pachur (2012).
QUANTILES = {
    "loss_exponent": (0.41, 0.69, 0.99),
    "gain_exponent": (0.39, 0.64, 0.90),
    "aversion": (0.44, 1.10, 1.94),
    "precision": (3.3, 6.0, 10.7),
    "losses.gamma": (0.45, 0.82, 1.0),
    "gains.gamma": (0.37, 0.64, 1.0),
    "losses.delta": (0.95, 1.71, 2.34),
    "gains.delta": (0.34, 0.66, 1.38),
}
UNUSUAL = (
    dict.fromkeys(QUANTILES, 1.0) | {"precision": 15.0},
    {"aversion": 5.0},
    {"precision": 2.0},
    {"losses.gamma": 0.35, "gains.gamma": 0.35},
)
EXPONENT = 0.6


@dataclass(frozen=True)
class Person:
    kind: str
    preferences: pr.Preferences
    respondent: pr.Respondent


def traits(rng: np.random.Generator) -> dict[str, float]:
    """Each is log-normal on either side of its median. No exponent or gamma passes 1."""
    own = {}
    for name, (low, median, high) in QUANTILES.items():
        score = np.clip(rng.normal(), -2.3, 2.3)
        own[name] = median * ((high / median) if score > 0 else (median / low)) ** (score / 1.645)
    return {k: min(x, 1.0) if k.endswith(("exponent", "gamma")) else x for k, x in own.items()}


def person(seed: int, unit: float, one_precision: float | None = None) -> Person:
    """Seeds run through the kinds. With `one_precision`, mistakes don't grow with the stakes."""
    own, kind = traits(np.random.default_rng([seed, 7])), seed % 3
    own |= UNUSUAL[seed // 3 % 4] if kind == 2 else {}
    if one_precision:
        own["precision"] = one_precision
    sides = {}
    for side in ("losses", "gains"):
        gamma, delta = own[f"{side}.gamma"], own[f"{side}.delta"]
        if kind == 1:  # with the same weight on an even chance
            delta = np.log(1 + 1 / delta) / np.log(2) ** gamma
        sides[side] = pr.Weighting(
            family="prelec" if kind == 1 else "log-odds", gamma=gamma, delta=delta
        )

    def curve(size: np.ndarray, exponent: float) -> np.ndarray:
        rate = 1.5 * (1.001 - exponent)  # bends about as much as the power does
        return np.expm1(-rate * size) / np.expm1(-rate) if kind == 1 else size**exponent

    def v(y: np.ndarray) -> np.ndarray:
        as_loss = own["aversion"] * curve(np.maximum(y, 0) / unit, own["loss_exponent"])
        return as_loss - curve(np.maximum(-y, 0) / unit, own["gain_exponent"])

    preferences, exponent = pr.Preferences(value=v, **sides), 0 if one_precision else EXPONENT
    precision = own["precision"] * unit**exponent
    return Person(KINDS[kind], preferences, pr.Respondent(preferences, precision, seed, exponent))


def usual_loss(seed: int) -> pd.DataFrame:
    """One of four kinds, at a size from 50 to 5,000,000."""
    rng = np.random.default_rng([seed, 8])
    loss = loss_of_kind(LOSSES[rng.integers(4)], rng)
    return loss.assign(loss=loss["loss"] / STAKE * 50 * 10 ** rng.uniform(0, 5))


def mostly_zero(seed: int) -> pd.DataFrame:
    """2,000 years, 92% of them without a loss, and a log-normal tail."""
    rng = np.random.default_rng([seed, 9])
    size = rng.lognormal(np.log(40_000), rng.uniform(1.2, 1.8), 2000)
    return pd.DataFrame({"loss": np.where(rng.random(2000) < 0.08, size, 0).round()})


def four_offers(seed: int) -> tuple[pd.DataFrame, dict[str, dict[str, float]]]:
    """No cover, full cover and two deductibles, each at a loading of up to 150%."""
    rng = np.random.default_rng([seed, 10])
    loss = loss_of_kind(LOSSES[1 + seed // 3 % 2], rng)
    lottery, offers = pr.Problem(loss).loss, {"none": {}}
    for name, share in (("full", 0), ("low", 0.08), ("high", 0.3)):
        deductible = share * lottery.largest
        paid = lottery.probabilities @ np.maximum(lottery.losses - deductible, 0)
        offers[name] = {"deductible": deductible, "premium": paid * rng.uniform(1, 2.5)}
    return loss, offers
