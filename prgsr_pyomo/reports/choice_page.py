"""The client's page of a comparison: which offer, why, the reserve, and what could turn it."""

import math
import re
from functools import partial

import numpy as np

from ..amounts import format_amount
from ..comparisons.comparison import Comparison
from ..comparisons.regrets import SHORTLIST
from ..comparisons.summary import (
    SHOWN_COSTS,
    Words,
    cost_as_shown,
    once_in,
    shown_cautiously,
    shown_cost,
)
from ..driver.find import find, goal_of
from ..elicitation.wording import title_of
from ..errors import InputError
from ..preferences.measure import BEST, WORST, Shortfall
from ..results.remarks import at_the_extreme
from ..results.wording import BAD_YEAR
from ..solvers.rounding import ROUGH
from ..words import count, spoken
from .chart import Chart
from .first_page import FirstPage, Offer, cautions_of, limits_of, reader_of, whose
from .resampling import Resampling

MOST_OFFERS = 5
# Where two offers are alike in a bad year, the first rarer one that tells them apart is named.
BAD_YEARS = (BAD_YEAR, 1000, 10_000, 100_000)
# So is a still rarer one in which they change places, or lie this many times as far apart.
WIDER = 5
KEPT = (
    "“Kept once in 200 years” is what an offer leaves to bear in a year that bad, without its "
    "premium. The chart adds the premium."
)


def of_choice(found: Comparison, doubt: Resampling | None) -> FirstPage:
    problem, verdict, choice = found.problem, found.verdict, found.choice
    aside = sorted(found.set_aside, key=found.set_aside.__getitem__)
    names = list(dict.fromkeys([*verdict.shortlist, *aside]))
    names = names if len(problem.alternatives) <= MOST_OFFERS else names[:SHORTLIST]
    headline = f"Take “{choice}”" if found.settled else f"“{choice}” looks best so far"
    texts = [f"{_as_quoted(found)} {_how_sure(found)}", _why(found, names), _reserve(found)]
    if not (has_advice := verdict.has_advice):
        headline = "No question has been answered, so there is no advice yet"
        texts = ["The offers are shown as they stand. Which suits best depends on the answers."]
    caption = "What each offer costs, and what it leaves to bear"
    if len(names) < len(problem.alternatives):
        total = len(problem.alternatives)
        caption = f"The best {len(names)} of {total} offers. The report lists them all"
    losses = {name: problem.offers.losses[name].lottery for name in names}
    chart = Chart.of(
        "The year's cost, premium included, from an ordinary year to a very bad one",
        losses,
        problem.currency,
    )
    in_full = [remark for remark in verdict.doubts if remark not in verdict.misfits]
    cautions = cautions_of(problem, found.remarks, doubt, in_full) + _other_views(found)
    offers = [_offer(found, name, has_advice and name == found.choice) for name in names]
    return FirstPage(
        title_of(problem),
        headline,
        list(filter(None, map(str.strip, texts))),
        caption,
        _limits(found),
        cautions,
        offers=offers,
        chart=chart,
    )


def _offer(found: Comparison, name: str, is_advised: bool) -> Offer:
    problem, costs = found.problem, found.problem.offers.costs.loc[name]
    amounts = [shown_cost(problem, x) for x in costs[SHOWN_COSTS]]
    aside = "set aside, as more than can be borne" if name in found.set_aside else ""
    layers = len(problem.alternatives[name].tower)
    terms = f"a tower of {layers} layers" if layers > 1 else problem.offers.terms(name)
    terms = "; ".join(filter(None, (aside, terms)))
    return Offer(
        name, terms, [format_amount(costs["premium"], problem.currency), *amounts], is_advised
    )


def _as_quoted(found: Comparison) -> str:
    problem, offer = found.problem, found.problem.alternatives[found.choice]
    if not offer.is_cover:
        return ""
    terms = problem.offers.terms(found.choice)
    chance = problem.offers.costs["chance_past_limit"][found.choice]
    sentences = (
        f"Its premium is {format_amount(offer.price, problem.currency)}.",
        terms and f"Its terms: {terms}.",
        f"Its limit is passed in about {once_in(chance)} years." if chance > 0 else "",
    )
    return " ".join(filter(None, sentences))


def _how_sure(found: Comparison) -> str:
    problem, verdict, choice = found.problem, found.verdict, found.choice
    if len(verdict.names) == 1:
        return "" if choice in found.set_aside else "No other offer is within what can be borne."
    if found.settled:
        among = " that can be borne" if found.set_aside else ""
        return f"Going by {whose(problem)} attitude to risk, no other offer{among} is better."
    if verdict.doubts:
        return "The choice is not certain: see the caveats below."
    text = (
        f"The choice is not certain. If another offer suits {reader_of(problem)} better, it is "
        f"better by at most {Words(found).regret(choice)}."
    )
    if found.likeliest not in (None, choice):
        text += f" The best single guess is “{found.likeliest}”, but that could be further wrong."
    return text


def _why(found: Comparison, shown: list[str]) -> str:
    """Against the next best, and against an offer that beats the choice in every column."""
    problem, choice = found.problem, found.choice
    if len(found.verdict.shortlist) < 2:
        return ""
    rivals, costs = found.verdict.shortlist[1:], problem.offers.costs[SHOWN_COSTS]
    # Unless the choice beats them all, the next best is one that is still in the running.
    other = next((name for name in rivals if not found.verdict.beaten_by(name)), rivals[0])
    costs, taken = costs.map(partial(cost_as_shown, problem)), problem.offers.borne(choice)
    dearer = costs.loc[choice] - costs

    def compared(gap: float) -> str:
        if abs(gap) <= found.tolerance:
            return "the same"
        return f"{shown_cost(problem, abs(gap))} {'more' if gap > 0 else 'less'}"

    def in_bad_years(name: str) -> dict[int, float]:
        rival = problem.offers.borne(name)
        ours, theirs = (
            np.array([cost_as_shown(problem, loss.quantile(1 / n)) for n in BAD_YEARS])
            for loss in (taken, rival)
        )
        return dict(zip(BAD_YEARS, ours - theirs, strict=True))

    gaps = in_bad_years(other)
    years = next((years for years, gap in gaps.items() if abs(gap) > found.tolerance), BAD_YEAR)
    is_charged = any(map(problem.offers.most_reinstated, (choice, other)))
    text = (
        f"Against the next best, “{other}”, it costs {compared(dearer['mean_cost'][other])} on "
        f"average. In a year as bad as 1 in {years:,}, it leaves {compared(gaps[years])} to bear"
        f"{', counting reinstatement premiums' if is_charged else ''}. "
    )
    rarer = [n for n, gap in gaps.items() if n > years and abs(gap) > found.tolerance]
    for n in [n for n in rarer if not 0 < gaps[n] / gaps[years] < WIDER][:1]:
        text += f"In one as bad as 1 in {n:,}, it leaves {compared(gaps[n])}. "
    reasons = (
        f"“{name}” looks better in the table, but in a year as bad as 1 in {n:,} it leaves "
        f"{compared(-gap)}. "
        for name in shown
        if name not in found.set_aside and (dearer.loc[name] >= 0).all()
        for n, gap in in_bad_years(name).items()
        if gap < -found.tolerance
    )
    is_told = (dearer.loc[other] >= 0).all() and min(gaps.values()) < -found.tolerance
    return text + ("" if is_told else next(reasons, "")) + _what_was_shown(found, other)


def _what_was_shown(found: Comparison, other: str) -> str:
    problem, words = found.problem, Words(found)
    is_asked = problem.answers and not problem.known
    start = f"The answers show that to {reader_of(problem)}" if is_asked else "On these assumptions"
    for name, which in ((found.choice, "this"), (other, "that")):
        if name in found.verdict.covers:
            price = format_amount(problem.alternatives[name].price, problem.currency)
            worth = words.span("break_even", name)
            text = f"{start} {which} cover is worth {worth}, against its premium of {price}."
            if found.members:
                each = (
                    f"{Words(x).span('break_even', name)} to {n}" for n, x in found.members.items()
                )
                text = f"At a premium of {price}, {which} cover is worth {spoken([*each])}."
            most = found.verdict.stated_range("break_even", name)[1]
            is_dear = most < problem.alternatives[name].price
            if name == found.choice and is_dear and found.set_aside:
                text += " It is advised because those set aside can't be borne."
            return text
    return f"{start} it is as bad as a sure loss of {words.span('equivalents', found.choice)}."


def _reserve(found: Comparison) -> str:
    """The shortfall risk of what the choice leaves to bear."""
    problem, kept = found.problem, found.problem.offers.borne(found.choice)
    if not kept.spread:
        sure = shown_cost(problem, kept.least)
        return f"It leaves {sure} to bear whichever of these losses comes, so that is the reserve."
    if found.verdict.open_tail(found.choice):
        return "No reserve can be given for it, because nothing limits what it leaves to bear."
    try:
        forms = [pairs.form.on_domain(measure=Shortfall.at(kept)) for pairs in found.verdict.people]
        lows, highs = ([find(goal_of(form, d, ROUGH)) for form in forms] for d in (BEST, WORST))
    except InputError:  # a given domain need not hold the shortfall risk
        return ""
    low, high = max(lows, key=lambda end: end.level), max(highs, key=lambda end: end.level)
    if at_the_extreme(high.goal, high.found):
        return (
            "The answers don't yet say what reserve to hold with it, "
            "short of all that could be left to bear."
        )
    least, most = (
        shown_cautiously(problem, end.found.dual + kept.least, rounded, end.resolution)
        for end, rounded in ((low, math.floor), (high, math.ceil))
    )
    enough = "" if problem.fully_known or least == most else f", and as little as {least} might"
    beside = ", beside the premium" if problem.alternatives[found.choice].price else ""
    return (
        f"The reserve to hold with it is {most}{beside}. That much makes what is left "
        f"acceptable to {reader_of(problem)}{enough}. A bad year can cost more."
    )


def _other_views(found: Comparison) -> list[str]:
    texts = [
        f"Counting gains and losses from {f'having “{point}”' if point else 'zero'}, the choice "
        f"would be “{choice}”."
        for point, choice in found.other_choices.items()
    ]
    others = [
        f"{n} would take “{x.choice}”" for n, x in found.members.items() if x.choice != found.choice
    ]
    return [*texts, f"Not everyone agrees: alone, {spoken(others)}."] if others else texts


def _limits(found: Comparison) -> list[str]:
    problem = found.problem
    texts = [KEPT, *limits_of(problem, found.description)]
    texts += [remark.for_the_client() for remark in found.verdict.far_losses]
    for reach in () if problem.is_simulated else problem.reading.reach:
        if reach.years < BAD_YEAR:
            texts.append(
                f"The data hold only {count(reach.years, 'case')}. The figures for rarer years are "
                "those of the worst of them, and a real year can be worse."
            )
    if unit := re.search("month|week|quarter|day", (problem.period or "").casefold()):
        texts.append(f"The data are by {unit[0]}, and so are the figures given for a year.")
    if (capacity := problem.capacity) and found.set_aside and found.choice not in found.set_aside:
        texts.append(
            f"Offers that would leave more than {format_amount(capacity.amount, problem.currency)} "
            f"to bear once in {format_amount(capacity.once_in)} years, premium included, were set "
            "aside."
        )
    if any(map(problem.offers.most_reinstated, problem.alternatives)):
        texts.append("Reinstatement premiums count in the costs, but not in what is kept.")
    if problem.reference:
        texts.append(f"Gains and losses are counted from having “{problem.reference}”.")
    return texts
