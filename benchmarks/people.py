"""Real people's answers, from published studies. The tables are not part of this project.

The folder holds the files named below in the formats of docs/formats.md. The returns file has
one column of monthly returns for each stock.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import prgsr_pyomo as pr
from prgsr_pyomo.preferences.lottery import question_stake

from .cases import TK
from .measure import Row, table, timed
from .population import LEARNT

FIRST, SECOND = (f"gloeckner-pachur-2012-choices-{n}.csv" for n in ("first", "second"))
CHOICES = ("rieskamp-2008-choices.csv", FIRST)
EQUIVALENTS = (
    "gonzalez-wu-1999-cash-equivalents.csv",
    "tversky-kahneman-1992-cash-equivalents.csv",
)
TOSSES = "narps-2019-choices.csv"
RETURNS = "stock-returns-monthly.csv"


def problems(data: Path, file: str, setting: str, **settings: Any) -> list[pr.Problem]:
    """250 held in one stock for a month, for each person in the file."""
    answers = pd.read_csv(data / file)
    people = [rows for _, rows in answers.groupby("person")] if "person" in answers else [answers]
    stock = {"column": "KO", "kind": "payoff", "scale": 250}
    return [pr.Problem(data / RETURNS, **stock, **{setting: p}, **TK | settings) for p in people]


def choices_row(data: Path, conflicts: str) -> Row:
    everyone = [p for f in CHOICES for p in problems(data, f, "choices", conflicts=conflicts)]
    runs = [timed(lambda p=p: pr.solve(p, progress=False)) for p in everyone]
    seconds, results = zip(*runs, strict=True)
    largest = sum(result.risk == result.problem.loss.largest for result in results)
    if conflicts == "noise":
        silent = sum("coin flips" in " ".join(result.warnings) for result in results)
        remark = f"{silent} no better than coin flips"
    else:
        share = np.median([len(r.dropped) / len(r.problem.answers) for r in results])
        proven = sum(bool(result.dropped_proven_fewest) for result in results)
        remark = f"median {share:.0%} set aside; {proven} proven fewest"
    return f"`{conflicts}`", len(results), np.median(seconds), max(seconds), largest, remark


def learnt_ends(problem: pr.Problem) -> tuple[pr.Result, pr.Result]:
    best, worst = (f(problem, tolerance=1e-3, progress=False) for f in (pr.best_case, pr.solve))
    return best, worst


def chances_of(
    person: pr.Preferences | None, problem: pr.Problem, stakes_exponent: float = 0.0
) -> np.ndarray:
    """The chance that these preferences give to each choice that was made."""
    if person is None:
        return np.full(len(problem.answers), 0.5)
    pairs = (answer.lotteries[:: 1 if answer.chosen[0] else -1] for answer in problem.answers)
    margins = [person.cpt_value(other) - person.cpt_value(taken) for taken, other in pairs]
    stakes = np.array([question_stake(answer.lotteries) for answer in problem.answers])
    return expit(margins / stakes**stakes_exponent)


def learnt_rows(data: Path) -> list[Row]:
    others, first, second = (
        problems(data, file, "choices", conflicts="noise", **LEARNT) for file in (*CHOICES, SECOND)
    )
    results = [pr.solve(problem, tolerance=1e-3, progress=False) for problem in others]
    before, after = ([learnt_ends(problem) for problem in own] for own in (first, second))
    results += [worst for _, worst in before]
    chances = np.concatenate(
        [chances_of(worst.likeliest, then) for (_, worst), then in zip(before, second, strict=True)]
    )
    overlaps = [
        max(a[0].risk, b[0].risk) <= min(a[1].risk, b[1].risk)
        for a, b in zip(before, after, strict=True)
    ]
    return [
        ("People with a result", len(results)),
        ("Of those, no better than coin flips", sum(r.likeliest is None for r in results)),
        ("Ranges of the two occasions overlap", f"{sum(overlaps)} of {len(overlaps)}"),
        ("Second occasion's choices predicted", f"{np.mean((np.sign(chances - 0.5) + 1) / 2):.1%}"),
        ("Their log loss", -np.log(chances).mean()),
    ]


def equivalents_row(data: Path, file: str) -> Row:
    bounded = {"loss_aversion_bounds": (1, 3), "stake": 50}
    everyone = problems(data, file, "cash_equivalents", value=bounded, drop_seconds=1)
    roundings = [pr.check(problem).least_rounding for problem in everyone]
    risks = [
        pr.solve(problem.replace(rounding=min(1.2 * least, 1)), progress=False).risk
        for problem, least in zip(everyone, roundings, strict=True)
    ]
    spans = (f"{min(values):.3g} to {max(values):.3g}" for values in (roundings, risks))
    return file.removesuffix("-cash-equivalents.csv"), len(risks), *spans


def run(data: Path | None) -> None:
    if data is None:
        print("Skipped: it needs --data.")
        return
    table(("With the weighting learnt", ""), learnt_rows(data))
    table(
        ("`conflicts`", "Results", "Median, s", "Longest, s", "Risk is the largest loss", ""),
        (choices_row(data, conflicts) for conflicts in ("noise", "drop")),
    )
    table(
        ("Cash equivalents", "Results", "Least `rounding`", "Risk at 1.2 times that"),
        (equivalents_row(data, file) for file in EQUIVALENTS),
    )
