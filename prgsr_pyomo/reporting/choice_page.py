"""The client's page for a comparison: which offer, why, the reserve, and what could turn it."""

import math
import re
from functools import partial

from ..ambiguity.goal import Solution
from ..amounts import format_amount
from ..decisions.comparison import Comparison
from ..decisions.regrets import SHORTLIST_LENGTH
from ..errors import InputError
from ..formulation.formulation import Formulation
from ..preferences.measure import BEST, WORST, Shortfall
from ..risk.caveats import is_at_end_of_bracket
from ..risk.find import find_extreme, make_goal
from ..solvers.rounding import ROUGH
from ..words import count, join_names
from .chart import Chart
from .comparison_summary import SHOWN_COSTS, format_odds, format_range, format_regret
from .digits import format_at_stake, format_cost, round_cost
from .first_page import (
    AlternativeRow,
    FirstPage,
    cautions_for,
    general_limits,
    the_client,
    their_attitude,
)
from .question_wording import page_title
from .resampling import Resampling
from .wording import BAD_YEAR

# Up to so many offers are all shown. Of more, the best few are.
MAX_OFFERS = 5
# Two offers are compared in the first of these years, as 1 in so many, that tells them apart.
BAD_YEARS = (BAD_YEAR, 1000, 10_000, 100_000)
# A still rarer year is named too if they change places in it, or lie this many times as far apart.
MUCH_WIDER = 5

COLUMNS = (
    "Offer",
    "Premium",
    "Average total cost",
    "Kept once in 10 years",
    "Kept once in 200 years",
)
WHAT_KEPT_MEANS = (
    "“Kept once in 200 years” is what an offer leaves to bear in a year that bad, without its "
    "premium. The chart adds the premium."
)


def choice_page(comparison: Comparison, resampling: Resampling | None) -> FirstPage:
    problem = comparison.problem
    names = alternatives_shown(comparison)

    caption = "What each offer costs, and what it leaves to bear"
    if len(names) < len(problem.alternatives):
        total = len(problem.alternatives)
        caption = f"The best {len(names)} of {total} offers. The report lists them all"
    chart = Chart.from_losses(
        "The year's cost, premium included, from an ordinary year to a very bad one",
        {name: problem.offers.losses[name].lottery for name in names},
        problem.currency,
    )
    return FirstPage(
        title=page_title(problem),
        headline=choice_headline_for_client(comparison),
        meaning=_paragraphs(comparison, names),
        caption=caption,
        limits=_limits(comparison),
        cautions=choice_cautions(comparison, resampling),
        columns=COLUMNS,
        alternatives=[_offer_row(comparison, name) for name in names],
        chart=chart,
    )


def alternatives_shown(comparison: Comparison) -> list[str]:
    """The shortlist, and then the offers that were set aside, by what they leave to bear."""
    borne = comparison.set_aside
    set_aside = sorted(borne, key=lambda name: borne[name])
    names = list(dict.fromkeys([*comparison.verdict.shortlist, *set_aside]))
    if len(comparison.problem.alternatives) > MAX_OFFERS:
        return names[:SHORTLIST_LENGTH]
    return names


def _offer_row(comparison: Comparison, name: str) -> AlternativeRow:
    problem = comparison.problem
    costs = problem.offers.costs.loc[name]
    amounts = [format_amount(costs["premium"], problem.currency)]
    amounts += [format_cost(problem, amount) for amount in costs[SHOWN_COSTS]]

    terms = []
    if name in comparison.set_aside:
        terms.append("set aside, as more than can be borne")
    layers = len(problem.alternatives[name].tower)
    if layers > 1:
        terms.append(f"a tower of {layers} layers")
    elif problem.offers.terms(name):
        terms.append(problem.offers.terms(name))

    is_advised = name == comparison.choice and comparison.verdict.has_advice
    return AlternativeRow(name, "; ".join(terms), amounts, stressed=is_advised)


def choice_headline_for_client(comparison: Comparison) -> str:
    if not comparison.verdict.has_advice:
        return "No question has been answered, so there is no advice yet"
    if comparison.settled:
        return f"Take “{comparison.choice}”"
    return f"“{comparison.choice}” looks best so far"


def _paragraphs(comparison: Comparison, shown: list[str]) -> list[str]:
    if not comparison.verdict.has_advice:
        return ["The offers are shown as they stand. Which suits best depends on the answers."]

    paragraphs = [
        f"{_as_quoted(comparison)} {how_sure(comparison)}".strip(),
        _reasons(comparison, shown),
        _reserve(comparison),
    ]
    return [paragraph for paragraph in paragraphs if paragraph]


def _as_quoted(comparison: Comparison) -> str:
    """The premium and the terms of the choice, if it is a cover."""
    problem = comparison.problem
    offer = problem.alternatives[comparison.choice]
    if not offer.is_cover:
        return ""

    sentences = [f"Its premium is {format_amount(offer.price, problem.currency)}."]
    terms = problem.offers.terms(comparison.choice)
    if terms:
        sentences.append(f"Its terms: {terms}.")
    chance = problem.offers.costs["chance_past_limit"][comparison.choice]
    if chance > 0:
        sentences.append(f"Its limit is passed in about {format_odds(chance)} years.")
    return " ".join(sentences)


def how_sure(comparison: Comparison) -> str:
    """Whether another offer or plan could be better, and by how much."""
    problem = comparison.problem
    verdict = comparison.verdict
    choice = comparison.choice
    noun = "plan" if problem.has_plans else "offer"
    if len(verdict.names) == 1:
        if choice in comparison.set_aside or not comparison.set_aside:
            return ""
        return f"No other {noun} is within what can be borne."
    if comparison.settled:
        others = f"no other {noun}"
        if comparison.set_aside:
            others += " that can be borne"
        return f"Going by {their_attitude(problem)}, {others} is better."
    if verdict.doubts:
        return "The choice is not certain: see the caveats below."

    text = (
        f"The choice is not certain. If another {noun} suits {the_client(problem)} better, it "
        f"is better by at most {format_regret(problem, verdict, choice)}."
    )
    likeliest = comparison.likeliest
    if likeliest not in (None, choice):
        text += f" The best single guess is “{likeliest}”, but that could be further wrong."
    return text


class _Differences:
    """How much more the choice costs than other offers, by the amounts as the page rounds them."""

    def __init__(self, comparison: Comparison) -> None:
        self._problem = comparison.problem
        self._choice = comparison.choice
        self._tolerance = comparison.tolerance

        costs = self._problem.offers.costs[SHOWN_COSTS].map(partial(round_cost, self._problem))
        self._in_the_table = costs.loc[self._choice] - costs
        self._borne_with_choice = self._borne_in_bad_years(self._choice)

    def compare_with(self, name: str) -> list[str]:
        """Sentences on the choice against the next best offer: on average, and in bad years."""
        gaps = self._in_bad_years(name)
        telling_years = [years for years, gap in gaps.items() if abs(gap) > self._tolerance]
        first, *rarer = telling_years or [BAD_YEAR]

        on_average = self._in_words(self._in_the_table["mean_cost"][name])
        in_bad_year = f"{self._in_words(gaps[first])} to bear"
        offers = self._problem.offers
        if offers.max_reinstatement_share(self._choice) or offers.max_reinstatement_share(name):
            in_bad_year += ", counting reinstatement premiums"
        sentences = [
            f"Against the next best, “{name}”, it costs {on_average} on average.",
            f"In a year as bad as 1 in {first:,}, it leaves {in_bad_year}.",
        ]

        for years in rarer:
            if not 0 < gaps[years] / gaps[first] < MUCH_WIDER:
                amount = self._in_words(gaps[years])
                sentences.append(f"In one as bad as 1 in {years:,}, it leaves {amount}.")
                break
        return sentences

    def hidden_drawback(self, name: str) -> str:
        """A sentence on an offer that looks better in every column, but is worse in a rare year.

        It is empty for any other offer.
        """
        if not (self._in_the_table.loc[name] >= 0).all():
            return ""
        for years, gap in self._in_bad_years(name).items():
            if gap < -self._tolerance:
                return (
                    f"“{name}” looks better in the table, but in a year as bad as 1 in {years:,} "
                    f"it leaves {self._in_words(-gap)}."
                )
        return ""

    def _in_bad_years(self, name: str) -> dict[int, float]:
        borne = self._borne_in_bad_years(name)
        return {years: self._borne_with_choice[years] - borne[years] for years in BAD_YEARS}

    def _borne_in_bad_years(self, name: str) -> dict[int, float]:
        loss = self._problem.offers.borne(name)
        return {years: round_cost(self._problem, loss.quantile(1 / years)) for years in BAD_YEARS}

    def _in_words(self, gap: float) -> str:
        if abs(gap) <= self._tolerance:
            return "the same"
        direction = "more" if gap > 0 else "less"
        return f"{format_cost(self._problem, abs(gap))} {direction}"


def _reasons(comparison: Comparison, shown: list[str]) -> str:
    """Why the choice beats the next best offer, and any that looks better in the table."""
    verdict = comparison.verdict
    rivals = verdict.shortlist[1:]
    if not rivals:
        return ""

    # Unless the choice beats them all, the next best is one that is still in the running.
    unbeaten = (name for name in rivals if not verdict.beaten_by(name))
    next_best = next(unbeaten, rivals[0])
    differences = _Differences(comparison)
    sentences = differences.compare_with(next_best)

    # One hidden drawback is enough, and that of the next best has just been told.
    if not differences.hidden_drawback(next_best):
        bearable = [name for name in shown if name not in comparison.set_aside]
        for name in bearable:
            drawback = differences.hidden_drawback(name)
            if drawback:
                sentences.append(drawback)
                break

    sentences.append(_worth(comparison, next_best))
    return " ".join(sentences)


def _worth(comparison: Comparison, next_best: str) -> str:
    """What the chosen cover is worth, or else the next best, or else what the choice is worth."""
    verdict = comparison.verdict
    choice = comparison.choice
    if choice in verdict.covers:
        text = _worth_of_cover(comparison, choice, "this cover")
        premium = comparison.problem.alternatives[choice].price
        if comparison.set_aside and verdict.stated_break_even(choice).high < premium:
            text += " It is advised because those set aside can't be borne."
        return text
    if next_best in verdict.covers:
        return _worth_of_cover(comparison, next_best, "that cover")

    equivalent = format_range(comparison, verdict.stated_cash_equivalents(choice))
    return f"{_on_what_basis(comparison)} it is as bad as a sure loss of {equivalent}."


def _worth_of_cover(comparison: Comparison, name: str, label: str) -> str:
    """A cover's break-even premiums against its quoted one. In a group, each member's."""

    def worth(view: Comparison) -> str:
        return format_range(view, view.verdict.stated_break_even(name))

    problem = comparison.problem
    premium = format_amount(problem.alternatives[name].price, problem.currency)
    if comparison.members:
        to_each = [f"{worth(view)} to {member}" for member, view in comparison.members.items()]
        return f"At a premium of {premium}, {label} is worth {join_names(to_each)}."
    return (
        f"{_on_what_basis(comparison)} {label} is worth {worth(comparison)}, against its premium "
        f"of {premium}."
    )


def _on_what_basis(comparison: Comparison) -> str:
    problem = comparison.problem
    if problem.answers and not problem.known:
        return f"The answers show that to {the_client(problem)}"
    return "On these assumptions"


def _reserve(comparison: Comparison) -> str:
    """A paragraph on the shortfall risk of what the choice leaves to bear."""
    problem = comparison.problem
    borne = problem.offers.borne(comparison.choice)
    if not borne.spread:
        sure = format_cost(problem, borne.least)
        return f"It leaves {sure} to bear whichever of these losses comes, so that is the reserve."
    if comparison.verdict.open_tail(comparison.choice):
        return "No reserve can be given for it, because nothing limits what it leaves to bear."

    try:
        formulations = [
            member.formulation.on_domain(measure=Shortfall.at(borne))
            for member in comparison.verdict.members
        ]
        best = _most_extreme(formulations, BEST)
        worst = _most_extreme(formulations, WORST)
    except InputError:  # a given domain need not hold the shortfall risk
        return ""
    if is_at_end_of_bracket(worst.goal, worst.bounds):
        return (
            "The answers don't yet say what reserve to hold with it, short of all that could be "
            "left to bear."
        )

    # `Shortfall.at` counts cash from the least loss.
    low = format_at_stake(problem, best.bounds.dual + borne.least, math.floor, best.resolution)
    high = format_at_stake(problem, worst.bounds.dual + borne.least, math.ceil, worst.resolution)
    reserve = f"The reserve to hold with it is {high}"
    if problem.alternatives[comparison.choice].price:
        reserve += ", beside the premium"
    meaning = f"That much makes what is left acceptable to {the_client(problem)}"
    if low != high and not problem.fully_known:
        meaning += f", and as little as {low} might"
    return f"{reserve}. {meaning}. A bad year can cost more."


def _most_extreme(formulations: list[Formulation], direction: int) -> Solution:
    """Solve roughly for each member, and keep the solve that goes furthest in this direction."""
    solutions = [
        find_extreme(make_goal(formulation, direction, ROUGH)) for formulation in formulations
    ]
    return max(solutions, key=lambda solution: solution.level)


def choice_cautions(comparison: Comparison, resampling: Resampling | None) -> list[str]:
    """The warnings, and then the other reference points and members that would choose otherwise."""
    verdict = comparison.verdict
    decisive = [doubt for doubt in verdict.doubts if doubt not in verdict.misfits]
    cautions = cautions_for(comparison.problem, comparison.remarks, resampling, decisive)

    for reference, choice in comparison.other_choices.items():
        point = f"having “{reference}”" if reference else "zero"
        cautions.append(f"Counting gains and losses from {point}, the choice would be “{choice}”.")

    dissenters = [
        f"{name} would take “{member.choice}”"
        for name, member in comparison.members.items()
        if member.choice != comparison.choice
    ]
    if dissenters:
        cautions.append(f"Not everyone agrees: alone, {join_names(dissenters)}.")
    return cautions


def _limits(comparison: Comparison) -> list[str]:
    """The small print: how to read the table, and what the data and the settings leave out."""
    problem = comparison.problem
    limits = [WHAT_KEPT_MEANS, *general_limits(problem, comparison.description)]
    limits += [remark.for_the_client() for remark in comparison.verdict.far_losses]

    if not problem.is_simulated:
        limits += [
            f"The data hold only {count(reach.years, 'case')}. The figures for rarer years are "
            "those of the worst of them, and a real year can be worse."
            for reach in problem.reading.reach
            if reach.years < BAD_YEAR
        ]
    period = re.search("month|week|quarter|day", (problem.period or "").casefold())
    if period:
        limits.append(f"The data are by {period[0]}, and so are the figures given for a year.")

    capacity = problem.capacity
    if capacity and comparison.set_aside and comparison.choice not in comparison.set_aside:
        limits.append(
            f"Offers that would leave more than {format_amount(capacity.amount, problem.currency)} "
            f"to bear once in {format_amount(capacity.once_in)} years, premium included, were set "
            "aside."
        )
    if any(map(problem.offers.max_reinstatement_share, problem.alternatives)):
        limits.append("Reinstatement premiums count in the costs, but not in what is kept.")
    if problem.reference:
        limits.append(f"Gains and losses are counted from having “{problem.reference}”.")
    return limits
