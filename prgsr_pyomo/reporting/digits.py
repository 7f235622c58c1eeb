"""How many digits each kind of amount is shown with. `format_amount` then writes it.

A user's own amount, such as a premium, keeps all its digits and needs nothing from here.
"""

import math

from ..amounts import Rounder, format_amount, round_amount, size_of_figure
from ..problem.problem import Problem
from ..risk.result import Result


def format_on_scale(value: float, spread: float, currency: str = "") -> str:
    """A figure about a loss whose range is `spread`. With 0, it goes by its own size."""
    return format_amount(value, currency, size=size_of_figure(value, spread))


def format_figure(
    problem: Problem, value: float, resolution: float = 0.0, rounding: Rounder = round
) -> str:
    """A figure about the problem's loss.

    Only that of a local search, which has a `resolution`, is rounded as `rounding` says.
    """
    spread = problem.loss.trimmed.spread or problem.loss.spread
    if not resolution:
        return format_on_scale(value, spread, problem.currency)

    size = min(spread, abs(value))
    return format_amount(
        value, problem.currency, size=size, resolution=resolution, rounding=rounding
    )


def format_risk(result: Result, sign: int = 1) -> str:
    """A result's figure times `sign`. That of a local search is rounded away from its range."""
    is_high_end = (result.case == "worst") == (sign > 0)
    rounding = math.ceil if is_high_end else math.floor
    return format_figure(result.problem, sign * result.risk, result.resolution, rounding)


def format_at_stake(
    problem: Problem, value: float, rounding: Rounder = round, resolution: float = 0.0
) -> str:
    """A figure of a comparison.

    It is rounded to about a thousandth of what is at stake, or to what a local search can repeat.
    """
    size = _size_at_stake(problem, value)
    return format_amount(
        value, problem.currency, size=size, resolution=resolution, rounding=rounding
    )


def format_cost(problem: Problem, value: float) -> str:
    """What an offer costs or leaves to bear. If that is one of its terms, no digit is lost."""
    if _is_a_term(problem, value):
        return format_amount(value, problem.currency)
    return format_at_stake(problem, value)


def round_cost(problem: Problem, value: float) -> float:
    """The amount that `format_cost` shows, so that a stated difference fits the figures."""
    if _is_a_term(problem, value):
        return value
    return round_amount(value, _size_at_stake(problem, value))


def _size_at_stake(problem: Problem, value: float) -> float:
    return max(problem.offers.size, abs(value) / 10)


def _is_a_term(problem: Problem, value: float) -> bool:
    """Whether an amount is a premium or a deductible of some offer."""
    terms: list[float | None] = []
    for offer in problem.alternatives.values():
        terms.append(offer.price)
        for layer in offer.tower:
            terms += [layer.deductible, layer.aggregate_deductible]
    return value in terms
