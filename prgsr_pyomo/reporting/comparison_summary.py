"""A comparison in words that a broker can read aloud."""

import math

from ..amounts import Rounder, format_amount, round_amount
from ..decisions.comparison import Comparison
from ..decisions.verdict import Verdict
from ..problem.problem import Problem
from ..words import count, listing, spoken
from .result_summary import whose_confidence
from .text import Rows, Summary

SHOWN_COSTS = ["mean_cost", "kept_1_in_10", "kept_1_in_200"]
NO_BOUND = "no bound"


def format_at_stake(
    problem: Problem, value: float, rounding: Rounder = round, resolution: float = 0.0
) -> str:
    """To about a thousandth of what is at stake, or to what a local search can repeat."""
    size = _size_at_stake(problem, value)
    return format_amount(
        value, problem.currency, size=size, resolution=resolution, rounding=rounding
    )


def format_cost(problem: Problem, value: float) -> str:
    """One of the user's own amounts, such as a deductible, keeps all its digits."""
    if _is_a_term(problem, value):
        return format_amount(value, problem.currency)
    return format_at_stake(problem, value)


def cost_as_shown(problem: Problem, value: float) -> float:
    """So that a stated difference is that of the figures beside it."""
    if _is_a_term(problem, value):
        return value
    return round_amount(value, _size_at_stake(problem, value))


def _size_at_stake(problem: Problem, value: float) -> float:
    return max(problem.offers.size, abs(value) / 10)


def _is_a_term(problem: Problem, value: float) -> bool:
    """Whether it is a premium or a deductible of some offer."""
    terms: list[float | None] = []
    for offer in problem.alternatives.values():
        terms.append(offer.price)
        for layer in offer.tower:
            terms += [layer.deductible, layer.aggregate_deductible]
    return value in terms


def once_in(chance: float) -> str:
    return f"1 in {float(f'{1 / chance:.2g}'):,.10g}"


def format_regret(problem: Problem, verdict: Verdict, name: str) -> str:
    regret = verdict.stated_regret(name)
    if math.isinf(regret):
        return NO_BOUND
    if regret <= verdict.tolerance:
        return format_at_stake(problem, 0.0)
    return format_at_stake(problem, regret, math.ceil, verdict.resolutions["regret", name])


class ComparisonWords:
    """Amounts are rounded to the cautious side."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, self._problem, self._verdict = (
            comparison,
            comparison.problem,
            comparison.verdict,
        )
        self._fitting = comparison.description

    def span(self, kind: str, name: str) -> str:
        """The range of an alternative's "equivalents" or its "break_even" premium."""
        low, high = self._verdict.stated_range(kind, name)
        resolution = self._verdict.resolutions[kind, name]
        if math.isinf(high):
            return f"{format_at_stake(self._problem, low, math.floor, resolution)} or more"
        if high - low <= 2 * self._verdict.tolerance:
            return format_at_stake(self._problem, (low + high) / 2)
        ends = ((low, math.floor), (high, math.ceil))
        return " to ".join(format_at_stake(self._problem, x, how, resolution) for x, how in ends)

    def regret(self, name: str) -> str:
        return format_regret(self._problem, self._verdict, name)

    def headline(self) -> str:
        comparison = self._comparison
        if comparison.settled:
            return f'Take "{comparison.choice}". The choice is settled.'
        return f'The best so far is "{comparison.choice}". The choice is not settled.'

    def verdict(self) -> list[str]:
        """The choice, what is ruled out, what would settle it, and the reference point."""
        comparison, choice, whom = (
            self._comparison,
            self._comparison.choice,
            self._fitting.whom.format("any"),
        )
        if len(self._verdict.names) == 1:
            texts = []
        elif math.isinf(self._verdict.stated_regret(choice)):
            texts = [f'"{choice}" has the least regret over the losses that were simulated.']
        elif self._verdict.regret(choice) <= comparison.tolerance:
            texts = [f'No other alternative is better than "{choice}" for {whom}.']
        else:
            texts = [
                f'Taking "{choice}" costs at most {self.regret(choice)} against the best '
                f'alternative, for {whom}. That is against "{comparison.rival}". '
                "Every other choice could cost at least as much."
            ]
            if comparison.likeliest:
                too = " too" if comparison.likeliest == choice else ""
                texts[0] += f' The likeliest preferences take "{comparison.likeliest}"{too}.'
            if self._verdict.is_short and not self._verdict.doubts:
                out = [
                    f'"{name}" ("{by}" is always as good)'
                    for name, by in comparison.ruled_out.items()
                ]
                texts.append(
                    f"Ruled out: {spoken(out)}." if out else "No alternative is ruled out."
                )
            texts.append(self._what_would_settle())
        if self._verdict.doubts:
            texts.append("A warning below could turn the choice.")
        return [*texts, *filter(None, [self.set_aside(), self._premiums()]), self._reference()]

    def set_aside(self) -> str:
        problem, choice = self._problem, self._comparison.choice
        broken = [
            f'"{name}" ({format_at_stake(problem, borne, math.ceil)})'
            for name, borne in self._comparison.set_aside.items()
            if name != choice
        ]
        if not (broken and problem.capacity):
            return ""
        return (
            "Set aside for leaving more than "
            f"{format_amount(problem.capacity.amount, problem.currency)} to bear once in "
            f"{format_amount(problem.capacity.once_in)} years, premium included: {listing(broken)}."
        )

    def _what_would_settle(self) -> str:
        comparison, problem, choice = self._comparison, self._problem, self._comparison.choice
        ways = []
        if len({member.choice for member in comparison.members.values() if member.settled}) > 1:
            ways.append("the members talking it over, since they differ")
        elif self._fitting.remedy:
            ways.append(self._fitting.remedy)
        if any(ball.radius for ball in problem.balls):
            ways.append("a smaller `radius`")
        text = f"It may be settled by {spoken(ways, 'or by')}." if ways else ""
        if choice == comparison.reference:
            return text
        # No insurer would halve a premium.
        regret, premium = self._verdict.regret(choice), problem.alternatives[choice].price
        if premium > 2 * regret:
            lower = format_at_stake(
                problem, premium - regret, math.floor, self._verdict.resolutions["regret", choice]
            )
            return f'{text} A premium of {lower} for "{choice}" would settle it.'.strip()
        return text or f'A payment of {self.regret(choice)} for taking "{choice}" would settle it.'

    def _premiums(self) -> str:
        if not self._verdict.covers:
            return ""
        if self._problem.fully_known:
            return "A cover beats no cover if its premium is below the break-even premium."
        return (
            "A cover beats no cover at any premium below its break-even range, and at none above "
            "it. Within the range it depends on the preferences."
        )

    def _reference(self) -> str:
        comparison = self._comparison
        if comparison.reference is None:
            texts = ["Amounts are counted from zero, so a premium is a loss."]
        else:
            texts = [f'Amounts are counted from "{comparison.reference}", scenario by scenario.']
        for reference, choice in comparison.other_choices.items():
            point = "zero" if reference is None else f'"{reference}"'
            how = "remove `reference`" if reference is None else f"set reference = {point}"
            texts.append(
                f'Counted from {point}, the choice would be "{choice}". If that is the point from '
                f"which the person feels gains and losses, {how}."
            )
        return " ".join(texts)

    def table(self) -> Rows:
        verdict, problem = self._verdict, self._problem
        rows = [("", "Regret", "Cash equivalent", "Premium", "Break-even premium")]
        for name in verdict.shortlist:
            cover = ("", "")
            if name in verdict.covers:
                cover = (
                    format_amount(problem.alternatives[name].price, problem.currency),
                    self.span("break_even", name),
                )
            rows.append((name, self.regret(name), self.span("equivalents", name), *cover))
        return [row[: 5 if verdict.covers else 3] for row in rows]

    def costs(self) -> Rows:
        """Every alternative, by rising mean cost. None of this rests on the answers."""
        problem, costs = self._problem, self._problem.offers.costs
        rows: Rows = [("", "Mean cost", "Kept, 1 in 10", "Kept, 1 in 200", "Past the limit")]
        for name, cost in costs.sort_values("mean_cost", kind="stable").iterrows():
            amounts = (format_cost(problem, x) for x in cost[SHOWN_COSTS])
            chance = cost["chance_past_limit"]
            rows.append((name, *amounts, once_in(chance) if chance > 0 else ""))
        return [row[: 5 if (costs["chance_past_limit"] > 0).any() else 4] for row in rows]

    def not_shown(self) -> list[str]:
        if not (more := len(self._verdict.names) - len(self._verdict.shortlist)):
            return []
        return [
            f"These have the least regret. Each of the other {more} could cost at least as much."
        ]

    def proof(self) -> list[str]:
        """What a local search leaves unproven."""
        if self._comparison.proven == "both":
            return []
        return [
            "Preferences that fit attain each figure. A search found none with a larger regret, "
            "but it is not proven that none exist."
        ]

    def small_print(self) -> list[str]:
        comparison = self._comparison
        texts = [
            "Regret is the most that taking an alternative could cost against the best one. Its "
            "cash equivalent is the sure loss that is as bad. The mean cost includes premiums, and "
            "what is kept does not."
        ]
        texts += self.proof()
        return texts + [remark.labelled() for remark in comparison.remarks]

    def members(self) -> Rows:
        """Each member's own choice, and what the group's could cost them."""
        choice = self._comparison.choice
        rows = (
            (
                name,
                member.choice,
                "yes" if member.settled else "no",
                format_regret(self._problem, member.verdict, choice),
            )
            for name, member in self._comparison.members.items()
        )
        return [("Member", "Own choice", "Settled", f'Regret of "{choice}"'), *rows]

    def disagreement(self) -> str:
        comparison = self._comparison
        others = [
            f'{name} would take "{member.choice}"'
            for name, member in comparison.members.items()
            if member.choice != comparison.choice
        ]
        text = f"Who disagrees: alone, {spoken(others)}." if others else "No member disagrees."
        return " ".join([text, *whose_confidence(self._problem)])

    def summary(self) -> Summary:
        comparison = self._comparison
        work = (
            f"{count(comparison.solves, 'solve')} on {comparison.solver}"
            if comparison.solves
            else "No solver"
        )
        parts: list[str | Rows] = [*self.verdict(), self.table(), *self.not_shown(), self.costs()]
        parts += [self.members(), self.disagreement()] if comparison.members else []
        return Summary(
            self.headline(), [*parts, *self.small_print(), f"{work}, {comparison.seconds:.2f} s"]
        )
