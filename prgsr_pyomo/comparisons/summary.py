"""A comparison in words that a broker can read aloud."""

import math
from collections.abc import Callable

from ..problem.problem import Problem
from ..results.summary import (
    Rows,
    Summary,
    answers_in_words,
    count,
    in_currency,
    rough_amount,
    spoken,
    whose_confidence,
)
from .facts import Facts


def shown_cautiously(
    problem: Problem, tolerance: float, value: float, rounded: Callable[[float], float]
) -> str:
    """To about a thousandth of the alternatives' mean size. A `tolerance` is not rounded up."""
    rounded = round if problem.fully_known else rounded
    nudge = ((rounded is math.floor) - (rounded is math.ceil)) * tolerance
    return in_currency(rough_amount(value + nudge, problem.offers.size, rounded), problem.currency)


class Words:
    """Amounts are rounded to the cautious side."""

    def __init__(self, facts: Facts) -> None:
        self._facts, self._problem = facts, facts.problem

    def shown(self, value: float, rounded: Callable[[float], float] = round) -> str:
        return shown_cautiously(self._problem, self._facts.tolerance, value, rounded)

    def span(self, ends: tuple[float, float]) -> str:
        low, high = self.shown(ends[0], math.floor), self.shown(ends[1], math.ceil)
        same = low == high or ends[1] - ends[0] <= 2 * self._facts.tolerance
        return self.shown(sum(ends) / 2) if same else f"{low} to {high}"

    def regret(self, name: str) -> str:
        return self.shown(self._facts.regret[name], math.ceil)

    def headline(self) -> str:
        facts = self._facts
        return f'Take "{facts.choice}". ' + (
            "The choice is settled." if facts.settled else "The choice is not settled."
        )

    def verdict(self) -> list[str]:
        """The choice, what is ruled out, what would settle it, and the reference point."""
        facts, choice = self._facts, self._facts.choice
        if facts.settled:
            texts = [f'No other alternative is better than "{choice}" for {self._whom()}.']
        else:
            texts = [
                f'Taking "{choice}" costs at most {self.regret(choice)} against the best '
                f"alternative, for {self._whom()}. Every other could cost at least as much. The "
                f'closest rival is "{facts.rival}".'
            ]
            if facts.likeliest:
                too = " too" * (facts.likeliest == choice)
                texts[0] += f' The likeliest preferences take "{facts.likeliest}"{too}.'
            out = [f'"{name}" ("{by}" is always as good)' for name, by in facts.ruled_out.items()]
            texts.append(f"Ruled out: {spoken(out)}." if out else "No alternative is ruled out.")
            texts.append(self._what_would_settle())
        return [*texts, *filter(None, [self._premiums()]), self._reference()]

    def _whom(self) -> str:
        problem = self._problem
        if problem.fully_known:
            return "these preferences"
        if problem.value.known:
            return "this value function under any weighting that fits"
        what = "candidate" if problem.candidates else "preference"
        if not problem.answers:
            return f"any {what} that the settings allow"
        sure = f" at {100 * problem.confidence:g}% confidence" * (problem.conflicts == "noise")
        answers = answers_in_words(problem)
        answers = f"answers of {spoken(problem.group, 'or')}" if problem.group else answers
        return f"any {what} that fits the {answers}{sure}"

    def _what_would_settle(self) -> str:
        facts, problem, choice = self._facts, self._problem, self._facts.choice
        ways = []
        if len({own.choice for own in facts.members.values() if own.settled}) > 1:
            ways.append("the members talking it over, since they differ")
        elif problem.candidates:
            ways.append("answers that rule out some of the candidates")
        elif not problem.value.known:
            ways.append("more answers (`prgsr ask`)")
        elif problem.ranges:
            ways.append("narrower ranges for the weighting")
        ways += ["a smaller `radius`"] * any(ball.radius > 0 for ball in problem.balls)
        text = f"It may be settled by {spoken(ways, 'or by')}." if ways else ""
        if choice == facts.reference:
            return text
        # No insurer would halve a premium.
        if (premium := problem.alternatives[choice].premium or 0) > 2 * facts.regret[choice]:
            lower = self.shown(premium - facts.regret[choice], math.floor)
            return f'{text} A premium of {lower} for "{choice}" would settle it.'.strip()
        return text or f'A payment of {self.regret(choice)} for taking "{choice}" would settle it.'

    def _premiums(self) -> str:
        if not self._facts.break_even:
            return ""
        if self._problem.fully_known:
            return "A cover beats no cover if its premium is below the break-even premium."
        return (
            "A cover beats no cover at any premium below its break-even range, and at none above "
            "it. Within the range it depends on the preferences."
        )

    def _reference(self) -> str:
        facts = self._facts
        if facts.reference is None:
            texts = ["Amounts are counted from zero, so a premium is a loss."]
        else:
            texts = [f'Amounts are counted from "{facts.reference}", scenario by scenario.']
        for reference, choice in facts.other_choices.items():
            point = "zero" if reference is None else f'"{reference}"'
            how = "remove `reference`" if reference is None else f"set reference = {point}"
            texts.append(
                f'Counted from {point}, the choice would be "{choice}". If that is the point from '
                f"which the person feels gains and losses, {how}."
            )
        return " ".join(texts)

    def table(self) -> Rows:
        facts, alternatives = self._facts, self._problem.alternatives
        rows = [("", "Regret", "Cash equivalent", "Premium", "Break-even premium")]
        for name in sorted(
            facts.regret, key=lambda name: (name != facts.choice, facts.regret[name])
        ):
            cover = ("", "")
            if name in facts.break_even:
                cover = (
                    self.shown(alternatives[name].premium or 0.0),
                    self.span(facts.break_even[name]),
                )
            rows.append((name, self.regret(name), self.span(facts.cash_equivalents[name]), *cover))
        return [row[: 5 if facts.break_even else 3] for row in rows]

    def proof(self) -> list[str]:
        """What a local search leaves unproven."""
        return [
            "Preferences that fit attain each figure. A search found none with a larger regret, "
            "but it is not proven that none exist."
        ] * (self._facts.proven != "both")

    def small_print(self) -> list[str]:
        facts = self._facts
        texts = [
            "Regret is the most that taking an alternative could cost against the best one. Its "
            "cash equivalent is the sure loss that is as bad."
        ]
        texts += self.proof()
        texts += [f"Warning: {text}" for text in facts.warnings]
        return texts + [f"Note: {text}" for text in facts.notes]

    def members(self) -> Rows:
        """Each member's own choice, and what the group's could cost them."""
        choice = self._facts.choice
        rows = (
            (
                name,
                own.choice,
                "yes" if own.settled else "no",
                self.shown(own.regret[choice], math.ceil),
            )
            for name, own in self._facts.members.items()
        )
        return [("Member", "Own choice", "Settled", f'Regret of "{choice}"'), *rows]

    def disagreement(self) -> str:
        facts = self._facts
        others = [
            f'{name} would take "{own.choice}"'
            for name, own in facts.members.items()
            if own.choice != facts.choice
        ]
        text = f"Who disagrees: alone, {spoken(others)}." if others else "No member disagrees."
        return " ".join([text, *whose_confidence(self._problem)])

    def summary(self) -> Summary:
        facts = self._facts
        work = f"{count(facts.solves, 'solve')} on {facts.solver}" if facts.solves else "No solver"
        parts: list[str | Rows] = [*self.verdict(), self.table()]
        parts += [self.members(), self.disagreement()] if facts.members else []
        return Summary(
            self.headline(), [*parts, *self.small_print(), f"{work}, {facts.seconds:.2f} s"]
        )
