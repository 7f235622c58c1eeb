"""A sheet of quotes, with an alternative in each row."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..reading import units
from ..reading.account import TableAccount
from ..reading.selection import Selection, as_is, selected
from ..reading.unused import SUMMARY, unused
from ..tables import limits
from ..tables.reader import read_table
from ..tables.table import Table, header_key
from ..words import spoken
from .alternatives import Alternative
from .cover import Layer

TERMS = (*Layer.model_fields, "per")
HEADERS = ("name", *TERMS)
NUMBERS = tuple(key for key in TERMS if key not in ("reinstatements", "risks", "per"))
# No term is less than this share of the sheet's largest amount.
LEAST_TERM = 1e-5
NO_COVER = re.compile(r"\b(no|none|nothing|without|self|uninsured|retain)\b", re.IGNORECASE)
NO_LIMIT = re.compile(r"unlimited|no limit|none|inf(inity)?|∞", re.IGNORECASE)


@dataclass(frozen=True)
class Quotes:
    alternatives: dict[str, Alternative]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    account: TableAccount


def quotes_table(source: Any) -> Table:
    is_file = isinstance(source, Mapping) and "file" in source
    selection = {key: source[key] for key in Selection.model_fields if is_file and key in source}
    file = (
        {key: value for key, value in source.items() if key not in selection}
        if selection
        else source
    )
    table = read_table(file, "quotes", HEADERS, limits.ANSWER_ROWS)
    return selected(table, Selection.parse(selection, "quotes"))


def read_quotes(table: Table, currency: str) -> Quotes:
    limits.refuse_above(len(table), limits.ALTERNATIVES, "quotes", table.name)
    names, warnings = table.labels("name"), [*table.warnings, *_other_columns(table)]
    if not names:
        raise InputError(f"{table.name}: the table has no rows.")
    columns, alternatives = _numbers(table), {}
    amounts = [key for key in columns if key != "share"]
    _refuse_other_than_money(table, {key: columns[key] for key in amounts})
    warnings += units.in_answers(table, amounts, currency)
    texts = {k: table.labels(k, required=False) for k in TERMS if k not in NUMBERS and table.has(k)}
    has_prices = table.has("premium")
    prices_as_written = table.labels("premium", required=False) if has_prices else [""] * len(names)
    for row, name in enumerate(names):
        place = f"{table.name}, row {table.rows[row]}"
        limits.refuse_long_name(name, place)
        if name in alternatives:
            table.fail(row, "name", f"{name!r} is there twice. Give each quote its own name.")
        terms: dict[str, Any] = {k: x[row] for k, x in columns.items() if not np.isnan(x[row])}
        terms |= {key: cells[row] for key, cells in texts.items() if cells[row]}
        if "risks" in terms:
            terms["risks"] = re.split(r"\s*[,;]\s*", terms["risks"].strip(",; ").strip("[]"))
            terms["risks"] = [risk.strip("'\"") for risk in terms["risks"]]
        if text := terms.get("reinstatements"):
            prices = terms["reinstatements"] = _prices(table, row, text)
            if "%" not in text and (prices == [0] or max(prices, default=0) >= 2):
                what = "reinstatements" if prices[1:] else "one reinstatement"
                at = spoken([f"{price:,.0%}" for price in prices])
                warnings.append(
                    f"{place}: {text!r} was read as {what} at {at} of the premium. "
                    'Write each one\'s price, as "100%; 50%", or "none".'
                )
        if SUMMARY.fullmatch(name) and not table.trusted("name"):
            table.fail(row, "name", f"{name!r} marks a summary, and is no quote. Remove the row.")
        if not any(terms.values()):  # zeros throughout are no cover, not a full one for free
            terms = {}
            if not (NO_COVER.search(name) or table.trusted("name")):
                warnings.append(
                    f"{place}: {name!r} has no terms, and counts as no cover. If it is no offer, "
                    f"remove the row; if it is right, set {as_is('name')} under [quotes]."
                )
        elif not re.search(r"\d", prices_as_written[row]):
            terms["premium"] = 0.0
            warnings.append(
                f"{place}: {name!r} has no premium, and counts as free. If so, write 0."
            )
        alternatives[name] = Alternative.parse(terms, place)
    account = TableAccount.of(table, "quotes", HEADERS, len(names), len(names))
    notes = (*table.notes, *units.dashes(table, amounts))
    return Quotes(alternatives, notes, tuple(warnings), account)


def _numbers(table: Table) -> dict[str, np.ndarray]:
    """NaN where a term is left out. A gap such as "n/a" may hide a term, and is refused."""
    keys = [key for key in NUMBERS if table.has(key)]
    texts = {key: table.labels(key, required=False) for key in keys}
    unlimited = {x for k in keys if k.endswith("limit") for x in texts[k] if NO_LIMIT.fullmatch(x)}
    found = table.numbers(*keys, optional=keys, shares=["share"], missing=[*unlimited, "-", np.inf])
    for key, values in zip(keys, found, strict=True):
        blank = np.isin(texts[key], ["", *unlimited] if key.endswith("limit") else [""])
        table.refuse_gaps(
            key, np.isnan(values) & ~blank, " Leave it empty if there is no such term."
        )
    return dict(zip(keys, found, strict=True))


def _refuse_other_than_money(table: Table, columns: Mapping[str, np.ndarray]) -> None:
    """A percentage is of a sum insured that we don't know. A workbook holds it as a fraction."""
    largest = np.nanmax(list(columns.values()), initial=0)
    for key in (key for key in columns if not table.trusted(key)):
        is_share = (columns[key] > 0) & (columns[key] < min(1, LEAST_TERM * largest))
        if (marked := table.written(key).percent) is not None:
            is_share[marked] = True
        for row in np.flatnonzero(is_share).tolist():
            cause = "this looks like a percentage. Give the amount that it comes to"
            table.fail(row, key, f"{cause}, or set {as_is(key)} under [quotes] if it is one.")
        for row in np.flatnonzero(columns[key] < 0).tolist():
            table.fail(row, key, "the amount is negative, or in brackets.")


def _prices(table: Table, row: int, text: str) -> list[float]:
    if text.casefold() in ("none", "[]"):
        return []
    # A comma between digits is a decimal mark only where the table has decimal commas.
    delimiter = table.layout.delimiter if table.layout else None
    commas = table.decimal == "," or delimiter == ";" or ";" in text
    marks = r"[;,]" if "." in text else r";|,\s|(?<=%),"
    prices = []
    for part in re.split(marks, text.strip("[]()").strip(",; ")):
        number = part.strip().removesuffix("%")
        prices.append(
            pd.to_numeric(number.replace(",", ".") if commas else number, errors="coerce")
        )
        prices[-1] /= 100 if "%" in part else 1
    if np.isnan(prices).any():
        cause = f'{text!r} is no list of prices. Write it as "100%; 50%", or "none".'
        table.fail(row, "reinstatements", cause)
    return prices


def _other_columns(table: Table) -> Iterator[str]:
    """One that holds numbers, or is named like a term, is refused."""
    for other in unused(table, HEADERS):
        filled = any(map(str.strip, map(str, pd.Series(other.cells.tolist()).dropna())))
        counts_rows = any(np.array_equal(other.numbers, np.arange(len(table)) + n) for n in (0, 1))
        key, terms = header_key(other.header), [header_key(t) for t in TERMS if t != "per"]
        is_term = any(t in key for t in terms) or difflib.get_close_matches(key, terms)
        if other.trusted or not filled or (counts_rows and not is_term):
            continue
        text = (
            f"{other} is no term of a cover. The headers are: {listing(HEADERS, 20)}. Rename it, "
            f"or set {as_is(other.header)} under [quotes] if it does not matter."
        )
        if is_term or len(other.numbers):
            raise InputError(text)
        yield text
