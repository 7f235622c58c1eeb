"""The figures and the decisions of plans, as every summary and page shows them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..amounts import NO_RANGE, Rounder, format_amount, round_amount, size_of_figure
from ..decisions.user_model import ModelSolution, differing_decisions, format_decision
from ..preferences.lottery import Lottery
from .text import Rows

# A bad year is the mean of the worst scenarios that have this chance together.
BAD_TAIL = 0.05
WHAT_A_BAD_YEAR_IS = (
    "A bad year is the average of the worst 1 in 20, and a year is whatever period the model "
    "plans for."
)


@dataclass(frozen=True)
class PlanFigures:
    """Words and digits for the losses of some plans, by name.

    If the first plan gains on average, all are shown as profits. The digits go by how far the
    losses vary, so that a large cost which all share does not hide their differences.
    """

    losses: Mapping[str, Lottery]
    currency: str

    @property
    def sign(self) -> int:
        """What turns a loss into the amount that is shown."""
        first = next(iter(self.losses.values()))
        return -1 if first.mean < 0 else 1

    @property
    def noun(self) -> str:
        return "profit" if self.sign < 0 else "cost"

    @property
    def least_mean_title(self) -> str:
        """What a manager calls the plan of least mean loss."""
        return "Highest average profit" if self.sign < 0 else "Lowest average cost"

    @property
    def header(self) -> tuple[str, ...]:
        return f"Average {self.noun}", "In a bad year", "At worst"

    def figures(self, name: str) -> list[float]:
        """A plan's losses under the `header`, rounded as they are shown."""
        loss = self.losses[name]
        amounts = (loss.mean, loss.tail_mean(BAD_TAIL), loss.largest)
        return [round_amount(amount, self._size(amount - loss.mean)) for amount in amounts]

    def row(self, name: str) -> list[str]:
        mean = self.losses[name].mean
        return [self.shown(amount, beside=amount - mean) for amount in self.figures(name)]

    def table(self) -> Rows:
        return [("", *self.header), *((name, *self.row(name)) for name in self.losses)]

    def shown(self, loss: float, beside: float = 0.0) -> str:
        """A loss as a cost or a profit. It has fewer digits `beside` a large difference."""
        return format_amount(self.sign * loss, self.currency, size=self._size(beside))

    def gap(self, amount: float, rounding: Rounder = round, resolution: float = 0.0) -> str:
        """The size of a difference between two plans."""
        size = self._size(amount)
        return format_amount(
            abs(amount), self.currency, size=size, resolution=resolution, rounding=rounding
        )

    def regret(self, amount: float, resolution: float) -> str:
        return self.gap(amount, math.ceil, resolution)

    def _size(self, difference: float) -> float:
        variation = max(loss.deviation for loss in self.losses.values())
        mean = max(abs(loss.mean) for loss in self.losses.values())
        if variation <= NO_RANGE * mean:  # Every plan is sure, but for rounding.
            variation = size_of_figure(mean, spread=0)
        size = max(variation, abs(difference) / 10)
        if self.currency and 100 <= size < 1000:  # Tenths would be padded, and read as exact cents.
            return 1000
        return size


def decisions_table(solutions: Mapping[str, ModelSolution], limit: int) -> Rows:
    """A row for each decision, with a column for each solution.

    Of more than `limit`, it has those on which they differ, and then those that are not zero.
    """
    first = next(iter(solutions.values()))
    variables = list(first.decisions.index)
    listed = variables
    if len(variables) > limit:
        in_use = first.decisions.index[first.decisions != 0]
        ranked = dict.fromkeys([*differing_decisions(list(solutions.values())), *in_use])
        listed = list(ranked)[:limit]

    rows: Rows = [("Decision", *solutions)]
    for variable in listed:
        rows.append((variable, *(format_decision(each, variable) for each in solutions.values())))
    unlisted = len(variables) - len(listed)
    if unlisted:
        label = f"{unlisted:,} more"
        if len(listed) < limit:
            label += ", all 0"
        rows.append((label, *[""] * len(solutions)))
    return rows
