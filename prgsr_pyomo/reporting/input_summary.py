"""The account of a table, in words.

What simulated years are made of: each risk's part in them, and each fitted tail.
"""

import textwrap
from collections.abc import Callable

import numpy as np

from ..amounts import format_amount, size_of_figure
from ..data.account import Amounts, TableAccount
from ..insurance.claims import Years
from ..insurance.loss_run import PastClaims
from ..problem.problem import Problem
from ..words import count, listing
from .text import WIDTH

MAX_COLUMNS = 30
# The table's part in the problem, and what its rows make.
ROLES = {
    "prospect": ("The loss", "scenario"),
    "alternatives": ("The loss under {!r}", "scenario"),
    "risks": ("The claims of {!r}", "claim"),
    "events": ("The events", "event"),
    "quotes": ("Quotes", "offer"),
    "choices": ("Choices", "answer"),
    "prices": ("Prices", "answer"),
    "cash_equivalents": ("Cash equivalents", "answer"),
    "losses": ("The weighting of losses", "point"),
    "gains": ("The weighting of gains", "point"),
}
SIGNS = {"loss": "losses, so positive is bad", "payoff": "payoffs, so positive is good"}


def heading(account: TableAccount) -> str:
    what = ROLES[account.role][0].format(account.alternative or account.risk)
    whose = f" of {account.person}" if account.person else ""
    return f"{what}{whose}, from {account.name}:"


def lines(account: TableAccount) -> list[tuple[str, str]]:
    made = count(account.count, ROLES[account.role][1])
    ignored = (name or "one without a name" for name in account.columns_ignored)
    others = f"; {account.rows_of_others:,} are other people's" if account.rows_of_others else ""
    left_out = account.rows_left_out - account.rows_of_others
    lines = [
        ("Rows", f"{account.rows_used:,} used, for {made}{others}; {left_out:,} left out"),
        ("Columns used", listing(account.columns_used, MAX_COLUMNS)),
        ("Ignored", listing(ignored, MAX_COLUMNS) or "none"),
    ]
    if account.sign:
        units = listing(dict.fromkeys(column.unit or "none stated" for column in account.amounts))
        scaled = f"; multiplied by {account.scale:,.12g}" if account.scale != 1 else ""
        lines += [("Sign", SIGNS[account.sign]), ("Unit", (units or "none stated") + scaled)]
    for at, column in enumerate(account.amounts[:MAX_COLUMNS]):
        name = f"{column.column}: " if len(account.amounts) > 1 else ""
        lines.append(("" if at else "As losses", name + _range(column)))
    if (more := len(account.amounts) - MAX_COLUMNS) > 0:
        lines.append(("", f"and {more:,} more columns"))
    return lines


def in_words(account: TableAccount) -> str:
    rows = (
        textwrap.fill(text, WIDTH, initial_indent=f"  {key:14}", subsequent_indent=" " * 16)
        for key, text in lines(account)
    )
    return "\n".join([heading(account), *rows])


def _range(column: Amounts) -> str:
    least, mean, largest = (
        f"{x:,.0f}" if 1e5 <= abs(x) < 1e15 else f"{x:,.6g}"
        for x in (column.least, column.mean, column.largest)
    )
    return f"least {least}, mean {mean}, largest {largest}"


Section = tuple[str, list[str | list[tuple[str, ...]]]]
# A bad year is among the worst one in so many.
BAD_YEAR = 100
MAX_ROWS = 12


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
    rows = [row(years.names[at], np.array([at])) for at in order[:MAX_ROWS]]
    if len(rest := order[MAX_ROWS:]):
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
