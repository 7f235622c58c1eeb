"""The account of a table, in words."""

import textwrap

from ..reading.account import Amounts, TableAccount
from ..results.text import WIDTH
from ..words import count, listing

MOST_COLUMNS = 30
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
        ("Columns used", listing(account.columns_used, MOST_COLUMNS)),
        ("Ignored", listing(ignored, MOST_COLUMNS) or "none"),
    ]
    if account.sign:
        units = listing(dict.fromkeys(column.unit or "none stated" for column in account.amounts))
        scaled = f"; multiplied by {account.scale:,.12g}" if account.scale != 1 else ""
        lines += [("Sign", SIGNS[account.sign]), ("Unit", (units or "none stated") + scaled)]
    for at, column in enumerate(account.amounts[:MOST_COLUMNS]):
        name = f"{column.column}: " if len(account.amounts) > 1 else ""
        lines.append(("" if at else "As losses", name + _range(column)))
    if (more := len(account.amounts) - MOST_COLUMNS) > 0:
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
