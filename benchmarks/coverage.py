"""How often the range holds a simulated person's true risk, with the weighting learnt."""

import os
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import prgsr_pyomo as pr
from prgsr_pyomo.elicitation.interview import current_range, may_stop
from prgsr_pyomo.elicitation.targeted import best_question
from prgsr_pyomo.formulation.options import SolveOptions

from .cases import random_choices
from .measure import table
from .people import FIRST
from .population import LEARNT, STAKE, Case, drawn

# The constants of the method were tuned on other seeds.
SEEDS = range(1000, 1128)
STOP_AT = 0.2
Run = tuple[str, bool, float, float]


def laboratory(data: Path | None) -> pd.DataFrame:
    """Glöckner and Pachur's 138 questions, or without the data as many random pairs."""
    if data is None:
        pairs = random_choices(138, 0)
        return pairs.assign(loss=pairs["loss"] * STAKE / 50)
    answers = pd.read_csv(data / FIRST)
    return answers[answers["person"] == 1].drop(columns=["person", "chosen"])


def judged(name: str, problem: pr.Problem, case: Case, seconds: float = np.nan) -> Run:
    low, high = current_range(problem, SolveOptions())
    return name, low <= case.risk <= high, (high - low) / problem.loss.spread, seconds


def questionnaires(seed: int, questions: pd.DataFrame) -> Iterator[Run]:
    for family, name in (("log-odds", "138 choices"), ("prelec", "138 choices, Prelec people")):
        case = drawn(seed, family)
        answers = pr.Respondent(case.person, case.precision, seed).choose(questions)
        yield judged(
            name, pr.Problem(case.loss, choices=answers, conflicts="noise", **LEARNT), case
        )


def interview(seed: int, noisy: bool, count: int) -> Iterator[tuple[pr.Problem, float]]:
    """The problem after each answer, and how long its question took to find."""
    case, answers = drawn(seed), []
    problem = pr.Problem(case.loss, conflicts="noise" if noisy else "raise", **LEARNT)
    respondent = pr.Respondent(case.person, case.precision if noisy else None, seed)
    for _ in range(count):
        started = time.process_time()
        question = best_question(problem)
        seconds = time.process_time() - started
        answers.append(respondent.answer(question))
        problem = problem.with_answers(answers)
        yield problem, seconds


def interviews(seed: int) -> Iterator[Run]:
    case, stopped = drawn(seed), False
    for count, (problem, seconds) in enumerate(interview(seed, True, 60), 1):
        if count in (15, 30, 60) or (may_stop(problem) and not stopped):
            run = judged(f"{count} targeted", problem, case, seconds)
            yield from [run] * (count in (15, 30, 60))
            if not stopped and may_stop(problem) and (run[2] <= STOP_AT or count == 60):
                stopped = True
                yield f"Targeted until a width of {STOP_AT}, at most 60", *run[1:]
    *_, (problem, seconds) = interview(seed, False, 30)
    yield judged("30 targeted, no mistakes", problem, case, seconds)


def runs_of(seed: int, questions: pd.DataFrame) -> list[Run]:
    warnings.simplefilter("ignore", pr.PrgsrWarning)
    return [*questionnaires(seed + 1000, questions), *interviews(seed)]


def summary(runs: list[Run]) -> None:
    frame = pd.DataFrame(runs, columns=["name", "held", "width", "seconds"])
    table(
        ("Answers", "Runs", "Held the true risk", "Median width", "Slowest question, s"),
        [
            (name, len(g), f"{g['held'].mean():.1%}", g["width"].median(), g["seconds"].max())
            for name, g in frame.groupby("name", sort=False)
        ],
    )


def run(data: Path | None) -> None:
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        results = pool.map(partial(runs_of, questions=laboratory(data)), SEEDS)
        summary([run for runs in results for run in runs])
