"""How fast each way of choosing questions narrows the range between best case and risk."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import prgsr_pyomo as pr

from .cases import PEOPLE, TK, losses, random_choices
from .measure import table, timed

COUNTS = (5, 10, 20, 30, 60, 100)
MOST_TARGETED = 60
STYLES = {
    "Targeted": ("#D55E00", "o"),
    "Random splits": ("#0072B2", "s"),
    "Random pairs": ("#009E73", "D"),
}


def targeted(
    blank: pr.Problem, respondent: pr.Respondent, count: int, seconds: list[float]
) -> pd.DataFrame:
    problem, answers = blank, []
    for _ in range(count):
        took, question = timed(lambda problem=problem: pr.next_question(problem))
        seconds.append(took)
        answers.append(respondent.choose(question))
        problem = blank.replace(choices=pd.concat(answers))
    return pd.concat(answers)


def ends(blank: pr.Problem, answers: pd.DataFrame, count: int) -> list[float]:
    problem = blank.replace(choices=answers[answers["question"] <= count])
    return [f(problem, tolerance=1e-5, progress=False).risk for f in (pr.best_case, pr.solve)]


def exact_answers() -> tuple[pd.DataFrame, list[float]]:
    rows, at_30 = [], []
    for seed, (loss, person) in enumerate(itertools.product(losses().values(), PEOPLE.values())):
        blank, respondent, seconds = pr.Problem(loss, **TK), pr.Respondent(person), []
        questionnaires = {
            "Targeted": targeted(blank, respondent, MOST_TARGETED, seconds),
            "Random splits": pr.random_splits(blank, respondent, COUNTS[-1], seed),
            "Random pairs": respondent.choose(random_choices(COUNTS[-1], seed)),
        }
        at_30.append(seconds[30])
        rows += [
            (name, count, np.ptp(ends(blank, answers, count)) / blank.loss.spread)
            for name, answers in questionnaires.items()
            for count in COUNTS
            if count <= answers["question"].max()
        ]
    return pd.DataFrame(rows, columns=["strategy", "count", "width"]), at_30


def draw(widths: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    ax = figure.subplots()
    for name, (colour, marker) in STYLES.items():
        rows = widths[widths["strategy"] == name].groupby("count")["width"]
        ax.plot(rows.median(), color=colour, marker=marker, label=name)
        low, high = rows.quantile(0.25), rows.quantile(0.75)
        ax.fill_between(low.index, low, high, color=colour, alpha=0.15, lw=0)
    ax.set(xlabel="Questions answered", ylabel="(Risk − best case) / range of the loss")
    ax.set(yscale="log", title="Median and quartiles over 16 pairs of a loss and a person")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.savefig(path, dpi=110)


def run(figure: Path | None) -> None:
    widths, exact_seconds = exact_answers()
    medians = widths.groupby(["strategy", "count"])["width"].median()
    rows = [(name, *(medians.get((name, count), "") for count in COUNTS)) for name in STYLES]
    table(("Width after", *COUNTS), rows)
    if figure:
        draw(widths, figure)
    sample, million_seconds = np.random.default_rng(0).normal(-3, 20, 10**6), []
    targeted(pr.Problem(sample, **TK), pr.Respondent(PEOPLE["median"]), 31, million_seconds)
    times = {
        "Exact answers": exact_seconds,
        "1,000,000 scenarios": million_seconds[30:],
    }
    rows = [(name, np.median(seconds), max(seconds)) for name, seconds in times.items()]
    table(("Next question at 30 answers", "Median, s", "Longest, s"), rows)
