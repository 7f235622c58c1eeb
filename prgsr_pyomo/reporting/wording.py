"""What a figure means, in the words of the summary, the client's page and the interview."""

import math
from typing import NamedTuple

from ..amounts import Rounder, format_amount, size_of_figure
from ..problem.problem import Problem
from ..risk.result import Result

BAD_YEAR = 200


class Phrases(NamedTuple):
    """`span` is a range, `cash` a figure, and `low` and `high` a range's ends."""

    headline: str
    meaning: str
    advice: str
    aim: str


_RESERVE = Phrases(
    "Set aside {span} against this risk",
    "Cash of {cash} makes this loss acceptable to {whom}.",
    "To be on the safe side, use {high}. It is no price for insurance.",
    "how much cash you would want behind this risk",
)
_EQUIVALENT = Phrases(
    "This risk is as bad as a sure loss of {span}",
    "To {whom}, this prospect is {relation} a sure loss of {cash}.",
    "Full cover is worth buying below {low}, and not above {high}.",
    "what sure amount this risk is worth to you",
)
# By measure: for a loss, and for a prospect whose figure is below zero, which is then negated.
PHRASES = {
    "shortfall": (
        _RESERVE,
        _RESERVE._replace(
            headline="This risk is acceptable even after paying {span} for it",
            meaning="This prospect is a net gain: after paying {cash} for it, it is acceptable to "
            "{whom}.",
            advice="To be on the safe side, pay no more than {low}.",
        ),
    ),
    "cash-equivalent": (
        _EQUIVALENT,
        _EQUIVALENT._replace(
            headline="This risk is as good as a sure gain of {span}",
            meaning="To {whom}, this prospect is {relation} a sure gain of {cash}.",
            advice="To be on the safe side, count on {low}.",
        ),
    ),
}
PREMIUM = _RESERVE._replace(
    headline="Ask {span} to take on this risk",
    meaning="At a wealth of {wealth:g}, a premium of {cash} makes taking on this loss acceptable "
    "to {whom}.",
    advice="To be on the safe side, ask {high}.",
)


def phrases(problem: Problem, figure: float = 0.0) -> tuple[Phrases, int]:
    """Those that suit the figure, and the sign with which they show it."""
    if problem.wealth:
        return PREMIUM, 1
    return PHRASES[problem.measure][int(figure < 0)], -1 if figure < 0 else 1


def format_figure(
    problem: Problem,
    value: float,
    resolution: float = 0.0,
    rounding: Rounder = round,
) -> str:
    """A figure about the problem's loss. Only that of a local search is rounded outwards."""
    spread = problem.loss.trimmed.spread or problem.loss.spread
    if not resolution:
        return format_amount(value, problem.currency, size=size_of_figure(value, spread))
    size = min(spread, abs(value))
    return format_amount(
        value, problem.currency, size=size, resolution=resolution, rounding=rounding
    )


def the_loss(problem: Problem) -> str:
    """Its average and its bad end. The largest of simulated years or draws would mean nothing."""
    loss, is_drawn = problem.loss, problem.is_simulated or problem.reading.draws
    bad = float(f"{loss.quantile(1 / BAD_YEAR):.2g}") if is_drawn else loss.largest
    mean, far = (format_figure(problem, abs(x)) for x in (loss.mean, bad))
    usual = f"the average loss is {mean}" if loss.mean >= 0 else f"the average gain is {mean}"
    if is_drawn:
        beyond = "loss passes about" if bad >= 0 else "gain is under about"
        return f"{usual}, and one time in {BAD_YEAR} the {beyond} {far}"
    return f"{usual}, and the {'largest loss' if bad > 0 else 'least gain'} in the data is {far}"


def format_risk(result: Result, sign: int = 1) -> str:
    """A local search's figure is rounded outwards, to the digits that it can repeat."""
    rounded = math.ceil if (result.case == "worst") == (sign > 0) else math.floor
    return format_figure(result.problem, sign * result.risk, result.resolution, rounded)


def meaning(result: Result, whom: str) -> str:
    problem, (said, sign) = result.problem, phrases(result.problem, result.risk)
    is_equal = problem.fully_known or result.case == "best"
    return said.meaning.format(
        cash=format_risk(result, sign),
        whom=whom,
        wealth=problem.wealth,
        relation="worth the same as" if is_equal else "no worse than",
    )


def headline_and_advice(result: Result, best: Result | None) -> tuple[str, str]:
    """For the range from the best case to the result. One figure needs no advice."""
    said, sign = phrases(result.problem, result.risk)
    low, high = [format_risk(end, sign) for end in (best or result, result)][::sign]
    span = high if low == high else f"{low} to {high}"
    if not (best or result.problem.fully_known):
        span = f"{'at most' if sign > 0 else 'at least'} {span}"
    return said.headline.format(span=span), said.advice.format(
        low=low, high=high
    ) if low != high else ""
