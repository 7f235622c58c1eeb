"""A risk, a comparison or holdings, as the report and the interview's last page take them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..ambiguity.base import PriorInUse
from ..amounts import format_amount
from ..decisions.compare import run_comparison
from ..decisions.optimise import run_optimisation
from ..formulation.options import SolveOptions
from ..preferences.value import Shape
from ..problem.problem import Problem
from ..risk import solve
from ..risk.result import all_warnings
from . import first_page, resampling
from .chart import Chart
from .comparison_summary import ComparisonWords
from .decision_summary import DecisionWords
from .first_page import of_choice
from .result_summary import proof_in_words, summarise
from .text import Rows, Summary


@dataclass(frozen=True)
class Findings:
    """`result` has the `to_dict`, and `binding` is by member, with "" for one person.

    `doubt` is about the figure called `figure`, and `card` holds tables of all the offers.
    """

    result: Any
    first: first_page.FirstPage
    summary: Summary
    chart: Chart
    binding: Mapping[str, Sequence[str]]
    doubt: resampling.Resampling | None
    figure: str
    proof: list[str]
    warnings: Sequence[str]
    shape: Shape | None
    priors: Sequence[PriorInUse]
    card: Sequence[str | Rows] = ()


def run(problem: Problem, options: SolveOptions) -> Findings:
    work = _holdings if problem.columns else _comparison if problem.alternatives else _figure
    return work(problem, options)


def _the_loss(problem: Problem) -> Chart:
    name = "Without cover" if problem.alternatives else "The loss"
    return Chart.of(
        "The loss that is passed once in so many times", {name: problem.loss}, problem.currency
    )


def _figure(problem: Problem, options: SolveOptions) -> Findings:
    result = solve.solve_case(problem, solve.WORST, options)
    best, doubt = result.best, resampling.of_result(result)
    return Findings(
        result,
        first_page.of_figure(result, best, doubt),
        summarise(result, best),
        _the_loss(problem),
        {
            name: list(member.binding["answer"])
            for name, member in (result.members or {"": result}).items()
        },
        doubt,
        f"the {'' if problem.fully_known else 'robust '}{problem.risk_measure.title}",
        list(filter(None, [proof_in_words(result)])),
        all_warnings(result, best),
        result.shape,
        result.priors,
    )


def _comparison(problem: Problem, options: SolveOptions) -> Findings:
    found = run_comparison(problem, options)
    doubt = resampling.of_comparison(found, options)
    return Findings(
        found,
        of_choice(found, doubt),
        ComparisonWords(found).summary(),
        _the_loss(problem),
        {name: member.binding for name, member in (found.members or {"": found}).items()},
        doubt,
        f'the cash that "{found.choice}" needs to be as good as "{found.rival}"',
        ComparisonWords(found).proof(),
        found.warnings,
        found.shape,
        found.priors,
        _card(problem),
    )


def _card(problem: Problem) -> list[str | Rows]:
    """Every offer as quoted, and their premiums by deductible and limit where they form a grid."""
    offers, currency = problem.alternatives, problem.currency
    rows = [
        (name, problem.offers.terms(name), format_amount(offer.price, currency))
        for name, offer in offers.items()
    ]
    parts: list[str | Rows] = [[("Offer", "Terms", "Premium"), *rows]]
    cells = [
        (offer.start, offer.width, format_amount(offer.price, currency))
        for offer in offers.values()
        if offer.tower and not offer.layers
    ]
    table = pd.DataFrame(cells, columns=["deductible", "limit", "premium"])
    prices = table.groupby(["deductible", "limit"])["premium"].agg(" or ".join)
    grid = prices.unstack(fill_value="")
    if min(grid.shape) > 1 and len(prices) > max(grid.shape):
        limits = (
            "No limit" if x == float("inf") else f"Limit {format_amount(x, currency)}" for x in grid
        )
        lines = ((format_amount(x, currency), *cells) for x, cells in grid.iterrows())
        parts += ["The premiums, by deductible and limit:", [("Deductible", *limits), *lines]]
    return parts


def _holdings(problem: Problem, options: SolveOptions) -> Findings:
    decision = run_optimisation(problem, replace(options, progress=None))
    if decision.stopped == "interrupt":
        raise KeyboardInterrupt
    doubt = resampling.of_result(decision.result)
    losses = {
        "Chosen holdings": decision.result.problem.loss,
        decision.reference_name.capitalize(): decision.reference.problem.loss,
    }
    return Findings(
        decision,
        first_page.of_holdings(problem, decision, doubt),
        DecisionWords(decision).summary(),
        Chart.of("The loss that is passed once in so many times", losses, problem.currency),
        {"": list(decision.result.binding["answer"])},
        doubt,
        f"the {problem.risk_measure.noun} of these holdings",
        [DecisionWords(decision).claim(), *filter(None, [proof_in_words(decision.result)])],
        decision.warnings,
        decision.result.shape,
        decision.result.priors,
    )
