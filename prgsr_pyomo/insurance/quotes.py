"""A sheet of quotes, with an alternative in each row."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data import limits, units
from ..data.account import TableAccount
from ..data.loss_checks import SUMMARY
from ..data.reader import read_table
from ..data.selection import Doubt, Selection, hidden_rows, leave_out, refuse, selected
from ..data.table import Table, bare_key, header_key
from ..data.unused_columns import unused
from ..errors import InputError
from ..words import listing, spoken
from .cover import Alternative, Layer

TERMS = (*Layer.model_fields, "per")
HEADERS = ("name", *TERMS)
NUMBERS = tuple(key for key in TERMS if key not in ("reinstatements", "risks", "per"))
# No term is less than this share of the sheet's largest amount.
LEAST_TERM = 1e-5
NO_COVER = re.compile(
    r"\b(no|none|nothing|without|self|uninsured|retain\w*|geen|keine?|ohne|sans|aucune?|sin)\b",
    re.IGNORECASE,
)
# What brokers call each column, the likeliest first.
SYNONYMS = {
    "name": "insurer, carrier, insurance company, company, provider, underwriter, market, quote, "
    "offer, option",
    "premium": "annual premium, yearly premium, premium per year, total premium, price",
    "deductible": "excess, retention, self-insured retention, SIR, attachment point",
    "limit": "limit of indemnity, limit of liability, indemnity limit, cover limit, policy limit, "
    "limit per claim, per occurrence limit, occurrence limit",
    "aggregate_limit": "annual limit, annual aggregate limit",
    "aggregate_deductible": "annual deductible, annual aggregate deductible, aggregate excess",
}
HEADER_KEYS = set(map(header_key, HEADERS))
SPELLINGS = {
    key: [header_key(name) for name in (key, *SYNONYMS.get(key, "").split(",")) if name]
    for key in HEADERS
}
NO_LIMIT = re.compile(r"unlimited|no limit|none|inf(inity)?|∞", re.IGNORECASE)


@dataclass(frozen=True)
class Quotes:
    alternatives: dict[str, Alternative]
    notes: tuple[str, ...]
    account: TableAccount


def quotes_table(source: Any) -> Table:
    is_file = isinstance(source, Mapping) and "file" in source
    selection = {key: source[key] for key in Selection.model_fields if is_file and key in source}
    file = (
        {key: value for key, value in source.items() if key not in selection}
        if selection
        else source
    )
    wanted = [name for names in SPELLINGS.values() for name in names]
    table = read_table(file, "quotes", wanted, limits.ANSWER_ROWS)
    return selected(table, Selection.parse(selection, "quotes"))


def _own_headers(table: Table) -> dict[str, str]:
    """The header under which the sheet has each of ours. A second one for a term stays unused."""
    headers = [h for h in table.headers if header_key(h) in HEADER_KEYS or not table.trusted(h)]
    found: dict[str, str] = {}
    for key, spellings in SPELLINGS.items():
        matches = [header for name in spellings for header in headers if bare_key(header) == name]
        found |= {key: matches[0]} if matches else {}
    return found


def read_quotes(table: Table, currency: str) -> Quotes:
    limits.refuse_above(len(table), limits.ALTERNATIVES, "quotes", table.name)
    headers = {"name": "name"} | _own_headers(table)
    names, columns = _names(table, headers["name"]), _numbers(table, headers)
    amounts = {headers[key]: values for key, values in columns.items() if key != "share"}
    doubts = [*hidden_rows(table), *_other_columns(table, headers), *_percentages(table, amounts)]
    doubts += units.doubts(table, list(amounts), currency)
    worded = [key for key in TERMS if key in headers and key not in NUMBERS]
    texts = {key: table.labels(headers[key], required=False) for key in worded}
    for row in table.written(headers.get("premium", "")).dashes:  # no price, not one of 0
        columns["premium"][row] = np.nan
    offers: dict[str, dict[str, Any]] = {}
    for row, name in enumerate(names):
        terms: dict[str, Any] = {k: x[row] for k, x in columns.items() if not np.isnan(x[row])}
        terms |= {key: cells[row] for key, cells in texts.items() if cells[row]}
        if "risks" in terms:
            terms["risks"] = re.split(r"\s*[,;]\s*", terms["risks"].strip(",; ").strip("[]"))
            terms["risks"] = [risk.strip("'\"") for risk in terms["risks"]]
        if text := terms.get("reinstatements"):
            terms["reinstatements"] = _prices(table, row, text)
            doubts += _counted(table, row, text, terms["reinstatements"])
        # Zeros throughout are no cover, not a full one for free.
        offers[name] = terms if any(terms.values()) else {}
    for row in range(len(names)):
        doubts += _unpriced(table, row, offers, headers)
    refuse(table, doubts)
    alternatives = {
        name: Alternative.parse(
            {"premium": 0.0} | terms if terms else {}, f"{table.name}, row {row}"
        )
        for row, (name, terms) in zip(table.rows, offers.items(), strict=True)
    }
    account = TableAccount.of(table, "quotes", headers.values(), len(names), len(names))
    notes = [*table.notes, *units.dashes(table, list(amounts))]
    for name in (name for name in names if not (offers[name] or NO_COVER.search(name))):
        notes.append(f"{table.name}: {name!r} has no terms, and counts as no cover.")
    if ignored := [name for name in account.columns_ignored if name and not table.trusted(name)]:
        notes.append(f"{table.name}: columns not used: {listing(ignored)}.")
    return Quotes(alternatives, tuple(notes), account)


def _names(table: Table, header: str) -> list[str]:
    """An insurer may quote several times, and its quotes are then told apart by their rows."""
    names = table.labels(header)
    if not names:
        raise InputError(f"{table.name}: the table has no rows.")
    for row, name in enumerate(names):
        limits.refuse_long_name(name, f"{table.name}, row {table.rows[row]}")
        if name in names[:row] and header_key(header) == "name":
            table.fail(row, header, f"{name!r} is there twice. Give each quote its own name.")
    rows = zip(names, table.rows, strict=True)
    return [name if names.count(name) == 1 else f"{name} (row {row})" for name, row in rows]


def _numbers(table: Table, headers: Mapping[str, str]) -> dict[str, np.ndarray]:
    """NaN where a term is left out. A gap such as "n/a" may hide a term, and is refused."""
    own = {key: headers[key] for key in NUMBERS if key in headers}
    texts = {key: table.labels(header, required=False) for key, header in own.items()}
    unlimited = {x for k in own if k.endswith("limit") for x in texts[k] if NO_LIMIT.fullmatch(x)}
    missing: list[float | str] = [*unlimited, "-", np.inf]
    shares = [own.get("share", "")]
    found = table.numbers(*own.values(), optional=own.values(), shares=shares, missing=missing)
    for (key, header), values in zip(own.items(), found, strict=True):
        blank = np.isin(texts[key], ["", *unlimited] if key.endswith("limit") else [""])
        advice = " Leave it empty if there is no such term."
        table.refuse_gaps(header, np.isnan(values) & ~blank, advice)
        for row in np.flatnonzero(values < 0)[:1].tolist():
            table.fail(row, header, "the amount is negative, or in brackets.")
    return dict(zip(own, found, strict=True))


def _percentages(table: Table, columns: Mapping[str, np.ndarray]) -> Iterator[Doubt]:
    """A percentage is of a sum insured that we don't know. A DataFrame holds it as a fraction."""
    largest = np.nanmax(list(columns.values()), initial=0)
    for header, values in columns.items():
        is_share = (values > 0) & (values < min(1, LEAST_TERM * largest))
        if (marked := table.written(header).percent) is not None:
            is_share[marked] = True
        for row in table.rows[is_share][:1]:
            cause = "this looks like a percentage. Give the amount that it comes to."
            yield Doubt(header, f"row {row}, column {header!r}: {cause}")


def _unpriced(
    table: Table, row: int, offers: Mapping[str, Mapping[str, Any]], headers: Mapping[str, str]
) -> Iterator[Doubt]:
    """A row with no terms is no cover if it says so, or in any language if it alone comes first."""
    name, terms = list(offers.items())[row]
    is_baseline = row == 0 and all(list(offers.values())[1:])
    place, column = f"row {table.rows[row]}, {name!r},", headers["name"]
    remove = f"remove the row, or set {leave_out(column, [table.labels(column)[row]])}"
    if SUMMARY.fullmatch(name):
        yield Doubt(column, f"{place} looks like a summary. If it is no quote, {remove}.")
    elif not (terms or NO_COVER.search(name) or is_baseline):
        cause = "has no premium and no terms, and would count as no cover"
        yield Doubt(column, f"{place} {cause}. If it is no offer, {remove}.")
    elif terms and "premium" not in terms:
        cause = "has no premium, and would count as free. If it is, write 0"
        yield Doubt(
            headers.get("premium", column), f"{place} {cause}. If it is no offer, {remove}."
        )


def _counted(table: Table, row: int, text: str, prices: list[float]) -> Iterator[Doubt]:
    """A lone 0 or 2 is likelier a count of reinstatements than a price."""
    if "%" not in text and (prices == [0] or max(prices, default=0) >= 2):
        what = "reinstatements" if prices[1:] else "one reinstatement"
        at = spoken([f"{price:,.0%}" for price in prices])
        yield Doubt(
            "reinstatements",
            f"row {table.rows[row]}: {text!r} was read as {what} at {at} of the premium. Write "
            'each one\'s price, as "100%; 50%", or "none".',
        )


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


def _other_columns(table: Table, headers: Mapping[str, str]) -> Iterator[Doubt]:
    """Those that hold a quantity, or are named like a term."""
    terms = [name for key in NUMBERS for name in SPELLINGS[key] if len(name) > 4]
    terms += ["reinstatement", "risks"]
    for other in unused(table, list(headers.values())):
        key = bare_key(other.header)
        is_term = any(term in key for term in terms) or difflib.get_close_matches(
            key, terms, cutoff=0.75
        )
        if other.codes.max(initial=-1) >= 0 and (is_term or not other.is_label):
            cause = f"{other.header!r} is not used, but could hold a term of the cover"
            yield Doubt(other.header, f"{cause}. If so, name it as one of: {listing(TERMS, 20)}.")
