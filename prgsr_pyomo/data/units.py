"""This module reads the units that headers, titles and cells state, and doubts any left unapplied.

No amount is ever converted here. A header such as "Loss (£'000)" only makes the table be refused
until the user sets `scale`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ..words import listing
from .cells import cell_at, distinct_cells, label, tidy
from .selection import Doubt, leave_out
from .table import Table
from .unused_columns import UnusedColumn

# The sign of each currency code. A currency without one of its own stands for itself.
CURRENCY_SIGNS = {
    "eur": "€",
    "gbp": "£",
    "jpy": "¥",
    "cny": "¥",
    "inr": "₹",
    **dict.fromkeys(("usd", "cad", "aud", "nzd", "hkd", "sgd"), "$"),
    **{code: code for code in ("chf", "sek", "nok", "dkk", "pln", "czk", "zar", "brl")},
}

# These are parts of the patterns below, which are all verbose and search text in lower case.
CODES = "|".join(CURRENCY_SIGNS)
MONEY = rf"(?: [$€£¥₹] | (?<![a-z])(?:{CODES}) )"
AMOUNT_WORD = r"""(?:
    loss(?:es)? | payoffs? | amounts? | claims? | costs? | gains? | profits? | pnl | paid
  | incurred | \bin
)"""
# In "5 million" or "10,000", the word or the noughts are part of a number, and no unit.
NOT_AFTER_NUMBER = r"(?<![0-9]) (?<![0-9][ ,.'])"

# The currency of a header: "(keur)", "loss usd" or "£".
CURRENCY = re.compile(
    rf"""
      (?: [(\[] | {AMOUNT_WORD} ) [ ]? [kmt]? (?P<code>{CODES}) (?:k|m|mn|bn)? \b
    | (?P<sign>[$€£¥₹])
    """,
    re.VERBOSE,
)
# The header of a column that gives each row's unit.
UNIT_HEADER = re.compile(r"\b(units?|scale|einheit|unité)$")
# A cell that holds a unit and nothing else.
UNIT_CELL = re.compile(
    rf"""
      [kmt]? {MONEY} [ ]? ('?000s?|k|mn?|bn)?    # "eur", "£000", "k€"
    | ({MONEY}[ ])? (thousand|million)s?         # "usd millions"
    """,
    re.VERBOSE,
)
# Where a unit may start in a title. Without such a start, "a million years" is no unit.
UNIT_START = re.compile(rf"\bin[ ] | {MONEY} | [(\[]", re.VERBOSE)
# Of a column that may give each row's unit, this many distinct cells are looked at.
MAX_UNIT_CELLS = 50


class Multiple(NamedTuple):
    """A multiple, such as thousands, scales a unit. Its verbose `pattern` finds it in a header."""

    name: str
    factor: float
    pattern: str


def _power_pattern(words: str, letters: str, zeros: int) -> str:
    """The pattern for 10^zeros, which may be written in `words`, in `letters` or in noughts."""
    noughts = "000" + "[,.' ]?000" * (zeros // 3 - 1) + r"(?![,.' ]?[0-9])"
    return rf"""
          {NOT_AFTER_NUMBER} (?: \b(?:{words})\b | '?{noughts}s?\b )    # "thousands", "'000s"
        | (?: {NOT_AFTER_NUMBER} \bin[ ] | \bx[ ]? | [×*(\[][ ]? )      # "in 1,000s", "x €1000"
          (?:{MONEY}[ ]?)? 1[,.' ]?{noughts} (?= s\b | [)\]] | $ | [ ]?{MONEY} )
        | {MONEY} [ ]? (?:{letters})\b                                  # "£k"
        | {NOT_AFTER_NUMBER} \b(?:{letters}) [ ]? (?: [$€£¥₹] | (?:{CODES})\b )    # "k eur"
        | [(\[] (?: {letters} | 1e{zeros} | 10\^{zeros} ) [)\]]         # "(k)", "[1e3]"
        | {AMOUNT_WORD} [ ] (?:{letters})$                              # "loss k"
    """


BILLION_WORDS = "billions?|mrd|milliarden|milliards?|mds"
MILLION_WORDS = "millions?|millionen|millones|milioni|mio|mln|mn?kr"
THOUSAND_WORDS = f"thousands?|tsd|tausend|milliers|migliaia|miles[ ]de|t(?:kr|{CODES})"
# The first that matches counts, so that "000,000" is not taken for thousands.
MULTIPLES = (
    Multiple("billions", 1e9, _power_pattern(BILLION_WORDS, "bn|bln", 9) + r"| [$€£¥]b\b"),
    Multiple("millions", 1e6, _power_pattern(MILLION_WORDS, "m|mm|mn|mil", 6)),
    Multiple("thousands", 1e3, _power_pattern(THOUSAND_WORDS, "k", 3) + r"| \bt€"),
    Multiple("crores", 1e7, r"\bcrores?\b"),
    Multiple("lakhs", 1e5, r"\blakhs?\b"),
    Multiple("cents", 0.01, r"(?<!per[ ]) \b(?:cents|pence)\b"),
    Multiple("percent", 0.01, rf"{NOT_AFTER_NUMBER} (?: % | \b(?:per[ ]?cent|pct)\b )"),
    Multiple("basis points", 1e-4, rf"{NOT_AFTER_NUMBER} \b(?:bps|basis[ ]points)\b | \(bp\)"),
)


@dataclass(frozen=True)
class Unit:
    """A unit is a currency and a multiple of it, either of which may be unstated and so "".

    If the `multiple` is meant, the amounts as they were read must be multiplied by `factor`.
    """

    currency: str = ""
    multiple: str = ""
    factor: float = 1.0

    def __str__(self) -> str:
        return " of ".join(part for part in (self.multiple, self.currency) if part)

    def differs_from(self, other: "Unit") -> bool:
        """Whether the two surely differ, in their multiple or in their currency."""
        return self.factor != other.factor or currencies_differ(self.currency, other.currency)


def column_unit(table: Table, column: str) -> Unit:
    """The unit that the column's cells state, or else its header, or else the table's title."""
    notation = table.written(column)
    if notation.percent is not None:  # a % in a cell is applied as the cell is read
        return Unit()

    unit = Unit()
    if column.lower() not in ("loss", "payoff"):
        unit = _parse_unit(column)

    start = UNIT_START.search(table.title.lower())
    if start and not unit.multiple:
        in_title = _parse_unit(table.title[start.start() :])
        unit = Unit(unit.currency or in_title.currency, in_title.multiple, in_title.factor)
    return Unit(notation.currency or unit.currency, unit.multiple, unit.factor)


def currencies_differ(first: str, second: str) -> bool:
    """Whether two texts surely name different currencies. "$" may be either "USD" or "CAD"."""
    first = _find_currency(first)
    second = _find_currency(second)
    if not first or not second or first == second:
        return False
    return CURRENCY_SIGNS.get(first) != second and CURRENCY_SIGNS.get(second) != first


def dashes(table: Table, columns: Sequence[str]) -> Iterator[str]:
    """A note for each of these columns in which a dash was read as 0."""
    for column in columns:
        rows = table.written(column).dashes
        if rows:
            yield (
                f"{table.name}: a dash under {column!r} was read as 0 ({len(rows):,} in all, from "
                f"row {table.rows[rows[0]]})."
            )


def doubts(
    table: Table, columns: Sequence[str], currency: str = "", scale: float | None = None
) -> Iterator[Doubt]:
    """Doubt cells and columns that differ in their unit, and a unit that no setting allows for.

    `currency` and `scale` are the user's settings. `scale` is None for answers and quotes, which
    have no such setting.
    """
    units = {name: column_unit(table, name) for name in columns}
    with_unit = [name for name in columns if str(units[name]) and not table.trusted(name)]
    with_percent = [name for name in columns if table.written(name).percent is not None]

    for name, unit in units.items():
        yield from _doubt_cells(table, name)

        if with_percent and name not in with_percent and _exceeds_one(table, name):
            cause = f"the cells of {with_percent[0]!r} have a % sign, unlike those of {name!r}."
            yield Doubt(name, cause)

        if with_unit and units[with_unit[0]].differs_from(unit):
            first = with_unit[0]
            cause = f"{first!r} is in {units[first]}, but {name!r} is not"
            yield Doubt(name, f"{cause}. Convert the amounts.")
        elif scale in (1, None):
            yield from _doubt_unapplied_unit(name, unit, currency, can_scale=scale is not None)


def doubt_unit_columns(
    columns: Sequence[UnusedColumn], currency: str, scale: float
) -> Iterator[Doubt]:
    """Doubt an unused column that gives each row's currency or multiple, as "EUR" or "£000" do."""
    for column in columns:
        _, cells = distinct_cells(column.cells)
        texts = [text for text in map(label, cells[:MAX_UNIT_CELLS]) if text]
        if not texts or not _holds_units(column, texts):
            continue

        first, *others = map(_parse_bare_unit, texts)
        cause = f"{column.header!r} holds {listing(texts, 4)}"
        if any(map(first.differs_from, others)):
            text = f"{cause}, but all rows were read in one unit. Convert them."
            yield Doubt(column.header, text)
        elif scale == 1 and _needs_scale(first, currency):
            text = f"{cause}. If that is the unit, set scale = {first.factor:.10g}."
            yield Doubt(column.header, text)


def _doubt_cells(table: Table, column: str) -> Iterator[Doubt]:
    """Doubt a column in which only some cells have a % sign, or in which a cell is a unit."""
    notation = table.written(column)

    def text_at(row: int) -> str:
        return label(cell_at(table.column(column), row))

    def describe(row: int) -> str:
        return f"row {table.rows[row]}, column {column!r}: {text_at(row)!r}"

    if notation.percent is not None and notation.plain is not None:
        cause = f"has no % sign, unlike row {table.rows[notation.percent]}. Write all alike."
        yield Doubt(column, f"{describe(notation.plain)} {cause}")
    if notation.noughts is not None:
        setting = leave_out(column, [text_at(notation.noughts)])
        cause = f"looks like a unit, but was read as 0. If it is one, set {setting} and `scale`."
        yield Doubt(column, f"{describe(notation.noughts)} {cause}")


def _doubt_unapplied_unit(
    column: str, unit: Unit, currency: str, *, can_scale: bool
) -> Iterator[Doubt]:
    """Doubt unscaled amounts whose unit is not the one that results will be given in."""
    advice = "Convert the amounts"
    if _needs_scale(unit, currency):
        if can_scale:
            advice = f"Set scale = {unit.factor:.10g}"
        cause = f"the amounts seem to be in {unit}, and so would the result be"
        yield Doubt(column, f"{cause}. {advice}.")
    elif currencies_differ(unit.currency, currency):
        if can_scale:
            advice += ", or set `scale` to the exchange rate"
        cause = f"the amounts are in {unit}, but `currency` is {currency!r}"
        yield Doubt(column, f"{cause}. {advice}.")


def _needs_scale(unit: Unit, currency: str) -> bool:
    """Whether the unit has a multiple, other than one in the user's `currency`, such as "£k"."""
    return unit.factor not in (1, _parse_bare_unit(currency).factor)


def _exceeds_one(table: Table, column: str) -> bool:
    numbers = UnusedColumn(table, column, table.column(column)).numbers
    return bool((abs(numbers) > 1).any())


def _holds_units(column: UnusedColumn, texts: Sequence[str]) -> bool:
    if all(UNIT_CELL.fullmatch(text.lower()) for text in texts):
        return True
    return column.header_matches(UNIT_HEADER) and all(
        _parse_bare_unit(text).multiple for text in texts
    )


@lru_cache(4096)
def _parse_unit(header: str) -> Unit:
    """The unit in a header, such as "Loss (£'000)" or "lossUSD_k"."""
    text = re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])", " ", tidy(header))
    text = text.replace("’", "'").lower()

    currency = ""
    match = CURRENCY.search(text)
    if match:
        currency = (match["code"] or match["sign"]).upper()

    for multiple in MULTIPLES:
        if re.search(multiple.pattern, text, re.VERBOSE):
            return Unit(currency, multiple.name, multiple.factor)
    return Unit(currency)


def _parse_bare_unit(text: str) -> Unit:
    """The unit in a text that is nothing else, such as "k". It reads as in a header's brackets."""
    return _parse_unit(f"({text})")


def _find_currency(text: str) -> str:
    """The first currency code or sign in the text, in lower case, or ""."""
    match = re.search(rf"{CODES}|[$€£¥₹]", text.lower())
    return match[0] if match else ""
