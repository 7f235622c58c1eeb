"""Solving a problem for the report, or for the last page of an interview.

A problem asks for a risk, a comparison or holdings. Each gives `Findings` of the same form, and so
does a plan that has been solved for already.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ..ambiguity.base import PriorInUse
from ..amounts import format_amount
from ..decisions.compare import run_comparison
from ..decisions.comparison import Comparison
from ..decisions.decision import Decision
from ..decisions.optimise import run_optimisation
from ..decisions.plan import Plan
from ..formulation.options import SolveOptions
from ..preferences.measure import WORST
from ..preferences.value import Shape
from ..problem.problem import Problem
from ..risk.result import Result, all_warnings
from ..risk.solve import solve_case
from .chart import Chart
from .choice_page import choice_page
from .comparison_summary import summarise_comparison
from .decision_summary import summarise_decision
from .first_page import FirstPage, holdings_page, risk_page
from .plan_page import plan_page, plans_comparison_page
from .plan_summary import summarise_plan
from .resampling import Resampling, resample_comparison, resample_result
from .result_summary import summarise_result, what_is_unproven
from .text import Part, Rows, Summary

CHART_CAPTION = "The loss that is passed once in so many times"
# The report lists so many of a plan's decisions.
MAX_DECISIONS = 400


@dataclass(frozen=True)
class Findings:
    """All that the report says of one problem, but for its input and its audit record."""

    outcome: Result | Comparison | Decision | Plan
    # The client's page.
    first: FirstPage
    summary: Summary
    # The loss, unless the first page draws all that there is.
    chart: Chart | None
    # The answers that matter most, by member. One person alone has the name "".
    binding: Mapping[str, Sequence[str]]
    resampling: Resampling | None
    # What the figure that was resampled is called in a sentence.
    figure_name: str
    # Paragraphs on what is and is not proven.
    proofs: list[str]
    warnings: Sequence[str]
    shape: Shape | None
    priors: Sequence[PriorInUse]
    # For a comparison, tables of all the offers as they were quoted.
    offers: Sequence[Part] = ()


def run(problem: Problem, options: SolveOptions) -> Findings:
    """Solve for whatever the problem asks."""
    if problem.columns:
        return _find_holdings(problem, options)
    if problem.alternatives:
        return _find_choice(problem, options)
    return _find_risk(problem, options)


def _find_risk(problem: Problem, options: SolveOptions) -> Findings:
    result = solve_case(problem, WORST, options)
    best = result.best
    resampling = resample_result(result)
    summary = summarise_result(result, best)
    members = result.members or {"": result}

    title = problem.risk_measure.title
    return Findings(
        outcome=result,
        first=risk_page(result, best, resampling),
        summary=summary,
        chart=Chart.from_losses(CHART_CAPTION, {"The loss": problem.loss}, problem.currency),
        binding={name: list(member.binding["answer"]) for name, member in members.items()},
        resampling=resampling,
        figure_name=f"the {title}" if problem.fully_known else f"the robust {title}",
        proofs=summary.proofs,
        warnings=all_warnings(result, best),
        shape=result.shape,
        priors=result.priors,
    )


def _find_choice(problem: Problem, options: SolveOptions) -> Findings:
    comparison = run_comparison(problem, options)
    resampling = resample_comparison(comparison, options)
    summary = summarise_comparison(comparison)
    members = comparison.members or {"": comparison}

    offers: list[Part] = []
    if problem.has_plans:
        first_page = plans_comparison_page(comparison, resampling)
        chart = None
    else:
        first_page = choice_page(comparison, resampling)
        chart = Chart.from_losses(CHART_CAPTION, {"Without cover": problem.loss}, problem.currency)
        offers = _describe_offers(problem)

    need = f'the cash that "{comparison.choice}" needs to be as good as "{comparison.rival}"'
    return Findings(
        outcome=comparison,
        first=first_page,
        summary=summary,
        chart=chart,
        binding={name: member.binding for name, member in members.items()},
        resampling=resampling,
        figure_name=need,
        proofs=summary.proofs,
        warnings=comparison.warnings,
        shape=comparison.shape,
        priors=comparison.priors,
        offers=offers,
    )


def _find_holdings(problem: Problem, options: SolveOptions) -> Findings:
    decision = run_optimisation(problem, replace(options, progress=None))
    if decision.stopped == "interrupt":
        raise KeyboardInterrupt

    result = decision.result
    resampling = resample_result(result)
    summary = summarise_decision(decision)
    losses = {
        "Chosen holdings": result.problem.loss,
        decision.reference_name.capitalize(): decision.reference.problem.loss,
    }

    # The summary says what is proven of the holdings, but not what is proven of their risk.
    proofs = summary.proofs
    unproven = what_is_unproven(result)
    if unproven:
        proofs.append(unproven)

    return Findings(
        outcome=decision,
        first=holdings_page(problem, decision, resampling),
        summary=summary,
        chart=Chart.from_losses(CHART_CAPTION, losses, problem.currency),
        binding={"": list(result.binding["answer"])},
        resampling=resampling,
        figure_name=f"the {problem.risk_measure.noun} of these holdings",
        proofs=proofs,
        warnings=decision.warnings,
        shape=result.shape,
        priors=result.priors,
    )


def findings_of_plan(plan: Plan) -> Findings:
    summary = summarise_plan(plan, MAX_DECISIONS)
    proofs = summary.proofs
    if plan.standing:
        binding = plan.standing.binding
        shape = plan.standing.shape
    else:
        binding = {"": tuple(plan.result.binding["answer"])}
        shape = plan.result.shape
        proofs += filter(None, [what_is_unproven(plan.result)])

    return Findings(
        outcome=plan,
        first=plan_page(plan),
        summary=summary,
        chart=None,
        binding=binding,
        resampling=None,
        figure_name="",
        proofs=proofs or ["Nothing is proven about this plan but its own figures."],
        warnings=plan.warnings,
        shape=shape,
        priors=plan.priors,
    )


def _describe_offers(problem: Problem) -> list[Part]:
    parts: list[Part] = [_offers_table(problem)]
    grid = _premium_grid(problem)
    if grid:
        parts += ["The premiums, by deductible and limit:", grid]
    return parts


def _offers_table(problem: Problem) -> Rows:
    """Every offer, as it was quoted."""
    rows: Rows = [("Offer", "Terms", "Premium")]
    for name, offer in problem.alternatives.items():
        premium = format_amount(offer.price, problem.currency)
        rows.append((name, problem.offers.terms(name), premium))
    return rows


def _premium_grid(problem: Problem) -> Rows | None:
    """The premiums of the single covers by deductible and limit, if they form a grid."""
    currency = problem.currency
    covers = [
        (offer.start, offer.width, format_amount(offer.price, currency))
        for offer in problem.alternatives.values()
        if offer.tower and not offer.layers
    ]
    table = pd.DataFrame(covers, columns=["deductible", "limit", "premium"])
    premiums = table.groupby(["deductible", "limit"])["premium"].agg(" or ".join)
    grid = premiums.unstack(fill_value="")

    # One row, one column or just a diagonal would say no more than the list of offers.
    if min(grid.shape) <= 1 or len(premiums) <= max(grid.shape):
        return None

    header = ["Deductible"]
    for limit in grid.columns:
        if math.isinf(limit):
            header.append("No limit")
        else:
            header.append(f"Limit {format_amount(limit, currency)}")
    rows = [(format_amount(deductible, currency), *cells) for deductible, cells in grid.iterrows()]
    return [tuple(header), *rows]
