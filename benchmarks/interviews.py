"""Interviews under the population's prior: how often the range holds, and how wide it is.

The method's constants were tuned on seeds below 1,000. A seed draws the person and the loss.
"""

import os
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

import prgsr_pyomo as pr
from prgsr_pyomo.decisions.compare import reach_verdict
from prgsr_pyomo.elicitation.interview import may_stop
from prgsr_pyomo.elicitation.targeted import best_question
from prgsr_pyomo.preferences.measure import Measure
from prgsr_pyomo.risk.find import formulate

from . import kinds
from .measure import table

SEEDS = range(1000, 1150)
# A share of the loss's range.
STOP_AT = 0.01
Run = dict[str, Any]


def interview(
    problem: pr.Problem, who: pr.Respondent, count: int
) -> Iterator[tuple[pr.Problem, float]]:
    """The problem after each answer, and the slowest question's time so far."""
    answers, slowest = [], 0.0
    for _ in range(count):
        started = time.process_time()
        if (question := best_question(problem)) is None:
            return
        slowest = max(slowest, time.process_time() - started)
        answers.append(who.answer(question))
        problem = problem.with_answers(answers)
        yield problem, slowest


def least_regret(problem: pr.Problem, most: float) -> tuple[str, float]:
    """The choice and its regret, which is infinite if it is above `most`."""
    verdict = reach_verdict(formulate(problem))
    choice = verdict.choice_within(most)
    return (choice, verdict.regret(choice)) if choice else ("", np.inf)


def true_cash(measure: Measure, person: kinds.Person) -> float:
    return measure.under(*person.preferences.weighting).root(person.preferences.v)


def one_figure(seed: int, loss: pd.DataFrame, precision: float | None = None, **more: Any) -> Run:
    problem = pr.Problem(loss, prior="population", **more)
    size = problem.loss.spread
    person = kinds.person(seed, size / 3, precision)
    *_, (problem, slowest) = interview(problem, person.respondent, 30)
    started = time.process_time()
    best, worst = pr.best_case(problem), pr.solve(problem)
    truth, width = true_cash(problem.risk_measure, person), worst.risk - best.risk
    return {
        "kind": person.kind,
        "held": best.risk <= truth <= worst.risk,
        "width": width / size,
        "relative": width / abs(truth),
        "question": slowest,
        "ends": time.process_time() - started,
        "warned": bool(worst.warnings),
    }


def offers(seed: int) -> Iterator[tuple[str, Run]]:
    loss, alternatives = kinds.four_offers(seed)
    problem = pr.Problem(loss, prior="population", alternatives=alternatives)
    size, losses = problem.loss.spread, problem.offers.counted_from(None)
    person, stopped = kinds.person(seed, size / 3), False

    def judged(choice: str, regret: float) -> Run:
        truth = max(true_cash(Measure(losses[choice], losses[n]), person) for n in alternatives)
        held, count = truth <= regret + 1e-6 * size, len(problem.answers)
        return {"kind": person.kind, "held": held, "width": regret / size, "true": truth / size} | {
            "question": slowest,
            "count": count,
        }

    for problem, slowest in interview(problem, person.respondent, 30):  # noqa: B007, B020
        count = len(problem.answers)
        if count == 15:
            verdict = reach_verdict(formulate(problem))
            run = judged(verdict.choice, verdict.regret(verdict.choice))
            yield "Four offers, 15 questions", run | {"doubted": bool(verdict.doubts)}
        if not stopped and may_stop(problem):
            choice, regret = least_regret(problem, STOP_AT * size if count < 30 else np.inf)
            if stopped := regret < np.inf:
                yield (
                    f"Four offers, until a regret of {STOP_AT} or 30 questions",
                    judged(choice, regret),
                )
        if stopped and count >= 15:
            return


def runs_of(seed: int) -> list[Run]:
    warnings.simplefilter("ignore", pr.PrgsrWarning)
    usual = kinds.usual_loss(seed)
    small = usual.assign(loss=usual["loss"] * 300 / np.ptp(usual["loss"]))
    # Each row has people of its own.
    found = {
        "Shortfall risk": one_figure(seed, usual),
        "Cash equivalent": one_figure(seed + 3000, usual, measure="cash-equivalent"),
        "A loss that is 0 in 92% of years": one_figure(seed + 6000, kinds.mostly_zero(seed)),
        "One precision, a range of 300": one_figure(seed + 9000, small, 3.4),
    }
    return [run | {"work": name} for name, run in (*found.items(), *offers(seed + 12000))]


def guesser(seed: int) -> bool:
    """Whether someone who answers at random is warned of."""
    warnings.simplefilter("ignore", pr.PrgsrWarning)
    who = replace(kinds.person(seed, 1).respondent, precision=0)
    *_, (problem, _) = interview(pr.Problem(kinds.usual_loss(seed), prior="population"), who, 30)
    return bool(pr.solve(problem).warnings)


def summary(runs: pd.DataFrame) -> None:
    def row(name: str, own: pd.DataFrame) -> tuple[Any, ...]:
        by_kind = own.groupby("kind")["held"].mean()[list(kinds.KINDS)]
        shares = (f"{share:.1%}" for share in (own["held"].mean(), *by_kind))
        medians = own[["width", "relative"]].median()
        return name, len(own), *shares, *medians, own["true"].mean(), own["count"].mean()

    header = "Work", "Runs", "Held", *kinds.KINDS, "Width", "Of the truth", "True regret", "Asked"
    table(header, (row(*group) for group in runs.groupby("work", sort=False)))
    times = runs[["question", "ends"]].quantile([0.5, 0.99, 1]).T
    table(("CPU seconds", "Median", "99%", "Longest"), times.itertuples())
    warned, doubted = (runs[key].dropna().astype(bool).mean() for key in ("warned", "doubted"))
    print(f"\nA warning came with {warned:.1%} of the ranges, and {doubted:.1%} of the choices.")


def run() -> None:
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        summary(pd.DataFrame([run for runs in pool.map(runs_of, SEEDS) for run in runs]))
        print(f"It came for {np.mean(list(pool.map(guesser, SEEDS[:60]))):.0%} of 60 guessers.")
