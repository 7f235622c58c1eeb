"""The summary of a `Comparison`, in words that a broker can read aloud.

Amounts are rounded to the cautious side: a regret up, and a range outwards.
"""

import math

from ..amounts import format_amount
from ..decisions.comparison import Comparison
from ..decisions.regrets import CashRange
from ..decisions.verdict import Verdict, premium_included
from ..problem.problem import Problem
from ..remarks import Remark
from ..words import count, join_names, listing
from .digits import format_at_stake, format_cost
from .plan_figures import WHAT_A_BAD_YEAR_IS, PlanFigures
from .text import NO_HEADER, Part, Proof, Rows, Summary
from .wording import caveat_on_confidence

# The columns of `Comparison.costs` that are shown.
SHOWN_COSTS = ["mean_cost", "kept_1_in_10", "kept_1_in_200"]

GLOSSARY = (
    "Regret is the most that taking an alternative could cost against the best one. Its cash "
    "equivalent is the sure loss that is as bad. The mean cost includes premiums, and what is kept "
    "does not."
)
LOCAL_SEARCH = Proof(
    "Preferences that fit attain each figure. A search found none with a larger regret, but it is "
    "not proven that none exist."
)


def summarise_comparison(comparison: Comparison) -> Summary:
    verdict = comparison.verdict
    parts: list[Part | Proof | Remark] = [*_advice(comparison), _figures_table(comparison)]

    not_shown = len(verdict.names) - len(verdict.shortlist)
    if not_shown:
        parts.append(
            f"These have the least regret. Each of the other {not_shown} could cost at least as "
            "much."
        )
    problem = comparison.problem
    if problem.has_plans:
        parts += [listed_plans(problem).table(), plan_descriptions(problem)]
    else:
        parts.append(_costs_table(problem))
    if comparison.members:
        parts += [_members_table(comparison), _disagreement(comparison)]

    parts.append(_plans_glossary(problem) if problem.has_plans else GLOSSARY)
    if comparison.proven != "both":
        parts.append(LOCAL_SEARCH)
    parts += comparison.remarks
    parts.append(_work(comparison))
    return Summary(choice_headline(comparison), parts)


def listed_plans(problem: Problem) -> PlanFigures:
    losses = {name: problem.offers.losses[name].lottery for name in problem.alternatives}
    return PlanFigures(losses, problem.currency)


def plan_descriptions(problem: Problem) -> Rows:
    rows = [(name, each.plan or "") for name, each in problem.alternatives.items()]
    return [NO_HEADER, *rows]


def _plans_glossary(problem: Problem) -> str:
    sure_amount = "profit that is as good" if _sign_shown(problem) < 0 else "cost that is as bad"
    return (
        "Regret is the most that taking a plan could cost against the best one listed. "
        "`least_regret` sets it against all the model's solutions. Its cash equivalent is the sure "
        f"{sure_amount}. {WHAT_A_BAD_YEAR_IS}"
    )


def _sign_shown(problem: Problem) -> int:
    """-1 if the cash equivalents are shown as profits."""
    if problem.has_plans and problem.reference is None:
        return listed_plans(problem).sign
    return 1


def choice_headline(comparison: Comparison) -> str:
    if comparison.settled:
        return f'Take "{comparison.choice}". The choice is settled.'
    return f'The best so far is "{comparison.choice}". The choice is not settled.'


def format_regret(problem: Problem, verdict: Verdict, name: str) -> str:
    """An alternative's regret, rounded up. One within the tolerance is 0."""
    regret = verdict.stated_regret(name)
    if math.isinf(regret):
        return "no bound"
    if regret <= verdict.tolerance:
        return format_at_stake(problem, 0.0)
    return format_at_stake(problem, regret, math.ceil, verdict.regret_resolutions[name])


def format_range(comparison: Comparison, amounts: CashRange) -> str:
    """A range, rounded outwards. If its ends meet within the tolerance, it is one amount."""
    problem = comparison.problem
    if amounts.high - amounts.low <= 2 * comparison.tolerance:
        return format_at_stake(problem, (amounts.low + amounts.high) / 2)

    low = format_at_stake(problem, amounts.low, math.floor, amounts.resolution)
    if math.isinf(amounts.high):
        return f"{low} or more"
    high = format_at_stake(problem, amounts.high, math.ceil, amounts.resolution)
    return f"{low} to {high}"


def format_odds(chance: float) -> str:
    """A chance to two digits, as in "1 in 200"."""
    odds = float(f"{1 / chance:.2g}")
    return f"1 in {odds:,.10g}"


def _advice(comparison: Comparison) -> list[str]:
    """The opening paragraphs: how good the choice is, and how to read the figures."""
    paragraphs = _how_good_the_choice_is(comparison)
    if comparison.verdict.doubts:
        paragraphs.append("A warning below could turn the choice.")

    set_aside = _set_aside(comparison)
    if set_aside:
        paragraphs.append(set_aside)
    if comparison.verdict.covers:
        paragraphs.append(_explain_break_even(comparison.problem))
    paragraphs.append(_reference_points(comparison))
    return paragraphs


def _how_good_the_choice_is(comparison: Comparison) -> list[str]:
    """The choice's regret. If it has any: what is ruled out, and what would settle it."""
    verdict = comparison.verdict
    choice = comparison.choice
    whom = comparison.description.whom.format("any")
    if len(verdict.names) == 1:
        return []
    if math.isinf(verdict.stated_regret(choice)):
        return [f'"{choice}" has the least regret over the losses that were simulated.']
    if verdict.regret(choice) <= comparison.tolerance:
        return [f'No other alternative is better than "{choice}" for {whom}.']

    regret = format_regret(comparison.problem, verdict, choice)
    opening = (
        f'Taking "{choice}" costs at most {regret} against the best alternative, for {whom}. That '
        f'is against "{comparison.rival}". Every other choice could cost at least as much.'
    )
    if comparison.likeliest == choice:
        opening += f' The likeliest preferences take "{choice}" too.'
    elif comparison.likeliest:
        opening += f' The likeliest preferences take "{comparison.likeliest}".'

    paragraphs = [opening]
    if verdict.shows_all and not verdict.doubts:
        paragraphs.append(_ruled_out(comparison))
    paragraphs.append(_what_would_settle(comparison))
    return list(filter(None, paragraphs))


def _ruled_out(comparison: Comparison) -> str:
    if not comparison.ruled_out:
        return "No alternative is ruled out."
    losers = [
        f'"{name}" ("{winner}" is always as good)' for name, winner in comparison.ruled_out.items()
    ]
    return f"Ruled out: {join_names(losers)}."


def _what_would_settle(comparison: Comparison) -> str:
    """Ways to settle an open choice: a narrower ambiguity set, or a better price."""
    problem = comparison.problem
    verdict = comparison.verdict
    choice = comparison.choice
    remedy = _remedy(comparison)
    if choice == comparison.reference:
        return remedy

    regret = verdict.regret(choice)
    premium = problem.alternatives[choice].price
    if premium > 2 * regret:  # no insurer would halve a premium
        resolution = verdict.regret_resolutions[choice]
        lower = format_at_stake(problem, premium - regret, math.floor, resolution)
        return f'{remedy} A premium of {lower} for "{choice}" would settle it.'.strip()
    if remedy or problem.has_plans:
        return remedy

    payment = format_regret(problem, verdict, choice)
    return f'A payment of {payment} for taking "{choice}" would settle it.'


def _remedy(comparison: Comparison) -> str:
    """A sentence on what would narrow the ambiguity set. It is empty if nothing would."""
    ways = []
    settled_choices = {member.choice for member in comparison.members.values() if member.settled}
    if len(settled_choices) > 1:
        ways.append("the members talking it over, since they differ")
    elif comparison.description.remedy:
        ways.append(comparison.description.remedy)
    if any(ball.radius for ball in comparison.problem.balls):
        ways.append("a smaller `radius`")

    if not ways:
        return ""
    return f"It may be settled by {join_names(ways, 'or by')}."


def _set_aside(comparison: Comparison) -> str:
    """A sentence on the other alternatives that break the capacity. It is empty if none does."""
    problem = comparison.problem
    capacity = problem.capacity
    offers = [
        f'"{name}" ({format_at_stake(problem, borne, math.ceil)})'
        for name, borne in comparison.set_aside.items()
        if name != comparison.choice
    ]
    if not offers or capacity is None:
        return ""
    return (
        f"Set aside for leaving more than {format_amount(capacity.amount, problem.currency)} to "
        f"bear once in {format_amount(capacity.once_in)} years{premium_included(problem)}: "
        f"{listing(offers)}."
    )


def _explain_break_even(problem: Problem) -> str:
    if problem.fully_known:
        return "A cover beats no cover if its premium is below the break-even premium."
    return (
        "A cover beats no cover at any premium below its break-even range, and at none above it. "
        "Within the range it depends on the preferences."
    )


def _reference_points(comparison: Comparison) -> str:
    """A paragraph on the reference point, and on any other that would change the choice."""
    if comparison.reference is None and comparison.problem.has_plans:
        sentences = ["Gains and losses are counted from zero."]
    elif comparison.reference is None:
        sentences = ["Amounts are counted from zero, so a premium is a loss."]
    else:
        sentences = [f'Amounts are counted from "{comparison.reference}", scenario by scenario.']

    for reference, choice in comparison.other_choices.items():
        if reference is None:
            point = "zero"
            change = "remove `reference`"
        else:
            point = f'"{reference}"'
            change = f"set reference = {point}"
        sentences.append(
            f'Counted from {point}, the choice would be "{choice}". If that is the point from '
            f"which the person feels gains and losses, {change}."
        )
    return " ".join(sentences)


def _figures_table(comparison: Comparison) -> Rows:
    """A row for each alternative on the shortlist, with the figures that rest on the answers."""
    problem = comparison.problem
    verdict = comparison.verdict
    header = ["", "Regret", "Cash equivalent"]
    if verdict.covers:
        header += ["Premium", "Break-even premium"]

    rows = [tuple(header)]
    for name in verdict.shortlist:
        equivalents = verdict.stated_cash_equivalents(name)
        if _sign_shown(problem) < 0:
            equivalents = CashRange(-equivalents.high, -equivalents.low, equivalents.resolution)
        row = [name, format_regret(problem, verdict, name), format_range(comparison, equivalents)]
        if name in verdict.covers:
            row.append(format_amount(problem.alternatives[name].price, problem.currency))
            row.append(format_range(comparison, verdict.stated_break_even(name)))
        elif verdict.covers:
            row += ["", ""]
        rows.append(tuple(row))
    return rows


def _costs_table(problem: Problem) -> Rows:
    """A row for every alternative, by rising mean cost. None of this rests on the answers."""
    costs = problem.offers.costs.sort_values("mean_cost", kind="stable")
    has_limits = (costs["chance_past_limit"] > 0).any()
    header = ["", "Mean cost", "Kept, 1 in 10", "Kept, 1 in 200"]
    if has_limits:
        header.append("Past the limit")

    rows = [tuple(header)]
    for name, cost in costs.iterrows():
        row = [name, *(format_cost(problem, amount) for amount in cost[SHOWN_COSTS])]
        if cost["chance_past_limit"] > 0:
            row.append(format_odds(cost["chance_past_limit"]))
        elif has_limits:
            row.append("")
        rows.append(tuple(row))
    return rows


def _members_table(comparison: Comparison) -> Rows:
    """Each member's own choice, and what the group's choice could cost them."""
    rows: Rows = [("Member", "Own choice", "Settled", f'Regret of "{comparison.choice}"')]
    for name, member in comparison.members.items():
        settled = "yes" if member.settled else "no"
        regret = format_regret(comparison.problem, member.verdict, comparison.choice)
        rows.append((name, member.choice, settled, regret))
    return rows


def _disagreement(comparison: Comparison) -> str:
    dissenters = [
        f'{name} would take "{member.choice}"'
        for name, member in comparison.members.items()
        if member.choice != comparison.choice
    ]
    sentence = "No member disagrees."
    if dissenters:
        sentence = f"Who disagrees: alone, {join_names(dissenters)}."
    return " ".join([sentence, *caveat_on_confidence(comparison.problem)])


def _work(comparison: Comparison) -> str:
    time = f"{comparison.seconds:.2f} s"
    if comparison.solves:
        return f"{count(comparison.solves, 'solve')} on {comparison.solver}, {time}"
    return f"No solver, {time}"
