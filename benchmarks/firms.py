"""Interviews of simulated firms that a rare loss could ruin, under `prior = "firm"`.

The prior was set on seeds below 1,000. A seed draws the firm, its mistakes, the loss and the
offers.
"""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import prgsr_pyomo as pr
from prgsr_pyomo.data.answers import Answer
from prgsr_pyomo.decisions.compare import reach_verdict
from prgsr_pyomo.elicitation.questions import answered
from prgsr_pyomo.preferences.measure import Measure, WeightedLottery
from prgsr_pyomo.risk.find import formulate

from .interviews import interview
from .measure import table

SEEDS, REGISTER_SEEDS = range(1000, 1200), range(2040, 2064)
QUESTIONS = 20
KINDS = ("Exponential", "Relative aversion", "Threshold", "Risk-neutral")
MISTAKES = ("relative", "relative", "in cash", "with slips")


@dataclass(frozen=True)
class Firm:
    """Its log-odds are a multiple of the relative gap in values, or in cash equivalents."""

    preferences: pr.Preferences
    mistakes: str
    precision: float
    seed: int

    def answer(self, question: Answer) -> Answer:
        rng, person = np.random.default_rng([self.seed, int(question.question)]), self.preferences
        worth = person.cash_equivalent if self.mistakes == "in cash" else person.cpt_value
        a, b = map(worth, question.lotteries)
        size = abs(a) + abs(b)
        if self.mistakes != "in cash":
            weighted = (WeightedLottery(x, *person.weighting) for x in question.lotteries)
            size = sum(x.decision_weights() @ np.abs(person.v(x.outcomes)) for x in weighted)
        second = expit(self.precision * (a - b) / (size / 2)) if size else 0.5
        second = 0.9 * second + 0.05 if self.mistakes == "with slips" else second
        return answered(question, question.options[int(rng.random() < second)])


def firm(seed: int, largest: float) -> Firm:
    """Seeds run through the kinds, with and without a mild weighting, and through the mistakes."""
    rng, kind = np.random.default_rng([seed, 11]), KINDS[seed % 4]
    tolerance, aversion = largest / rng.uniform(2, 7), rng.uniform(1.5, 3.5)
    capital = largest * rng.uniform(1.1, 1.5)
    threshold, steeper = largest * rng.uniform(0.1, 0.5), 3 * 10 ** rng.random()

    def v(y: np.ndarray) -> np.ndarray:
        if kind == "Exponential":
            return tolerance * np.expm1(y / tolerance)
        if kind == "Relative aversion":  # straight on from just short of the capital
            left = np.maximum(1 - y / capital, 0.02)
            beyond = np.maximum(y - 0.98 * capital, 0) * left**-aversion
            return capital * (left ** (1 - aversion) - 1) / (aversion - 1) + beyond
        return y + (steeper - 1) * np.maximum(y - threshold, 0) if kind == "Threshold" else y

    curve = {"family": "log-odds", "gamma": rng.uniform(0.85, 1), "delta": rng.lognormal(0, 0.2)}
    sides = dict.fromkeys(("losses", "gains"), curve) if seed // 4 % 2 else {}
    precision = 11 * rng.lognormal(0, 0.3)
    return Firm(pr.Preferences(value=v, **sides), MISTAKES[seed // 8 % 4], precision, seed)


def risk(seed: int) -> tuple[pd.DataFrame, dict[str, dict[str, float]]]:
    """A capped Pareto tail that reaches a fifth of its cap once in 100 to 5,000 years."""
    rng = np.random.default_rng([seed, 12])
    largest, index = 10 ** rng.uniform(5.5, 7.5), rng.uniform(1.1, 2)
    fifth = 1 / (100 * 50 ** rng.random())
    above = np.geomspace(rng.uniform(0.1, 0.4), fifth * 5.0**-index, 60)
    amounts = np.append(0, largest / 5 * (above / fifth) ** (-1 / index)).round()
    chances = -np.diff(np.concatenate(([1], above, [0])))
    deductible, offers = amounts[1] * rng.uniform(1, 3), {"none": {}}
    for name, share in (("low", rng.uniform(0.05, 0.15)), ("middle", 0.4), ("high", 1)):
        paid = chances @ np.clip(amounts - deductible, 0, share * largest)
        before = offers[list(offers)[-1]]
        extra = paid - chances @ np.clip(amounts - deductible, 0, before.get("limit", 0))
        premium = before.get("premium", 0) + extra * rng.uniform(1.2, 1.6 if name == "low" else 4)
        offers[name] = {"deductible": deductible, "limit": share * largest, "premium": premium}
    return pd.DataFrame({"loss": amounts, "probability": chances}), offers


def register(seed: int) -> pr.Problem:
    """Small claims, and a lognormal disaster without a cap. The loadings are 10% to 60%."""
    rng = np.random.default_rng([seed, 5])
    low = 10 ** rng.uniform(4.7, 6)
    high = low * rng.uniform(4, 15)
    risks = {
        "small": {"rate": rng.uniform(1, 6), "low": low / 300, "high": low / 8},
        "large": {"once_in": rng.uniform(30, 200), "low": low, "high": high},
    }
    offers: dict[str, dict[str, float]] = {"none": {}}
    for name, share, times in (("low", 40, 0.25), ("middle", 10, 0.6), ("high", 3, 2)):
        offers[name] = {"deductible": low / share, "limit": high * times}
    problem = pr.Problem(risks=risks, alternatives=offers, prior="firm", samples=10_000)
    for name, kept in problem.offers.costs["mean_kept"][1:].items():
        offers[name]["premium"] = round((problem.loss.mean - kept) * rng.uniform(1.1, 1.6))
    return problem.replace(alternatives=offers)


def one_firm(seed: int, *, from_risks: bool = False) -> dict[str, Any]:
    warnings.simplefilter("ignore", pr.PrgsrWarning)
    if from_risks:
        problem = register(seed)
        loss, offers, largest = problem.loss, problem.alternatives, problem.loss.trimmed.largest
    else:
        loss, offers = risk(seed)
        problem = pr.Problem(loss, prior="firm", alternatives=offers)
        largest = problem.loss.largest
    who, mean = firm(seed, largest), problem.loss.mean
    *_, (problem, slowest) = interview(problem, who, QUESTIONS)
    verdict, person = reach_verdict(formulate(problem)), who.preferences
    losses, choice = problem.offers.counted_from(None), verdict.choice
    needs = (Measure(losses[choice], losses[n]).under(*person.weighting) for n in offers)
    equivalents = {name: person.cash_equivalent(losses[name]) for name in offers}
    low, high = verdict.stated_cash_equivalents("none").ends
    run = {
        "kind": KINDS[seed % 4],
        "mistakes": who.mistakes,
        "Regret held": max(own.root(person.v) for own in needs)
        <= verdict.regret(choice) + 1e-6 * mean,
        "Range held": low <= equivalents["none"] <= high,
        "Poor advice": equivalents[choice] - min(equivalents.values()) > mean / 4,
        "Warned": bool(verdict.doubts),
        "Left open": high == np.inf,
        "Stated regret": verdict.regret(choice) / mean,
        "High over low": high / low,
        "question": slowest,
    }
    if not from_risks:
        result = pr.solve(problem)
        run["Shortfall risk held"] = result.best.risk <= person.shortfall_risk(loss) <= result.risk
        run["Its high over low"] = result.risk / result.best.risk
    return run


def summary(runs: pd.DataFrame) -> None:
    shares, medians = runs.select_dtypes(bool), runs.select_dtypes(float).drop(columns="question")
    groups = [("All", runs), *runs.groupby("kind", sort=False), *runs.groupby("mistakes")]
    rows = (
        (
            name,
            len(own),
            *(f"{x:.1%}" for x in own[shares.columns].mean()),
            *own[medians.columns].median(),
        )
        for name, own in groups
    )
    table(("Firms", "Runs", *shares, *medians), rows)
    slowest = runs["question"]
    print(
        f"\nThe slowest question: {slowest.median():.2f} s at the median, {slowest.max():.2f} s at "
        "most."
    )


def run() -> None:
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        summary(pd.DataFrame(pool.map(one_firm, SEEDS)))
        print("\nOn registers of risks without a cap:")
        summary(pd.DataFrame(pool.map(partial(one_firm, from_risks=True), REGISTER_SEEDS)))
