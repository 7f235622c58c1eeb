"""What simulated years are made of: each risk's part in them, and each fitted tail."""

from collections.abc import Callable

import numpy as np

from ..amounts import format_amount, size_of_figure
from ..problem.problem import Problem
from ..reading.claims import Years
from ..reading.loss_run import PastClaims
from ..words import count

Section = tuple[str, list[str | list[tuple[str, ...]]]]
# A bad year is among the worst one in so many.
BAD_YEAR = 100
MOST_ROWS = 12


def sections(problem: Problem) -> list[Section]:
    """Headings with their parts: paragraphs, and rows under a header. None unless simulated."""
    if (years := problem.years) is None:
        return []

    def shown(value: float) -> str:
        return format_amount(value, problem.currency, size=size_of_figure(value, 0))

    found = [_shares(years, problem.loss.quantile(1 / BAD_YEAR), shown)]
    for name, past in years.past.items():
        if past.tail_above and (cap := problem.risks[name].cap):
            found.append((f"The fitted tail of {name}", _tail(past, cap, problem)))
    return found


def _shares(years: Years, bad: float, shown: Callable[[float], str]) -> Section:
    claims, weights = years.claims, years.weights
    assert claims.risk is not None and claims.year is not None
    totals = claims.by_year(claims.amounts)
    # Years that tie at the quantile make up what the worse ones leave of its chance.
    worse, tied = weights * (totals > bad), weights * (totals == bad)
    in_bad = worse + tied * (1 / BAD_YEAR - worse.sum()) / tied.sum()
    means, parts = (
        np.bincount(claims.risk, chances[claims.year] * claims.amounts, len(years.names))
        for chances in (weights, in_bad)
    )

    def row(name: str, risks: np.ndarray) -> tuple[str, ...]:
        rate, mean = years.rates[risks].sum(), means[risks].sum()
        often = f"1 in {1 / rate:,.4g} years" if 0 < rate < 1 else f"{rate:,.4g} a year"
        return name, often, shown(mean), f"{parts[risks].sum() / (parts.sum() or 1):.1%}"

    order = np.lexsort((-means, -parts))
    rows = [row(years.names[at], np.array([at])) for at in order[:MOST_ROWS]]
    if len(rest := order[MOST_ROWS:]):
        rows.append(row(count(len(rest), "other"), rest))
    if len(order) > 1:
        rows.append(row("All", order))
    return "The risks", [
        [("Risk", "Events", "Mean loss a year", "Share of a bad year"), *rows],
        f"A bad year is among the worst 1 in {BAD_YEAR}, and loses {shown(bad)} or more. The "
        f"figures come from {len(weights):,} simulated years, weighted so that rare ones are well "
        "represented. Events are taken to come independently, at a steady rate.",
    ]


def _tail(past: PastClaims, cap: float, problem: Problem) -> list[str | list[tuple[str, ...]]]:
    assert past.tail_above
    tail, scale = past.tail, problem.scale
    # At the claims themselves the count is always ahead of the fit, so the levels are round ones.
    between = (float(f"{x:.2g}") for x in np.geomspace(past.tail_above, cap, 7)[1:-1])
    levels = sorted({past.tail_above, *(x for x in between if past.tail_above < x < cap), cap})
    rows: list[tuple[str, ...]] = [("Claims of at least", "Seen", "Fitted", "Fitted, once in")]
    for level in levels:
        fitted = len(tail) * (past.tail_above / level) ** past.alpha
        once_in = (
            f"{format_amount(past.years / fitted, size=0, digits=3)} years" if fitted else "never"
        )
        rows.append(
            (
                format_amount(scale * level, problem.currency),
                f"{(tail >= level).sum():,}",
                f"{fitted:,.2f}",
                once_in,
            )
        )
    start, end = (format_amount(scale * x, problem.currency) for x in (past.tail_above, cap))
    return [
        f"Above {start}, a Pareto with the index {past.alpha:.2f} stands in for the "
        f"{len(tail):,} claims of {past.years:.4g} years. No claim costs more than {end}.",
        rows,
    ]
