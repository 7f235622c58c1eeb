"""Reads a broker's sheet of quotes, which has an alternative in each row."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data import limits, units
from ..data.account import TableAccount
from ..data.loss_checks import SUMMARY
from ..data.reader import read_table
from ..data.selection import Doubt, Selection, doubt_hidden_rows, leave_out, refuse, selected
from ..data.table import Table, bare_key, header_key
from ..data.unused_columns import unused
from ..errors import InputError
from ..preferences.lottery import Array
from ..words import join_names, listing
from .cover import TERMS, Alternative

# The settings of an alternative that a sheet may have a column for. All but three hold numbers.
TERM_KEYS = (*TERMS, "per")
TEXT_KEYS = ("reinstatements", "risks", "per")
NUMBER_KEYS = tuple(key for key in TERM_KEYS if key not in TEXT_KEYS)
COLUMN_KEYS = ("name", *TERM_KEYS)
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
# An amount below 1, and below this share of the sheet's largest, looks like a percentage.
MIN_AMOUNT_SHARE = 1e-5
# The words, in several languages, by which a row's name says that it is no cover.
NO_COVER = re.compile(
    r"\b(no|none|nothing|without|self|uninsured|retain\w*|geen|keine?|ohne|sans|aucune?|sin)\b",
    re.IGNORECASE,
)
# The cells that say that there is no limit.
NO_LIMIT = re.compile(r"unlimited|no limit|none|inf(inity)?|∞", re.IGNORECASE)

# The terms that one row states, by key.
RowTerms = dict[str, float | str | list[float] | list[str]]


@dataclass(frozen=True)
class Quotes:
    """The alternatives that a sheet holds, by name, with notes and an account of its reading."""

    alternatives: dict[str, Alternative]
    notes: tuple[str, ...]
    account: TableAccount


def quotes_table(source: object) -> Table:
    """Read the setting `quotes` into a table, without the rows that it leaves out."""
    selection = {}
    if isinstance(source, Mapping) and "file" in source:
        selection = {key: source[key] for key in Selection.model_fields if key in source}
        source = {key: value for key, value in source.items() if key not in selection}

    wanted = []
    for key in COLUMN_KEYS:
        wanted += _spellings(key)
    table = read_table(source, "quotes", wanted, limits.MAX_ANSWER_ROWS)
    return selected(table, Selection.parse(selection, "quotes"))


def read_quotes(table: Table, currency: str) -> Quotes:
    """Make an alternative of each row. One error lists all that is in doubt."""
    limits.refuse_above(len(table), limits.MAX_ALTERNATIVES, "quotes", table.name)
    headers = _find_headers(table)
    names = _read_names(table, headers["name"])
    numbers = _read_numbers(table, headers)
    amounts = {headers[key]: values for key, values in numbers.items() if key != "share"}

    doubts = [
        *doubt_hidden_rows(table),
        *_doubt_unused_columns(table, headers),
        *_doubt_percentages(table, amounts),
        *units.doubts(table, list(amounts), currency),
    ]
    # A dash for a premium is no price, and not a price of 0.
    for row in table.written(headers.get("premium", "")).dashes:
        numbers["premium"][row] = np.nan
    rows, doubts_on_rows = _read_terms(table, headers, numbers)
    offers = dict(zip(names, rows, strict=True))
    refuse(table, [*doubts, *doubts_on_rows, *_doubt_unpriced_rows(table, offers, headers)])

    alternatives = {}
    for row_label, (name, terms) in zip(table.rows, offers.items(), strict=True):
        settings = {"premium": 0.0, **terms} if terms else {}
        alternatives[name] = Alternative.parse(settings, f"{table.name}, row {row_label}")

    account = TableAccount.of(table, "quotes", headers.values(), len(names), len(names))
    notes = [*table.notes, *units.dashes(table, list(amounts))]
    for name, terms in offers.items():
        if not terms and not NO_COVER.search(name):
            notes.append(f"{table.name}: {name!r} has no terms, and counts as no cover.")
    ignored = [header for header in account.columns_ignored if header and not table.trusted(header)]
    if ignored:
        notes.append(f"{table.name}: columns not used: {listing(ignored)}.")
    return Quotes(alternatives, tuple(notes), account)


def _spellings(key: str) -> list[str]:
    """The headers that may stand for a key, as `header_key` spells them, the likeliest first."""
    names = [key]
    if key in SYNONYMS:
        names += SYNONYMS[key].split(",")
    return [header_key(name) for name in names]


def _find_headers(table: Table) -> dict[str, str]:
    """The sheet's own header for each key that it has. A second one for a key stays unused."""
    # `as_is` says that a column with a synonym for its header means something else.
    exact_keys = {header_key(key) for key in COLUMN_KEYS}
    header_by_spelling: dict[str, str] = {}
    for header in table.headers:
        if header_key(header) in exact_keys or not table.trusted(header):
            header_by_spelling.setdefault(bare_key(header), header)

    headers = {"name": "name"}
    for key in COLUMN_KEYS:
        for spelling in _spellings(key):
            if spelling in header_by_spelling:
                headers[key] = header_by_spelling[spelling]
                break
    return headers


def _read_names(table: Table, header: str) -> list[str]:
    """Each row's name. An insurer may quote several times, and then gets its row added."""
    names = table.labels(header)
    if not names:
        raise InputError(f"{table.name}: the table has no rows.")

    distinct_names = []
    for row, name in enumerate(names):
        limits.refuse_long_name(name, f"{table.name}, row {table.rows[row]}")
        if name in names[:row] and header_key(header) == "name":
            table.fail(row, header, f"{name!r} is there twice. Give each quote its own name.")
        if names.count(name) == 1:
            distinct_names.append(name)
        else:
            distinct_names.append(f"{name} (row {table.rows[row]})")
    return distinct_names


def _read_numbers(table: Table, headers: Mapping[str, str]) -> dict[str, Array]:
    """The columns of numbers by key, with NaN where a term is left out or there is no limit.

    A gap such as "n/a" may hide a term, and is refused.
    """
    keys = [key for key in NUMBER_KEYS if key in headers]
    texts = {key: table.labels(headers[key], required=False) for key in keys}
    no_limit_texts: set[str] = set()
    for key in keys:
        if TERMS[key].is_limit:
            no_limit_texts.update(text for text in texts[key] if NO_LIMIT.fullmatch(text))

    number_headers = [headers[key] for key in keys]
    missing: list[float | str] = [*no_limit_texts, "-", np.inf]
    columns = table.numbers(
        *number_headers, optional=number_headers, shares=[headers.get("share", "")], missing=missing
    )
    numbers = dict(zip(keys, columns, strict=True))

    for key, values in numbers.items():
        blanks = [""]
        if TERMS[key].is_limit:
            blanks += no_limit_texts
        is_gap = np.isnan(values) & ~np.isin(texts[key], blanks)
        table.refuse_gaps(headers[key], is_gap, " Leave it empty if there is no such term.")
        is_negative = values < 0
        if is_negative.any():
            cause = "the amount is negative, or in brackets."
            table.fail(int(is_negative.argmax()), headers[key], cause)
    return numbers


def _read_terms(
    table: Table, headers: Mapping[str, str], numbers: Mapping[str, Array]
) -> tuple[list[RowTerms], list[Doubt]]:
    """The terms of each row, and the doubts about how its reinstatements were read."""
    texts = {key: table.labels(headers[key], required=False) for key in TEXT_KEYS if key in headers}
    rows = []
    doubts: list[Doubt] = []
    for row in range(len(table)):
        terms: RowTerms = {
            key: values[row] for key, values in numbers.items() if not np.isnan(values[row])
        }
        cells = {key: column[row] for key, column in texts.items() if column[row]}
        if "per" in cells:
            terms["per"] = cells["per"]
        if "risks" in cells:
            terms["risks"] = _parse_risks(cells["risks"])
        if "reinstatements" in cells:
            prices = _parse_prices(table, row, cells["reinstatements"])
            terms["reinstatements"] = prices
            doubts += _doubt_prices(table, row, cells["reinstatements"], prices)

        # Zeros throughout are no cover, not a full one for free.
        if not any(terms.values()):
            terms = {}
        rows.append(terms)
    return rows, doubts


def _parse_risks(text: str) -> list[str]:
    """Split a cell such as "fire; theft", or a list as Python prints it."""
    names = re.split(r"\s*[,;]\s*", text.strip(",; ").strip("[]"))
    return [name.strip("'\"") for name in names]


def _parse_prices(table: Table, row: int, text: str) -> list[float]:
    """Read the prices of reinstatements, such as "100%; 50%", as shares of the premium."""
    if text.casefold() in ("none", "[]"):
        return []
    # A comma between digits is a decimal mark only where the table has decimal commas.
    has_semicolons = ";" in text or (table.layout and table.layout.delimiter == ";")
    has_decimal_commas = table.decimal == "," or has_semicolons
    separators = r"[;,]" if "." in text else r";|,\s|(?<=%),"

    prices = []
    for part in re.split(separators, text.strip("[]()").strip(",; ")):
        number = part.strip().removesuffix("%")
        if has_decimal_commas:
            number = number.replace(",", ".")
        price = float(pd.to_numeric(number, errors="coerce"))
        if "%" in part:
            price /= 100
        prices.append(price)

    if np.isnan(prices).any():
        cause = f'{text!r} is no list of prices. Write it as "100%; 50%", or "none".'
        table.fail(row, "reinstatements", cause)
    return prices


def _doubt_prices(table: Table, row: int, text: str, prices: list[float]) -> Iterator[Doubt]:
    """A lone 0 or 2 is likelier a count of reinstatements than a price."""
    looks_like_count = prices == [0] or max(prices, default=0) >= 2
    if "%" in text or not looks_like_count:
        return
    subject = "one reinstatement" if len(prices) == 1 else "reinstatements"
    percentages = join_names([f"{price:,.0%}" for price in prices])
    yield Doubt(
        "reinstatements",
        f"row {table.rows[row]}: {text!r} was read as {subject} at {percentages} of the premium. "
        'Write each one\'s price, as "100%; 50%", or "none".',
    )


def _doubt_unused_columns(table: Table, headers: Mapping[str, str]) -> Iterator[Doubt]:
    """Doubt each unused column that holds a quantity, or is named like a term."""
    term_names = ["reinstatement", "risks"]
    for key in NUMBER_KEYS:
        # A short name, such as SIR, would be found inside too many other words.
        term_names += [name for name in _spellings(key) if len(name) > 4]

    for column in unused(table, list(headers.values())):
        name = bare_key(column.header)
        holds_term_name = any(term in name for term in term_names)
        is_like_term = holds_term_name or difflib.get_close_matches(name, term_names, cutoff=0.75)
        has_cells = column.codes.max(initial=-1) >= 0
        if has_cells and (is_like_term or not column.is_label):
            yield Doubt(
                column.header,
                f"{column.header!r} is not used, but could hold a term of the cover. If so, name "
                f"it as one of: {listing(TERM_KEYS, 20)}.",
            )


def _doubt_percentages(table: Table, amounts: Mapping[str, Array]) -> Iterator[Doubt]:
    """A percentage is of a sum insured that we don't know. A DataFrame holds it as a fraction."""
    largest = np.nanmax(list(amounts.values()), initial=0)
    for header, values in amounts.items():
        is_percentage = (values > 0) & (values < min(1, MIN_AMOUNT_SHARE * largest))
        with_percent_sign = table.written(header).percent
        if with_percent_sign is not None:
            is_percentage[with_percent_sign] = True
        if is_percentage.any():
            row_label = table.rows[is_percentage.argmax()]
            cause = "this looks like a percentage. Give the amount that it comes to."
            yield Doubt(header, f"row {row_label}, column {header!r}: {cause}")


def _doubt_unpriced_rows(
    table: Table, offers: Mapping[str, RowTerms], headers: Mapping[str, str]
) -> Iterator[Doubt]:
    """Doubt each row that may be no quote: a summary, or one without terms or without a premium.

    A row with no terms is no cover if its name says so. So is, in any language, a first row that is
    the only one without terms.
    """
    name_header = headers["name"]
    cells = table.labels(name_header)
    later_rows_have_terms = all(list(offers.values())[1:])
    for row, (name, terms) in enumerate(offers.items()):
        place = f"row {table.rows[row]}, {name!r},"
        remedy = f"remove the row, or set {leave_out(name_header, [cells[row]])}"
        is_baseline = row == 0 and later_rows_have_terms

        if SUMMARY.fullmatch(name):
            yield Doubt(name_header, f"{place} looks like a summary. If it is no quote, {remedy}.")
        elif not (terms or NO_COVER.search(name) or is_baseline):
            cause = "has no premium and no terms, and would count as no cover"
            yield Doubt(name_header, f"{place} {cause}. If it is no offer, {remedy}.")
        elif terms and "premium" not in terms:
            cause = "has no premium, and would count as free. If it is, write 0"
            header = headers.get("premium", name_header)
            yield Doubt(header, f"{place} {cause}. If it is no offer, {remedy}.")
