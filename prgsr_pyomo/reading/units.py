"""The units that headers, titles and cells state, and warnings where they may have been missed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ..errors import listing
from ..tables.cells import cell_at, distinct_cells, holds_text, label
from ..tables.table import Table
from .labels import tidy
from .selection import as_is, leave_out
from .unused import Unused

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
UNITS = re.compile(r"\b(units?|scale|einheit|unité)\b")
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


def in_cells(table: Table, columns: Sequence[str]) -> Iterator[str]:
    """Warnings of cells and of columns that differ in their unit."""
    doubted = [column for column in columns if not table.trusted(column)]
    for column in doubted:
        written, silence = table.written(column), as_is(column)
        if written.percent is not None and written.plain is not None:
            yield (
                f"{_cell(table, column, written.plain)} has no % sign, unlike row "
                f"{table.rows[written.percent]}, so it counts 100 times as much. Write all alike, "
                f"or set {silence}."
            )
        yield from _formats(table, column)
        if written.dashes and not written.currency:
            yield (
                f"{_cell(table, column, written.dashes[0])} was read as 0. If a dash stands for a "
                f'missing value, set missing = ["-"]; if for 0, {silence}.'
            )
        if written.noughts is not None:
            text = label(cell_at(table.column(column), written.noughts))
            yield (
                f"{_cell(table, column, written.noughts)} looks like a unit, but was read as an "
                f"amount of 0. If it is one, set {leave_out(column, [text])} and `scale`; if not, "
                f"{silence}."
            )
    units = {column: unit_of(table, column) for column in doubted}
    first = next((column for column in doubted if str(units[column])), None)
    for column in doubted if first else ():
        one, other = units[str(first)], units[column]
        if one.factor != other.factor or clash(one.currency, other.currency):
            said = f"in {other}" if str(other) else "not"
            yield (
                f"{table.name}: {first!r} is in {one} and {column!r} is {said}, but both were read "
                f"in one unit. Convert one of them, or set {as_is(column)}."
            )
            break


def _formats(table: Table, column: str) -> Iterator[str]:
    """A workbook keeps a cell's % or currency sign in its number format."""
    formats = table.formats.get(table.position(column))
    if formats is None or (values := table.probe(table.column(column))) is None:
        return
    codes, distinct = pd.factorize(formats.loc[table.rows])
    sizes = np.nan_to_num(np.abs(values))
    percent = np.array(["%" in re.sub(r'".*?"|[\\_].', "", text) for text in distinct])[codes]
    if percent.any() and (plain := sizes > max(1, 5 * sizes[percent].max())).any():
        yield (
            f"{_cell(table, column, int(plain.argmax()))} has no % sign, unlike row "
            f"{table.rows[percent.argmax()]}, so it counts 100 times as much. Write all alike, or "
            f"set {as_is(column)}."
        )
    # In [$€-407], the dollar only opens the name of a currency, and a locale follows.
    signs = [re.sub(r"\[\$([^\]-]*)[^\]]*\]|_.", r"\1", text) for text in distinct]
    shown = [at for at in pd.unique(codes[sizes > 0]) if re.search(MONEY, signs[at].lower())]
    for at in [at for at in shown if clash(signs[shown[0]], signs[at])][:1]:
        yield (
            f"{_cell(table, column, int(np.argmax(codes == at)))} is shown in another currency "
            f"than row {table.rows[np.argmax(codes == shown[0])]}, but both were read in one. "
            f"Convert the amounts, or set {as_is(column)}."
        )


def in_prospect(table: Table, columns: Sequence[str], scale: float, currency: str) -> Iterator[str]:
    """Warnings of a stated unit that neither `scale` nor `currency` allows for."""
    doubted = {column: unit_of(table, column) for column in columns if not table.trusted(column)}
    said = stated(f"({currency})") if currency else Unit()
    for column, unit in doubted.items() if scale == 1 else ():
        if not str(unit):
            continue
        silence = as_is(*(name for name, found_unit in doubted.items() if found_unit == unit))
        if unit.factor not in (1, said.factor):
            yield (
                f"{table.name}: the column {column!r} seems to be in {unit}, but its numbers were "
                f"taken as they stand, and the result is in the same unit. Set scale = "
                f"{_plain(unit.factor)}, or {silence} if the answers and "
                "all settings are in that unit too."
            )
            return
        if clash(unit.currency, currency):
            yield (
                f"{table.name}: the column {column!r} is in {unit.currency}, but `currency` is "
                f"{currency!r}. Correct that, set `scale` to the exchange rate, or set {silence}."
            )
            return
    signed = [name for name in doubted if table.written(name).percent is not None]
    for column in (name for name in doubted if signed and name not in signed):
        values = table.probe(table.column(column))
        if values is not None and (abs(values) > 1).any():
            yield (
                f"{table.name}: the cells of {signed[0]!r} have a % sign and those of {column!r} "
                f"have none, so they count 100 times as much. Write all alike, or set "
                f"{as_is(column)}."
            )
            return


def in_labels(others: Sequence[Unused], scale: float, currency: str) -> Iterator[str]:
    """Warnings of an unused column that gives each row's currency or multiple."""
    for other in (other for other in others if not other.trusted and holds_text(other.cells)):
        if _named_unit(label(cell_at(other.cells, 0)), other) is None:
            continue
        codes, cells = distinct_cells(other.cells)
        texts = [text for at in pd.unique(codes[codes >= 0]) if (text := label(cells[at]))]
        found = [unit for text in texts[:50] if (unit := _named_unit(text, other))]
        if len(found) < len(texts[:50]):
            continue
        first, silence = found[0], as_is(other.header)
        if any(
            first.factor != unit.factor or clash(first.currency, unit.currency) for unit in found
        ):
            yield (
                f"{other} holds {listing(texts, 4)}, but all rows were read in one unit. Convert "
                f"the amounts, or set {silence} if they are in one already."
            )
        elif scale == 1 and first.factor not in (1, stated(f"({currency})").factor):
            yield (
                f"{other} says that the amounts are in {first}, but they were taken as they "
                f"stand. Set scale = {_plain(first.factor)}, or {silence}."
            )


def _named_unit(text: str, under: Unused) -> Unit | None:
    """The unit, if a cell holds that and nothing else. A few letters may be any code."""
    unit, rest = stated(f"({text})"), re.sub(rf"{MONEY}|\bin\b|\bof\b", "", text.lower()).strip()
    if unit.multiple:
        clear = len(text) > 3 or not text.isalpha() or unit.currency or under.named(UNITS)
        clear = under.named(UNITS) if text.lstrip("0").isdigit() else clear
        return unit if clear and len(rest.split()) == 1 else None
    return unit if unit.currency and not rest else None


def _plain(factor: float) -> str:
    return f"{factor:f}".rstrip("0").rstrip(".")


def in_answers(table: Table, columns: Sequence[str], currency: str = "") -> Iterator[str]:
    """The same for answers and quotes, which `scale` does not touch."""
    yield from (found := list(in_cells(table, columns)))
    foreign = [c for c in columns if clash(unit_of(table, c).currency, currency)]
    for column in [column for column in foreign if not table.trusted(column)][:1]:
        yield (
            f"{table.name}: the column {column!r} is in {unit_of(table, column).currency}, but "
            f"`currency` is {currency!r}. Convert the amounts, or set {as_is(*foreign)}."
        )
    doubted = [c for c in columns if not table.trusted(c) and unit_of(table, c).factor != 1]
    if doubted and not found:
        yield (
            f"{table.name}: the column {doubted[0]!r} seems to be in {unit_of(table, doubted[0])}, "
            "but its numbers were taken as they stand. Give them in the unit of the loss after "
            f"`scale`, or set {as_is(*doubted)} if they are."
        )


def _cell(table: Table, column: str, row: int) -> str:
    text = label(cell_at(table.column(column), row))
    return f"{table.name}, row {table.rows[row]}, column {column!r}: {text!r}"
