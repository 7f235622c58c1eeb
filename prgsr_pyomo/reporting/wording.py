"""What a figure means, in words that the summary, the client's page and the interview share."""

from typing import NamedTuple

from ..problem.problem import Problem
from ..risk.result import Result
from .digits import format_figure, format_risk

# A bad year comes once in so many.
BAD_YEAR = 200


class Phrases(NamedTuple):
    """The sentences about one kind of figure, with places for the amounts.

    `{cash}` stands for the figure, `{span}` for its range, and `{low}` and `{high}` for the ends of
    that. `aim` is what an interview is to find out. A `sign` of -1 shows a negative loss as a gain.
    """

    headline: str
    meaning: str
    advice: str
    aim: str
    sign: int = 1


RESERVE = Phrases(
    headline="Set aside {span} against this risk",
    meaning="Cash of {cash} makes this loss acceptable to {whom}.",
    advice="To be on the safe side, use {high}. It is no price for insurance.",
    aim="how much cash you would want behind this risk",
)
PRICE_OF_A_GAIN = Phrases(
    headline="This risk is acceptable even after paying {span} for it",
    meaning="This prospect is a net gain: after paying {cash} for it, it is acceptable to {whom}.",
    advice="To be on the safe side, pay no more than {low}.",
    aim=RESERVE.aim,
    sign=-1,
)
PREMIUM = Phrases(
    headline="Ask {span} to take on this risk",
    meaning="At a wealth of {wealth:g}, a premium of {cash} makes taking on this loss acceptable "
    "to {whom}.",
    advice="To be on the safe side, ask {high}.",
    aim=RESERVE.aim,
)
SURE_LOSS = Phrases(
    headline="This risk is as bad as a sure loss of {span}",
    meaning="To {whom}, this prospect is {relation} a sure loss of {cash}.",
    advice="Full cover is worth buying below {low}, and not above {high}.",
    aim="what sure amount this risk is worth to you",
)
SURE_GAIN = Phrases(
    headline="This risk is as good as a sure gain of {span}",
    meaning="To {whom}, this prospect is {relation} a sure gain of {cash}.",
    advice="To be on the safe side, count on {low}.",
    aim=SURE_LOSS.aim,
    sign=-1,
)

# By the problem's `measure`.
PHRASES_FOR_A_LOSS = {"shortfall": RESERVE, "cash-equivalent": SURE_LOSS}
PHRASES_FOR_A_GAIN = {"shortfall": PRICE_OF_A_GAIN, "cash-equivalent": SURE_GAIN}


def phrases_for(problem: Problem, figure: float = 0.0) -> Phrases:
    """The phrases that suit the problem's measure, and the sign of its figure."""
    if problem.wealth:
        return PREMIUM
    if figure < 0:
        return PHRASES_FOR_A_GAIN[problem.measure]
    return PHRASES_FOR_A_LOSS[problem.measure]


def explain_figure(result: Result, whom: str) -> str:
    """A sentence on what the result's figure means to `whom`."""
    problem = result.problem
    phrases = phrases_for(problem, result.risk)
    is_exact = problem.fully_known or result.case == "best"
    return phrases.meaning.format(
        cash=format_risk(result, phrases.sign),
        whom=whom,
        wealth=problem.wealth,
        relation="worth the same as" if is_exact else "no worse than",
    )


def headline_and_advice(result: Result, best: Result | None) -> tuple[str, str]:
    """Two sentences on the range from the best case to the result. One figure needs no advice."""
    phrases = phrases_for(result.problem, result.risk)
    best_end = format_risk(best or result, phrases.sign)
    worst_end = format_risk(result, phrases.sign)
    if phrases.sign > 0:
        low = best_end
        high = worst_end
        bound = "at most"
    else:
        low = worst_end
        high = best_end
        bound = "at least"

    if low != high:
        headline = phrases.headline.format(span=f"{low} to {high}")
        return headline, phrases.advice.format(low=low, high=high)
    if best or result.problem.fully_known:
        return phrases.headline.format(span=high), ""
    return phrases.headline.format(span=f"{bound} {high}"), ""


def describe_loss(problem: Problem) -> str:
    """A clause on the loss's average and on its bad end."""
    mean = problem.loss.mean
    kind = "loss" if mean >= 0 else "gain"
    average = format_figure(problem, abs(mean))
    return f"the average {kind} is {average}, and {_describe_bad_end(problem)}"


def _describe_bad_end(problem: Problem) -> str:
    """The largest of simulated years or of draws would mean nothing, so they get a quantile."""
    if problem.is_simulated or problem.reading.draws:
        quantile = float(f"{problem.loss.quantile(1 / BAD_YEAR):.2g}")
        amount = format_figure(problem, abs(quantile))
        if quantile >= 0:
            return f"one time in {BAD_YEAR} the loss passes about {amount}"
        return f"one time in {BAD_YEAR} the gain is under about {amount}"

    amount = format_figure(problem, abs(problem.loss.largest))
    if problem.loss.largest > 0:
        return f"the largest loss in the data is {amount}"
    return f"the least gain in the data is {amount}"


def caveat_on_confidence(problem: Problem) -> list[str]:
    """For a group with noisy answers, a sentence on whose the confidence is. Otherwise none."""
    if not (problem.group and problem.is_noisy):
        return []
    return [
        f"The {100 * problem.confidence:g}% confidence is each member's, not the group's: the "
        "chance that some member's figure is missed is larger."
    ]
