"""Interviews with no `prior`, against the right prior on the same simulated firms and people.

The Bayes factors were checked on seeds below 1,000. A seed draws the person and the loss.
"""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

import prgsr_pyomo as pr
from prgsr_pyomo.ambiguity.choose import ambiguity_set
from prgsr_pyomo.decisions.compare import reach_verdict
from prgsr_pyomo.preferences.measure import Measure
from prgsr_pyomo.risk.find import formulate

from . import firms, kinds
from .interviews import interview
from .measure import least_seconds, table

SEEDS = range(5000, 5100)
ON_OFFERS, ON_A_RESERVE = 20, 30
# A whole comparison is timed for one seed in this many.
TIMED_EVERY = 9
Run = dict[str, Any]


def subject(right: str, seed: int, with_offers: bool) -> tuple[pr.Problem, Any, pr.Preferences]:
    """A problem with no `prior`, who answers its questions, and their true preferences."""
    if right == "firm":
        loss, offers = firms.risk(seed)
        problem = pr.Problem(loss, alternatives=offers if with_offers else {})
        firm = firms.firm(seed, problem.loss.largest)
        return problem, firm, firm.preferences
    loss, offers = kinds.four_offers(seed) if with_offers else (kinds.usual_loss(seed), {})
    problem = pr.Problem(loss, alternatives=offers)
    person = kinds.person(seed, problem.loss.spread / 3)
    return problem, person.respondent, person.preferences


def on_offers(problem: pr.Problem, truth: pr.Preferences) -> Run:
    verdict = reach_verdict(formulate(problem))
    losses, mean = problem.offers.counted_from(None), problem.loss.mean
    choice = verdict.choice
    needs = [
        Measure(losses[choice], losses[name]).under(*truth.weighting).root(truth.v)
        for name in problem.alternatives
    ]
    equivalents = {name: truth.cash_equivalent(losses[name]) for name in problem.alternatives}
    low, high = verdict.cash_equivalents("none").ends
    return {
        "regret held": max(needs) <= verdict.regret(choice) + 1e-6 * mean,
        "range held": low <= equivalents["none"] <= high,
        "poor": equivalents[choice] - min(equivalents.values()) > mean / 4,
        "regret": verdict.regret(choice) / mean,
        "width": (high - low) / equivalents["none"],
    }


def on_a_reserve(problem: pr.Problem, truth: pr.Preferences) -> Run:
    result = pr.solve(problem)
    return {
        "range held": result.best.risk <= truth.shortfall_risk(problem.loss) <= result.risk,
        "width": (result.risk - result.best.risk) / problem.loss.spread,
    }


def one_interview(case: tuple[int, str, bool, bool]) -> Run:
    warnings.simplefilter("ignore", pr.PrgsrWarning)
    seed, right, with_offers, is_told = case
    problem, who, truth = subject(right, seed, with_offers)
    if is_told:
        problem = problem.replace(prior=right)
    count = ON_OFFERS if with_offers else ON_A_RESERVE
    *_, (problem, slowest) = interview(problem, who, count)
    run = on_offers(problem, truth) if with_offers else on_a_reserve(problem, truth)
    counted = [prior.name for prior in ambiguity_set(problem).priors(formulate(problem))]
    run |= {"right": right, "offers": with_offers, "told": is_told, "question": slowest}
    run |= {"both": len(counted) > 1, "wrong": right not in counted}
    if with_offers and not is_told and seed % TIMED_EVERY == 0:
        stated = least_seconds(pr.compare, problem.replace(prior=right), turns=1)
        run["time"] = least_seconds(pr.compare, problem, turns=1) / stated
    return run


def summary(runs: pd.DataFrame) -> None:
    def share(flags: pd.Series) -> str:
        return f"{flags.astype(float).mean():.0%}" if flags.notna().all() else ""

    def against(auto: pd.Series, told: pd.Series) -> str:
        if auto.isna().any():
            return ""
        return f"{auto.median():.3g} / {told.median():.3g} = {auto.median() / told.median():.2f}"

    rows = []
    for (with_offers, right), own in runs.groupby(["offers", "right"], sort=False):
        auto, told = own[~own["told"]], own[own["told"]]
        who = "Firms" if right == "firm" else "People"
        rows.append(
            (
                f"{who}, {'offers' if with_offers else 'a reserve'}",
                len(auto),
                *(share(auto[key]) for key in ("regret held", "range held", "poor")),
                share(told["range held"]),
                *(against(auto[key], told[key]) for key in ("regret", "width")),
                *(share(auto[key]) for key in ("both", "wrong")),
            )
        )
    held = "Regret held", "Range held", "Poor advice", "Range held, right prior"
    sizes = "Stated regret", "Width", "Both priors count", "Only the other does"
    table(("Who", "Runs", *held, *sizes), rows)
    auto = runs[~runs["told"]]
    times = {"The slowest question, s": auto["question"], "A comparison": auto["time"].dropna()}
    rows = [(name, len(x), np.median(x), x.max()) for name, x in times.items()]
    table(("", "Runs", "Median", "Largest"), rows)


def run(seeds: range = SEEDS) -> None:
    cases = product(seeds, ("firm", "population"), (True, False), (False, True))
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        summary(pd.DataFrame(pool.map(one_interview, cases)))
