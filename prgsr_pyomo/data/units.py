"""The units that headers, titles and cells state, and doubts where they may have been missed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ..words import listing
from .cells import cell_at, distinct_cells, label
from .selection import Doubt, leave_out, tidy
from .table import Table
from .unused_columns import Unused

SIGNS = {"eur": "€", "gbp": "£", "jpy": "¥", "cny": "¥", "inr": "₹"}
SIGNS |= dict.fromkeys(("usd", "cad", "aud", "nzd", "hkd", "sgd"), "$")
SIGNS |= {code: code for code in ("chf", "sek", "nok", "dkk", "pln", "czk", "zar", "brl")}
CODES = "|".join(SIGNS)
MONEY = rf"(?:[$€£¥₹]|(?<![a-z])(?:{CODES}))"
AMOUNT = r"(?:loss(?:es)?|payoffs?|amounts?|claims?|costs?|gains?|profits?|pnl|paid|incurred|\bin)"
CURRENCY = re.compile(rf"(?:[(\[]|{AMOUNT}) ?[kmt]?({CODES})(?:k|m|mn|bn)?\b|([$€£¥₹])")
NO_NUMBER = r"(?<![0-9])(?<![0-9][ ,.'])"


def _multiple(words: str, letters: str, zeros: int) -> str:
    noughts = "000" + "[,.' ]?000" * (zeros // 3 - 1) + r"(?![,.' ]?[0-9])"
    return (
        rf"{NO_NUMBER}(?:\b(?:{words})\b|'?{noughts}s?\b)"
        rf"|(?:{NO_NUMBER}\bin |\bx ?|[×*(\[] ?)(?:{MONEY} ?)?1[,.' ]?{noughts}"
        rf"(?=s\b|[)\]]|$| ?{MONEY})"
        rf"|{MONEY} ?(?:{letters})\b|{NO_NUMBER}\b(?:{letters}) ?(?:[$€£¥₹]|(?:{CODES})\b)"
        rf"|[(\[](?:{letters}|1e{zeros}|10\^{zeros})[)\]]|{AMOUNT} (?:{letters})$"
    )


MULTIPLES = {
    ("billions", 1e9): _multiple("billions?|mrd|milliarden|milliards?|mds", "bn|bln", 9)
    + r"|[$€£¥]b\b",
    ("millions", 1e6): _multiple(
        "millions?|millionen|millones|milioni|mio|mln|mn?kr", "m|mm|mn|mil", 6
    ),
    ("thousands", 1e3): _multiple(
        f"thousands?|tsd|tausend|milliers|migliaia|miles de|t(?:kr|{CODES})", "k", 3
    )
    + r"|\bt€",
    ("crores", 1e7): r"\bcrores?\b",
    ("lakhs", 1e5): r"\blakhs?\b",
    ("cents", 0.01): r"(?<!per )\b(?:cents|pence)\b",
    ("percent", 0.01): rf"{NO_NUMBER}(?:%|\b(?:per ?cent|pct)\b)",
    ("basis points", 1e-4): rf"{NO_NUMBER}\b(?:bps|basis points)\b|\(bp\)",
}
UNITS = re.compile(r"\b(units?|scale|einheit|unité)$")
UNIT_ALONE = re.compile(rf"[kmt]?{MONEY} ?('?000s?|k|mn?|bn)?|({MONEY} )?(thousand|million)s?")
# In a title, "a million years" is no unit.
IN_A_TITLE = re.compile(rf"\bin |{MONEY}|[(\[]")


@dataclass(frozen=True)
class Unit:
    """Amounts as they were read are `factor` times too small, if `multiple` is what was meant."""

    currency: str = ""
    multiple: str = ""
    factor: float = 1.0

    def __str__(self) -> str:
        return " of ".join(filter(None, (self.multiple, self.currency)))


@lru_cache(4096)
def stated(text: str) -> Unit:
    """The unit in a header, such as "Loss (£'000)"."""
    spaced = re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])", " ", tidy(text)).replace("’", "'").lower()
    money = CURRENCY.search(spaced)
    found = (unit for unit, pattern in MULTIPLES.items() if re.search(pattern, spaced))
    return Unit((money[1] or money[2]).upper() if money else "", *next(found, ()))


def unit_of(table: Table, column: str) -> Unit:
    """That of the cells, else of the header, else of the title."""
    written = table.written(column)
    header = Unit() if column.lower() in ("loss", "payoff") else stated(column)
    if not header.multiple and (start := IN_A_TITLE.search(table.title.lower())):
        title = stated(table.title[start.start() :])
        header = Unit(header.currency or title.currency, title.multiple, title.factor)
    if written.percent is not None:
        return Unit()
    return Unit(written.currency or header.currency, header.multiple, header.factor)


def clash(one: str, other: str) -> bool:
    """Whether two signs or names are surely those of different currencies."""
    first, second = (re.search(rf"{CODES}|[$€£¥₹]", text.lower()) for text in (one, other))
    if not (first and second) or first[0] == second[0]:
        return False
    return SIGNS.get(first[0]) != second[0] and SIGNS.get(second[0]) != first[0]


def dashes(table: Table, columns: Sequence[str]) -> Iterator[str]:
    """Notes of the cells that were read as 0."""
    for column in columns:
        if rows := table.written(column).dashes:
            yield (
                f"{table.name}: a dash under {column!r} was read as 0 ({len(rows):,} in all, from "
                f"row {table.rows[rows[0]]})."
            )


def doubts(
    table: Table, columns: Sequence[str], currency: str = "", scale: float | None = None
) -> Iterator[Doubt]:
    """Cells and columns that differ in their unit, and a unit that no setting allows for.

    Answers and quotes have no `scale`.
    """
    units = {column: unit_of(table, column) for column in columns}
    first = next((name for name in columns if str(units[name]) and not table.trusted(name)), None)
    signed = [column for column in columns if table.written(column).percent is not None]
    for name, unit in units.items():
        written, mend = table.written(name), "Convert the amounts"
        if written.percent is not None and written.plain is not None:
            cause = f"has no % sign, unlike row {table.rows[written.percent]}. Write all alike."
            yield Doubt(name, f"{_cell(table, name, written.plain)} {cause}")
        if written.noughts is not None:
            mark = leave_out(name, [label(cell_at(table.column(name), written.noughts))])
            cause = f"looks like a unit, but was read as 0. If it is one, set {mark} and `scale`."
            yield Doubt(name, f"{_cell(table, name, written.noughts)} {cause}")
        if (
            signed
            and name not in signed
            and (abs(Unused(table, name, table.column(name)).numbers) > 1).any()
        ):
            yield Doubt(
                name, f"the cells of {signed[0]!r} have a % sign, unlike those of {name!r}."
            )
        if first and (
            units[first].factor != unit.factor or clash(units[first].currency, unit.currency)
        ):
            yield Doubt(name, f"{first!r} is in {units[first]}, but {name!r} is not. {mend}.")
        elif scale in (1, None) and unit.factor not in (1, stated(f"({currency})").factor):
            mend = f"Set scale = {unit.factor:.10g}" if scale else mend
            yield Doubt(
                name, f"the amounts seem to be in {unit}, and so would the result be. {mend}."
            )
        elif scale in (1, None) and clash(unit.currency, currency):
            mend += ", or set `scale` to the exchange rate" if scale else ""
            yield Doubt(name, f"the amounts are in {unit}, but `currency` is {currency!r}. {mend}.")


def in_labels(others: Sequence[Unused], currency: str, scale: float) -> Iterator[Doubt]:
    """An unused column that gives each row's currency or multiple, as "EUR" or "£000" do."""
    for other in others:
        texts = [text for cell in distinct_cells(other.cells)[1][:50] if (text := label(cell))]
        is_named = other.named(UNITS) and all(stated(f"({text})").multiple for text in texts)
        if not texts or not (is_named or all(UNIT_ALONE.fullmatch(x.lower()) for x in texts)):
            continue
        first, *rest = (stated(f"({text})") for text in texts)
        cause = f"{other.header!r} holds {listing(texts, 4)}"
        if any(first.factor != x.factor or clash(first.currency, x.currency) for x in rest):
            yield Doubt(other.header, f"{cause}, but all rows were read in one unit. Convert them.")
        elif scale == 1 and first.factor not in (1, stated(f"({currency})").factor):
            yield Doubt(
                other.header, f"{cause}. If that is the unit, set scale = {first.factor:.10g}."
            )


def _cell(table: Table, column: str, row: int) -> str:
    text = label(cell_at(table.column(column), row))
    return f"row {table.rows[row]}, column {column!r}: {text!r}"
