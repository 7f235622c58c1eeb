"""How closely a local search repeats its figure, beside the `resolution` that a result states."""

from collections.abc import Iterator

import numpy as np

import prgsr_pyomo as pr

from . import kinds
from .interviews import interview
from .measure import table
from .population import LEARNT

SEEDS = range(1000, 1012)


def spreads(problem: pr.Problem) -> Iterator[float]:
    """For each end, over three orders of the answers, with amounts changed in the seventh digit."""
    rng, answers = np.random.default_rng(0), problem.answers
    copies = [
        problem.with_answers([answers[at] for at in rng.permutation(len(answers))], scale=scale)
        for scale in 1 + 1e-7 * np.arange(3)
    ]
    for end in (pr.solve, pr.best_case):
        results = list(map(end, copies))
        own = results[0]
        yield np.ptp([result.risk for result in results]) / (own.upper - own.lower or 1)


def run() -> None:
    found: dict[str, list[float]] = {"The prior": [], "A learnt weighting": []}
    for seed in SEEDS:
        measure = ("shortfall", "cash-equivalent")[seed % 2]
        problem = pr.Problem(kinds.usual_loss(seed), prior="population", measure=measure)
        *_, (problem, _) = interview(
            problem, kinds.person(seed, problem.loss.spread / 3).respondent, 25
        )
        found["The prior"] += spreads(problem)
        found["A learnt weighting"] += spreads(
            problem.replace(prior=None, conflicts="noise", **LEARNT)
        )
    rows = ((name, len(own), np.median(own), max(own)) for name, own in found.items())
    table(("Search", "Figures", "Spread over the stated bounds' width, median", "Largest"), rows)
