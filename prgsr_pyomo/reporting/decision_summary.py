"""Chosen holdings, and a plan from a user's own model, in plain words."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..amounts import format_amount, size_of_figure
from ..decisions.decision import Decision
from ..decisions.plan import Plan
from ..words import count
from .text import Rows, Summary

MAX_ROWS = 30
# A holding below this share of the largest is not listed in the summary.
DUST = 5e-5


@dataclass(frozen=True)
class DecisionWords:
    """The words and tables of a `Decision`."""

    decision: Decision

    @property
    def figure(self) -> str:
        return self.decision.result.problem.risk_measure.noun

    def summary(self) -> Summary:
        """The words and tables that it prints as."""
        parts: list[str | Rows] = [
            self.claim(),
            self._holdings_table(),
            self._comparison(),
            *self._rebalancing(),
            f"{count(self.decision.solves, 'solve')} of the risk on {self.decision.result.solver}, "
            f"{self.decision.seconds:.2f} s",
            *(remark.labelled() for remark in self.decision.remarks),
        ]
        headline = (
            f"{self.figure.capitalize()} of the chosen holdings: {self.shown(self.decision.risk)}"
        )
        return Summary(headline, parts)

    def shown(self, value: float, largest: float = 0.0) -> str:
        """An amount, with the decimals of the `largest` one beside it if that is given."""
        size = (
            self.decision.result.problem.loss.spread or self.decision.reference.problem.loss.spread
        )
        # A risk near zero is what the search is after, so it keeps its digits for longer.
        size = size if abs(value) > size / 1000 else size / 1000
        size = largest or size_of_figure(value, size)
        return format_amount(value, self.decision.result.problem.currency, size=size)

    def claim(self) -> str:
        """What is proven, in words."""
        if self.decision.bound is not None:
            proof = (
                f"no allowed holdings have a {self.figure} below {self.shown(self.decision.bound)}."
            )
            if self.decision.optimal:
                return f"Optimal to within the tolerance: {proof}"
            gap = self.decision.risk - self.decision.bound
            return f"The best found, up to {gap:.2g} from the optimum: {proof}"
        if not self.decision.starts:
            return "The best found so far. Other holdings may do better."
        low, high = self.shown(min(self.decision.starts)), self.shown(max(self.decision.starts))
        ended = ", which ended " + (f"between {low} and {high}" if low != high else f"at {low}")
        if self.decision.result.proven != "both":  # a search that lagged was not taken to its end
            ended = ""
        return (
            f"The best found from {count(len(self.decision.starts), 'start')}{ended}. It is not "
            "proven that no other holdings do better."
        )

    @property
    def _has_current(self) -> bool:
        return self.decision.reference_name == "current holdings"

    def _holdings_table(self) -> Rows:
        amounts = {"Holding": self.decision.holdings}
        if self._has_current:
            amounts = {
                "Current": self.decision.reference_holdings,
                "Trade": self.decision.trades,
                **amounts,
            }
        table = pd.DataFrame(amounts).reset_index(drop=True)
        sizes, shares = table.abs().max(axis=1), self.decision.risk_shares.to_numpy()
        listed = sizes[sizes > DUST * sizes.max()].nlargest(MAX_ROWS).index.sort_values()
        decimals = max(4 - int(np.ceil(np.log10(sizes.max() or 1.0))), 0)

        def row(name: object, cells: Iterable[float | None], share: float) -> tuple[str, ...]:
            texts = (
                "" if x is None else f"{round(x, decimals) + 0.0:,.{decimals}f}" for x in cells
            )
            return (
                str(name),
                *texts,
                self.shown(share, max(np.abs(shares).max(), abs(self.decision.risk))),
            )

        rows = [row(self.decision.holdings.index[at], table.loc[at], shares[at]) for at in listed]
        if len(rest := table.drop(listed)):
            name = f"{len(rest):,} others, together" if rows else "all"
            name = name if len(rest) > 1 else self.decision.holdings.index[rest.index[0]]
            rows.append(row(name, rest.sum(), shares[rest.index].sum()))
        others = self.decision.risk_shares.iloc[len(table) :]
        rows += [row(name, [None] * len(amounts), share) for name, share in others.items()]
        return [("Column", *amounts, f"Share of {self.figure}"), *rows]

    def _comparison(self) -> Rows:
        results = self.decision.result, self.decision.reference
        losses = [result.problem.loss for result in results]
        columns: dict[str, Any] = {
            self.figure.capitalize(): [result.risk for result in results],
            "Likeliest": self.decision.likeliest_risks,
            "Mean loss": [loss.mean for loss in losses],
            "Largest loss": [loss.largest for loss in losses],
        }
        cells = [
            (name, *map(self.shown, figures))
            for name, figures in columns.items()
            if None not in figures
        ]
        names = "", "Chosen holdings", self.decision.reference_name.capitalize()
        return list(zip(names, *cells, strict=True))

    def _rebalancing(self) -> list[str]:
        if not self._has_current:
            paid = f"These figures include a sure cost of {self.shown(self.decision.cost)}."
            return [paid] if self.decision.cost else []
        traded = float(self.decision.trades.abs().sum())
        if not traded:
            return ["Keep the current holdings."]
        text = f"The turnover is {format_amount(traded, size=size_of_figure(traded, 0))}. The"
        if self.decision.cost:
            text = f"{text} sure cost is {self.shown(self.decision.cost)}, and after it the"
        text += f" gain over keeping the current holdings is {self.shown(self.decision.gain)}."
        if self.decision.likeliest_gain is not None:
            gain = self.shown(self.decision.likeliest_gain)
            text += f" To the likeliest preferences the gain is {gain}."
        return [text]


def summarise_plan(plan: Plan) -> Summary:
    """The words and the table that a plan prints as."""

    def shown(value: float) -> str:
        return format_amount(value, size=size_of_figure(value, plan.result.problem.loss.spread))

    if plan.bound is not None:
        claim = "Optimal to within the tolerance" if plan.optimal else "The best found"
        claim += f": no solution has a better objective than {shown(plan.bound)}."
    else:
        claim = f"from {count(len(plan.starts), 'start')}" if plan.starts else "so far"
        claim = f"The best found {claim}. It is not proven that no other solution does better."
    figures = {
        plan.result.problem.risk_measure.noun.capitalize(): plan.risk,
        "Mean loss": plan.mean_loss,
        "Largest loss": plan.result.problem.loss.largest,
    }
    parts = [
        f"{count(plan.solves, 'solve')} of the risk on {plan.result.solver}, {plan.seconds:.2f} s",
        *(remark.labelled() for remark in plan.remarks),
    ]
    table = [tuple(figures), tuple(map(shown, figures.values()))]
    return Summary(f"Objective of the solution: {shown(plan.objective)}", [claim, table, *parts])
