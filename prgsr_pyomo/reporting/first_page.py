"""The page for the client, in everyday words. It also ends an interview.

The client's page of a comparison: which offer, why, the reserve, and what could turn it.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from unicodedata import east_asian_width

import numpy as np

from ..ambiguity.base import Description
from ..amounts import format_amount
from ..decisions.comparison import Comparison
from ..decisions.decision import Decision
from ..decisions.regrets import SHORTLIST
from ..errors import InputError
from ..preferences.measure import BEST, WORST, Shortfall
from ..problem.problem import Problem
from ..remarks import Level, Remark, of_level
from ..risk.caveats import at_the_extreme
from ..risk.find import find_extreme, goal_of
from ..risk.result import Result, remarks_on_the_range
from ..solvers.rounding import ROUGH
from ..words import count, spoken
from .audit import without_folders
from .chart import Chart
from .comparison_summary import (
    SHOWN_COSTS,
    ComparisonWords,
    cost_as_shown,
    format_at_stake,
    format_cost,
    once_in,
)
from .decision_summary import DUST, DecisionWords
from .question_wording import title_of
from .resampling import Resampling
from .wording import BAD_YEAR, format_figure, format_risk, headline_and_advice, meaning, the_loss

MAX_BARS, MAX_CAUTIONS = 12, 4
# A sheet of A4 holds so many lines beside the chart, of so many letters in a wide font.
LINES, LETTERS = 38, 90


@dataclass(frozen=True)
class Bar:
    label: str
    amount: float
    text: str
    stressed: bool = False
    detail: str = ""


@dataclass(frozen=True)
class Offer:
    """A row of the table of offers."""

    name: str
    terms: str
    amounts: list[str]
    stressed: bool


@dataclass(frozen=True)
class FirstPage:
    """`meaning` comes before the picture, and the `cautions` and `limits` after it.

    The picture is `bars` under a `caption`, or a table of `offers` with their `chart`.
    """

    title: str
    headline: str
    meaning: list[str]
    caption: str
    limits: list[str]
    cautions: list[str]
    bars: Sequence[Bar] = ()
    offers: Sequence[Offer] = ()
    chart: Chart | None = None

    @property
    def zoom(self) -> float:
        """What fits it on one sheet. Smaller type takes both fewer lines and lower ones."""
        texts = [self.title, *self.meaning, *self.cautions, " ".join(self.limits)]
        lines = sum(map(_lines, texts)) + 1.5 * _lines(self.headline, 0.6) + 3 * bool(self.cautions)
        lines += sum(_lines(x.name, 0.45) + _lines(x.terms, 0.55) for x in self.offers)
        lines += 2.5 * len(self.bars) - 14 * (not self.chart)
        return round(min(math.sqrt(LINES / max(lines, 1)), 1.0), 2)

    def place(self, bar: Bar) -> tuple[float, float]:
        """Where a bar starts, and its width, in hundredths of the picture's."""
        amounts = [0.0, *(other.amount for other in self.bars)]
        scale = 100 / (max(amounts) - min(amounts) or 1.0)
        return (min(bar.amount, 0) - min(amounts)) * scale, max(abs(bar.amount) * scale, 0.4)


def _lines(text: str, width: float = 1.0) -> int:
    """In this share of the page's width. An East Asian letter is as wide as two others."""
    letters = len(text) + sum(east_asian_width(letter) in "WF" for letter in text)
    return math.ceil(letters / (LETTERS * width))


def of_figure(result: Result, best: Result | None, doubt: Resampling | None) -> FirstPage:
    problem, (headline, advice) = result.problem, headline_and_advice(result, best)
    paragraphs = [f"Here {the_loss(problem)}.", meaning(result, reader_of(problem))]
    if advice:
        paragraphs.append(
            f"What is known of {whose(problem)} attitude to risk leaves a range. {advice}"
        )

    def bar(label: str, amount: float, resolution: float = 0.0) -> Bar:
        return Bar(label, amount, format_figure(problem, amount, resolution))

    def end(label: str, found: Result) -> Bar:
        return Bar(label, found.risk, format_risk(found), found is result)

    bars = [bar("Average loss", problem.loss.mean)]
    bars += [end("Low end of the range", best)] if best and advice else []
    if result.likeliest_risk is not None:
        bars.append(bar("Best estimate", result.likeliest_risk, result.resolution))
    bars += [end(f"High end for {name}", member) for name, member in result.members.items()]
    bars.append(end("The figure" if problem.fully_known else "High end of the range", result))
    caption = "The figures beside the average loss"
    cautions = cautions_of(problem, remarks_on_the_range(result, best), doubt)
    return FirstPage(
        title_of(problem),
        headline,
        paragraphs,
        caption,
        limits_of(problem, result.description),
        cautions,
        bars,
    )


def of_holdings(problem: Problem, decision: Decision, doubt: Resampling | None) -> FirstPage:
    held, sizes = decision.holdings, decision.holdings.abs()
    order = sizes.reset_index(drop=True)[lambda x: x > DUST * x.max()].nlargest(len(held)).index
    decimals = max(3 - math.ceil(math.log10(sizes.max() or 1.0)), 0)

    def bar(label: object, amount: float, trade: float | None = None) -> Bar:
        detail = ""
        if trade is not None and problem.current and round(trade, decimals):
            detail = f"{'Buy' if trade > 0 else 'Sell'} {abs(trade):,.{decimals}f}"
        return Bar(str(label), amount, f"{amount:,.{decimals}f}", True, detail)

    if problem.current:
        sold = (decision.reference_holdings.to_numpy() != 0).nonzero()[0]
        order = order.append(type(order)([at for at in sold if at not in order], dtype=int))
    bars = [bar(held.index[at], held.iloc[at], decision.trades.iloc[at]) for at in order[:MAX_BARS]]
    if len(rest := order[MAX_BARS:]):
        bars.append(bar(f"{len(rest)} others, together", held.iloc[rest].sum()))
    after, before, cost = map(
        DecisionWords(decision).shown, (decision.risk, decision.reference.risk, decision.cost)
    )
    texts = [
        f"{meaning(decision.result, reader_of(problem))} With {decision.reference_name} the figure "
        f"is {before}, against {after} with these. Lower is better, and below zero means a net "
        "gain.",
        "No other holdings within the limits do better."
        if decision.optimal
        else "They are the best that a search found. Others might do better.",
    ]
    if decision.cost:
        texts.append(f"The figure includes a cost of {cost}.")
    title = problem.title or "Which holdings to take"
    cautions = cautions_of(problem, decision.remarks, doubt)
    limits = limits_of(problem, decision.result.description)
    return FirstPage(title, "Hold these amounts", texts, "The holdings", limits, cautions, bars)


def cautions_of(
    problem: Problem,
    remarks: Sequence[Remark],
    doubt: Resampling | None,
    decisive: Sequence[Remark] = (),
) -> list[str]:
    """The warnings, as the client is told them.

    Those that are `decisive` for a choice come first, and those on how the input was read last.
    """
    warnings = of_level(remarks, Level.WARNING)
    others = [remark for remark in warnings if replace(remark, members=()) not in decisive]
    others.sort(key=lambda remark: remark in problem.input_remarks)
    texts = [remark.for_the_client() for remark in (*decisive, *others[:MAX_CAUTIONS])]
    if (more := len(others) - MAX_CAUTIONS) > 0:
        texts.append(f"The adviser has {count(more, 'further warning')}.")
    if doubt and doubt.carried:
        texts.append(
            f"Much depends on the worst {doubt.left_out} of the {doubt.scenarios:,} cases in the "
            "data. Another set of cases could give a different answer."
        )
    return [without_folders(problem, text) for text in texts]


def reader_of(problem: Problem) -> str:
    return "the group" if problem.group else "you"


def whose(problem: Problem) -> str:
    return "the members'" if problem.group else "your"


def limits_of(problem: Problem, preferences: Description) -> list[str]:
    return [
        preferences.basis,
        "The possible losses and their chances are taken as given. If they are wrong, so is this.",
        *_least_sure_risk(problem),
    ]


def _least_sure_risk(problem: Problem) -> list[str]:
    """The loss run that leaves the most money in doubt, by one standard error."""
    if not (runs := problem.years and problem.years.past):
        return []
    yearly = {name: run.yearly(problem.risks[name].cap or math.inf) for name, run in runs.items()}
    name, (mean, error) = max(yearly.items(), key=lambda item: item[1][1])
    return [
        f"“{name}” rests on {count(len(runs[name].amounts), 'past claim')}, so its average could "
        f"well be off by {error / mean:.0%}."
    ]


MAX_OFFERS = 5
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
    names = names if len(problem.alternatives) <= MAX_OFFERS else names[:SHORTLIST]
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
    amounts = [format_cost(problem, x) for x in costs[SHOWN_COSTS]]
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
        f"better by at most {ComparisonWords(found).regret(choice)}."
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
        return f"{format_cost(problem, abs(gap))} {'more' if gap > 0 else 'less'}"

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
    problem, words = found.problem, ComparisonWords(found)
    is_asked = problem.answers and not problem.known
    start = f"The answers show that to {reader_of(problem)}" if is_asked else "On these assumptions"
    for name, which in ((found.choice, "this"), (other, "that")):
        if name in found.verdict.covers:
            price = format_amount(problem.alternatives[name].price, problem.currency)
            worth = words.span("break_even", name)
            text = f"{start} {which} cover is worth {worth}, against its premium of {price}."
            if found.members:
                each = (
                    f"{ComparisonWords(x).span('break_even', name)} to {n}"
                    for n, x in found.members.items()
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
        sure = format_cost(problem, kept.least)
        return f"It leaves {sure} to bear whichever of these losses comes, so that is the reserve."
    if found.verdict.open_tail(found.choice):
        return "No reserve can be given for it, because nothing limits what it leaves to bear."
    try:
        formulations = [
            pairs.formulation.on_domain(measure=Shortfall.at(kept))
            for pairs in found.verdict.people
        ]
        lows, highs = (
            [find_extreme(goal_of(formulation, d, ROUGH)) for formulation in formulations]
            for d in (BEST, WORST)
        )
    except InputError:  # a given domain need not hold the shortfall risk
        return ""
    low, high = max(lows, key=lambda end: end.level), max(highs, key=lambda end: end.level)
    if at_the_extreme(high.goal, high.bounds):
        return (
            "The answers don't yet say what reserve to hold with it, "
            "short of all that could be left to bear."
        )
    least, most = (
        format_at_stake(problem, end.bounds.dual + kept.least, rounded, end.resolution)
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
