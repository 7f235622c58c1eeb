"""What `optimise` returns."""

import html
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..results.result import Result
from ..results.summary import aligned, amount, count, in_currency, wrapped
from ..tables.cells import label

MOST_ROWS = 30
# A holding below this share of the largest is not listed in the summary.
DUST = 0.5 * 10.0**-4


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """Holdings, their risk, and what is proven about them. docs/holdings.md explains each field."""

    holdings: pd.Series
    result: Result
    bound: float | None
    optimal: bool
    reference_holdings: pd.Series
    reference: Result
    starts: tuple[float, ...]
    stopped: str | None
    solves: int
    seconds: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def risk(self) -> float:
        return self.result.risk

    @property
    def mean_loss(self) -> float:
        return self.result.problem.loss.mean

    @property
    def reference_name(self) -> str:
        return "equal holdings" if self.reference_holdings.any() else "holding nothing"

    def to_dict(self) -> dict[str, Any]:
        """Everything but the tables of the two results, ready for JSON."""
        keys = ("risk", "bound", "optimal", "mean_loss", "starts", "stopped", "solves", "seconds")
        return {
            "holdings": _by_name(self.holdings),
            **{key: getattr(self, key) for key in (*keys, "notes", "warnings")},
            "reference": {
                "name": self.reference_name,
                "holdings": _by_name(self.reference_holdings),
                "risk": self.reference.risk,
                "mean_loss": self.reference.problem.loss.mean,
            },
            "result": self.result.to_dict(),
        }

    def __repr__(self) -> str:
        parts = [
            f"Risk of the chosen holdings: {self._shown(self.risk)}",
            wrapped(self._claim()),
            self._holdings_table(),
            self._comparison(),
            f"{count(self.solves, 'solve')} of the risk on {self.result.solver}, "
            f"{self.seconds:.2f} s",
            *(wrapped(f"Warning: {text}") for text in self.warnings),
            *(wrapped(f"Note: {text}") for text in self.notes),
        ]
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _shown(self, value: float) -> str:
        size = self.result.problem.loss.spread or self.reference.problem.loss.spread
        # A risk near zero is what the search is after, so it keeps its digits for longer.
        number = amount(value, size if abs(value) > size / 1000 else size / 1000)
        return in_currency(number, self.result.problem.currency)

    def _claim(self) -> str:
        if self.bound is not None:
            proof = f"no allowed holdings have a risk below {self._shown(self.bound)}."
            if self.optimal:
                return f"Optimal to within the tolerance: {proof}"
            return f"The best found, up to {self.risk - self.bound:.2g} from the optimum: {proof}"
        if not self.starts:
            return "The best found so far. Other holdings may do better."
        low, high = self._shown(min(self.starts)), self._shown(max(self.starts))
        ended = f"between {low} and {high}" if low != high else f"at {low}"
        return (
            f"The best found from {count(len(self.starts), 'start')}, which ended {ended}. It is "
            "not proven that no other holdings do better."
        )

    def _holdings_table(self) -> str:
        sizes = self.holdings.abs()
        listed = sizes[sizes > DUST * sizes.max()].nlargest(MOST_ROWS).index
        held = self.holdings[self.holdings.index.isin(listed)]
        decimals = max(4 - int(np.ceil(np.log10(sizes.max() or 1.0))), 0)
        rows = [(str(name), f"{value:,.{decimals}f}") for name, value in held.items()]
        if rest := len(sizes) - len(held):
            largest = sizes.drop(listed).max()
            limit = f"{'up to ' * bool(round(largest, decimals))}{largest:,.{decimals}f}"
            rows.append((count(rest, "other") if rows else "all", limit))
        return aligned([("Column", "Holding"), *rows])

    def _comparison(self) -> str:
        rows = [("", "Risk", "Mean loss", "Largest loss")]
        for name, result in (
            ("chosen holdings", self.result),
            (self.reference_name, self.reference),
        ):
            loss = result.problem.loss
            risk, mean, largest = map(self._shown, (result.risk, loss.mean, loss.largest))
            rows.append((name.capitalize(), risk, mean, largest))
        return aligned(rows)


def _by_name(amounts: pd.Series) -> dict[str, float]:
    return {label(key): amount for key, amount in amounts.items()}
