"""These checks doubt a table of losses whose structure shows that it may mean something else.

Each looks at a `LossSample` and yields `Doubt`s. They are listed under "Refusals" in
docs/formats.md, and stand here in four groups:

- Totals: a row may be the sum of others.
- Chances: an unused column may say how often each row comes, or a used one something else.
- Repeats: one claim, risk or period may stand in several rows.
- Amounts: they may be codes, row numbers, prices, or only a part of each claim.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from ..preferences.lottery import Array
from ..preferences.numerics import ARITHMETIC
from ..words import listing
from .cells import Mask, Positions, distinct_cells, header_words, label
from .numbers import DAYS_A_YEAR, are_dates, are_near_2000, date_readings
from .probabilities import near_one
from .selection import Doubt, leave_out
from .table import Table, header_key
from .unused_columns import (
    ID_SUFFIX,
    WEIGHT_HEADER,
    UnusedColumn,
    are_row_labels,
    joint_groups,
    unused,
    varies_within,
)

# The checks look at about this many rows, and at up to the second number to complete periods.
SAMPLE_ROWS = 10_000
MAX_SAMPLE_ROWS = 20 * SAMPLE_ROWS
# The slower checks look at no more than this.
MAX_LABEL_COLUMNS = 12  # for the label of a total
MAX_AMOUNT_COLUMNS = 20  # for other parts of a claim
MAX_PRICE_ROWS = 2000
MAX_DATE_ROWS = 200
MAX_CODES = 4  # extreme values that may stand for no value

# The header of numbers that came without one.
BARE_HEADER = "amount"

# Totals. Rounding explains no more than this share of one.
MAX_ROUNDING_SHARE = 0.02
# A whole label that names a summary: "Grand total:" or "Mean".
SUMMARY = re.compile(
    r"""
    (grand[ ] | sub-?)?
    (totals? | summ?e? | mean | average | aal)    # the last is the average annual loss
    [\s:]*
    """,
    re.IGNORECASE | re.VERBOSE,
)
# A part of a label that hints at a total: "Total 2021" or "All perils".
TOTAL_WORD = re.compile(r"tota+l|gesamt|summe|\b(sum|alle?|overall|combined)\b", re.IGNORECASE)
# The kinds of label. A total's label may stand out as a word or a gap among numbers or dates.
GAP, WORD, NUMBER_OR_DATE = range(3)

# Chances. These patterns, like all that end in _HEADER, search a header's `header_words`.
RELATIVE_WEIGHT_HEADER = re.compile(r"weight|gewicht|poids|peso|^wt?$")
RATE_HEADER = re.compile(r"\brates?$|lambda|per (year|annum)")
RETURN_PERIOD_HEADER = re.compile(
    r"""
      return[ ]?period | recurrence | wiederkehr
    | \b(rp | ari | (once|one)[ ]in)\b              # "ari" is the average recurrence interval
    """,
    re.VERBOSE,
)
EXCEEDANCE_HEADER = re.compile(
    rf"""
      {RETURN_PERIOD_HEADER.pattern}
    | exceed | cumul
    | \b([ao]?ep | cdf)\b       # "aep" and "oep" are exceedance probabilities
    """,
    re.VERBOSE,
)
CLAIM_COUNT_HEADER = re.compile(
    r"""
    ( \bcount | ^(number|no|n)[ ](of[ ])?claims | ^weight | ^frequency )$    # "no of claims"
    """,
    re.VERBOSE,
)
AMOUNT_HEADER = re.compile(
    r"""
    \b(loss|payoff|net|gross|amount|cost|paid|incurred|premium|profit)$      # "written premium"
    """,
    re.VERBOSE,
)
DIFFERENCES_ADVICE = "give each row the difference between neighbouring ones"

# Repeats. Policy numbers and causes repeat too, so it takes a header to tell a claim from them.
EVENT_HEADER = re.compile(
    rf"""
      ^(\w+[ ])?                                        # "insurer claim ref"
      (event|occurrence|incident|accident|storm|claim|ereignis|schaden?s?|sinistre|dossier)
      ({ID_SUFFIX} | [ ]ref | [ ]reference | [ ]key | [ ]name)?$
    | ^(loss|file|case) ({ID_SUFFIX} | [ ]ref)$         # "loss no"
    | ^ref(erence)?$
    | ^(no|n|num|numero|id) ([ ]de)? [ ] (sinistre|siniestro|sinistro|dossier)$    # "no de dossier"
    """,
    re.VERBOSE,
)
RISK_HEADER = re.compile(
    rf"""
    ^(risk|risiko|risico|risque|riesgo|rischio) ({ID_SUFFIX} | [ ]name)?$    # "risk name"
    """,
    re.VERBOSE,
)
PERIOD_HEADER = re.compile(
    rf"""
    (year|\byr|period|season|jahr|jaar|année|año|anno|\bår) {ID_SUFFIX}?$    # "accident year"
    """,
    re.VERBOSE,
)
SUBPERIOD_HEADER = re.compile(r"^(quarter|month|week)$")
SAMPLE_HEADER = re.compile(
    rf"""
    ^(sidx|sample|sim(ul\w*)?|scenario|trial|iter\w*|run|draw) {ID_SUFFIX}?$    # "simulation no"
    """,
    re.VERBOSE,
)
VALUATION_HEADER = re.compile(
    r"""
      \bdev\b | develop                                 # "development year"
    | valu(ation|ed) | \beval | \bas[ ](of|at)\b        # "valued as of"
    """,
    re.VERBOSE,
)

# Amounts. A number that may be a code for no value, as `_shortest_text` writes it.
MISSING_CODE = re.compile(
    r"""
      -?(
          9{2,} [78]? (\.9+)? | 9\.9{2,}                        # 999, 9998, 99.99, 9.99
        | 32767 | 32768 | 65535 | 214748364[78] | 4294967295    # the ends of integer types
        | [0-9.]+ e\+ [23][0-9]                                 # fill values, such as 1e+20
      )
    | - (?P<digit>[678]) (?P=digit)+                            # -66, -888
    | -1 | -9
    """,
    re.VERBOSE,
)
# The parts of a claim: incurred = paid + outstanding, and net = incurred - deductible.
OUTSTANDING_HEADER = re.compile(r"outstanding|r[eé]serve|^o ?s$|rückstellung|openstaand")
INCURRED_HEADER = re.compile(r"incurred|ultimate|^total$")
DEDUCTIBLE_HEADER = re.compile(r"deductible|excess|retention|selbstbe|eigen risico|franchise")


@dataclass(frozen=True)
class LossSample:
    """This is the part of a table of losses that the checks look at; see `choose_sample_rows`."""

    table: Table
    columns: Sequence[str]  # the headers of the amounts
    amounts: Array  # (rows, columns)
    total: float  # the sum of all amounts in the whole table
    chance_column: str | None  # the header of the probabilities, weights or rates
    summed_by: str | None  # the header by which rows are added up: a period's or a claim's
    also_used: Sequence[str]  # headers that other settings explain
    row_kind: str  # "scenario", "claim", "rate" or "return period"

    @property
    def has_rates(self) -> bool:
        """Whether each row is an event with a rate or a return period of its own."""
        return self.row_kind in ("rate", "return period")

    @cached_property
    def row_sums(self) -> Array:
        return self.amounts.sum(axis=1)

    @cached_property
    def unused_columns(self) -> list[UnusedColumn]:
        used = (*self.columns, self.chance_column, self.summed_by, *self.also_used)
        return unused(self.table, used)

    @cached_property
    def periods(self) -> Positions:
        """The group that each row is added up in. Without `summed_by`, all are in one."""
        if self.summed_by:
            return self.inspect(self.summed_by).groups
        return np.zeros(len(self.table), np.intp)

    def inspect(self, header: str) -> UnusedColumn:
        """A used column, to be looked at as an unused one is."""
        return UnusedColumn(self.table, header, self.table.column(header))

    def varies_within_a_period(self, column: UnusedColumn) -> bool:
        return varies_within(column.groups, self.periods)


def choose_sample_rows(count: int, periods: Positions | None) -> Positions:
    """The first of `count` rows, in whole periods, and the last one, which may be a total.

    `periods` numbers each row's period from 0. At least four periods are taken.
    """
    if periods is None or count <= SAMPLE_ROWS:
        rows = np.arange(min(count, SAMPLE_ROWS))
    else:
        rows_so_far = np.cumsum(np.bincount(periods))
        last_period = max(int(np.searchsorted(rows_so_far, SAMPLE_ROWS)), 3)
        rows = np.flatnonzero(periods <= last_period)[:MAX_SAMPLE_ROWS]
    return np.union1d(rows, [count - 1])


def doubt_structure(sample: LossSample, *, has_weight: bool, are_payoffs: bool) -> Iterator[Doubt]:
    """Run the checks that every table of losses gets. `has_weight` says that `weight` is set."""
    yield from _doubt_totals(sample)
    yield from _doubt_unused_weights(sample)
    yield from _doubt_chance_column(sample, has_weight=has_weight)
    yield from _doubt_repeated_events(sample)
    yield from _doubt_repeated_periods(sample)

    are_claims = sample.row_kind == "claim"
    if are_claims or "paid" in header_words(sample.columns[0]):
        yield from _doubt_parts_of_claims(sample)
    if not (are_claims or sample.summed_by or sample.chance_column):
        yield from _doubt_row_numbers(sample)
        if are_payoffs:
            yield from _doubt_prices(sample)


# Totals


def _doubt_totals(sample: LossSample) -> Iterator[Doubt]:
    """Doubt a row that is, to rounding, the sum of others.

    A sum can be luck, so a row is named only if its label stands out too, or luck is unlikely.
    There is at most one doubt, since one row of totals passes several tests.
    """
    amounts = sample.row_sums
    unit = _rounding_unit(amounts)
    term_count = np.count_nonzero(amounts) - 1.0
    is_grand_total = _may_be_sums(amounts, sample.total - amounts, term_count, unit)

    doubt = _find_labelled_total(sample, is_grand_total, unit)
    if doubt:
        yield doubt
        return

    is_bare_list = sample.table.layout is None and sample.table.headers == (BARE_HEADER,)
    if is_bare_list or term_count <= 2:
        return
    for row in (0, len(amounts) - 1):
        # Without a label, the terms must be so fine that rounding could not explain half as much.
        is_fine = unit * term_count < MAX_ROUNDING_SHARE / 2 * abs(amounts[row])
        if is_grand_total[row] and is_fine:
            yield _total_doubt(sample.columns[0], f"row {sample.table.rows[row]}", "remove it")
            return


def _find_labelled_total(sample: LossSample, is_grand_total: Mask, unit: float) -> Doubt | None:
    """The doubt for the first column whose labels mark rows as totals, if any does."""
    amounts = sample.row_sums
    columns = [column for column in sample.unused_columns if column.is_label][:MAX_LABEL_COLUMNS]
    if sample.summed_by:
        columns.append(sample.inspect(sample.summed_by))
        groupings = [sample.periods]
    else:
        groupings = [column.groups for column in columns if column.group_count > 1]

    if any(_has_a_year_for_each_row(column) for column in columns):
        return None
    subtotal_masks = [_are_group_totals(amounts, groups, unit) for groups in groupings]

    for column in columns:
        is_total = _totals_by_label(column, amounts, is_grand_total, unit)
        for is_subtotal in subtotal_masks:
            is_total |= _subtotals_sharing_a_label(column, amounts, is_subtotal)
        rows = np.flatnonzero(is_total).tolist()
        if not rows:
            continue

        labels = list(dict.fromkeys(map(column.label, rows)))
        advice = f"set {leave_out(column.header, labels)}"
        if column.header == "index":  # a nameless index, which `leave_out` can't name
            advice = "remove it"
        subject = f"row {sample.table.rows[rows[0]]}, {labels[0]!r},"
        return _total_doubt(column.header, subject, advice)
    return None


def _total_doubt(column: str, subject: str, advice: str) -> Doubt:
    cause = "looks like a total or a summary of other rows, but would count as a loss of its own"
    return Doubt(column, f"{subject} {cause}. If it is one, {advice}.")


def _has_a_year_for_each_row(column: UnusedColumn) -> bool:
    """If each row has a year of its own, none is a total."""
    years = column.numbers[are_near_2000(column.numbers)]
    return len(set(years)) == len(column.table)


def _rounding_unit(amounts: Array) -> float:
    """The power of ten to which the amounts seem to be rounded, or 0."""
    for unit in 10.0 ** np.arange(9, -9, -1):
        scaled = amounts[:1000] / unit
        if np.allclose(scaled, scaled.round(), rtol=ARITHMETIC, atol=0):
            return float(unit)
    return 0.0


def _may_be_sums(totals: Array, sums: Array, term_counts: Array | float, unit: float) -> Mask:
    """Whether each total may be its sum of several terms, if each was rounded to `unit` by itself.

    The errors of n terms add up to about unit * sqrt(n), and the total's own is unit / 2.
    """
    rounding = unit * (0.5 + np.sqrt(np.abs(term_counts)))
    slack = np.minimum(rounding, MAX_ROUNDING_SHARE * np.abs(totals))
    is_close = np.abs(totals - sums) <= slack + 1e-9 * np.abs(totals)
    return is_close & (totals != 0) & (term_counts > 1)


def _are_group_totals(amounts: Array, groups: Positions, unit: float) -> Mask:
    """Whether each amount may be the sum of the others in its group."""
    is_term = (amounts != 0).astype(float)
    sums_of_others = np.bincount(groups, amounts)[groups] - amounts
    term_counts = np.bincount(groups, is_term)[groups] - is_term
    return _may_be_sums(amounts, sums_of_others, term_counts, unit)


def _totals_by_label(
    column: UnusedColumn, amounts: Array, is_grand_total: Mask, unit: float
) -> Mask:
    """The totals among the rows whose label says "total", or is a word or a gap among numbers."""
    codes, cells = distinct_cells(column.cells)
    texts = [*map(label, cells), ""]  # a gap's code is -1
    kinds = np.array([_label_kind(text) for text in texts])[codes]
    says_total = np.array([bool(TOTAL_WORD.search(text)) for text in texts])[codes]
    says_summary = np.array([bool(SUMMARY.fullmatch(text)) for text in texts])[codes]

    stands_out = says_total & ~says_total.all()
    if np.bincount(kinds).argmax() == NUMBER_OR_DATE:
        stands_out |= kinds != NUMBER_OR_DATE
    is_total = stands_out & is_grand_total

    # Such rows cut the table into runs, and a subtotal heads its run or ends it.
    runs = np.cumsum(stands_out)
    heads_run = _are_group_totals(amounts, runs, unit)
    ends_run = _are_group_totals(amounts, runs - stands_out, unit)
    is_subtotal = stands_out & (heads_run | ends_run)
    if 2 * is_subtotal.sum() >= stands_out.sum():
        is_total |= is_subtotal

    # A total loss is a kind of claim, so a label alone counts only once, and at an end.
    is_unique = np.bincount(codes + 1)[codes + 1] == 1
    is_summary = says_summary & is_unique
    is_summary[1:-5] = False
    return is_total | is_summary


def _label_kind(text: str) -> int:
    if not text:
        return GAP
    if text[0].isdigit():
        return NUMBER_OR_DATE
    return WORD


def _subtotals_sharing_a_label(column: UnusedColumn, amounts: Array, is_subtotal: Mask) -> Mask:
    """The subtotals under a label that marks several of them, and hardly any other amount."""
    commonest = np.bincount(column.groups[is_subtotal], minlength=1).argmax()
    has_label = column.groups == commonest
    is_labelled_subtotal = has_label & is_subtotal

    count = is_labelled_subtotal.sum()
    if count > 1 and count >= 0.6 * (has_label & (amounts != 0)).sum():
        return is_labelled_subtotal
    return np.zeros(len(amounts), dtype=bool)


# Chances


def _doubt_unused_weights(sample: LossSample) -> Iterator[Doubt]:
    """Doubt an unused quantity beside rows that count alike or have rates.

    It could say how often each row comes. This rule needs no header, so it works in any language.
    """
    suspects = [column for column in sample.unused_columns if _is_suspect(sample, column)]
    suspects.sort(key=lambda column: not column.header_matches(WEIGHT_HEADER))
    headers = [column.header for column in suspects if not sample.table.trusted(column.header)]
    if not headers:
        return

    if sample.row_kind == "claim":
        meaning = "counts, though each row is one claim. If so, give each claim a row."
    elif sample.has_rates:
        meaning = "counts or a spread of each event's size. For a spread, give `low` and `high`."
    elif sample.chance_column:
        meaning = (
            f"the chances, which were taken from {sample.chance_column!r}. If so, remove `weight`."
        )
    else:
        first = headers[0]
        meaning = (
            "counts, chances or rates, though all scenarios count alike. For counts or "
            f'probabilities, set weight = "{first}". For events that may come together, set rate = '
            f'"{first}" or once_in = "{first}". For the weight of a period, set `period` and '
            f"`periods`. For cumulative chances, {DIFFERENCES_ADVICE}."
        )

    verb = "are" if len(headers) > 1 else "is"
    text = f"{listing(map(repr, headers))} {verb} not used, but could hold {meaning}"
    for header in headers:
        yield Doubt(header, text)


def _is_suspect(sample: LossSample, column: UnusedColumn) -> bool:
    if sample.row_kind == "scenario" and sample.chance_column:
        return header_key(column.header) == "probability"
    if sample.row_kind == "claim" and not column.header_matches(CLAIM_COUNT_HEADER):
        return False  # a loss run is full of other quantities
    return _could_be_weights(sample, column)


def _could_be_weights(sample: LossSample, column: UnusedColumn) -> bool:
    numbers = column.numbers
    if not numbers.any() or numbers.min() < 0 or column.is_label:
        return False
    if sample.has_rates:
        return True
    has_weight_header = column.header_matches(WEIGHT_HEADER)
    if column.header_matches(AMOUNT_HEADER) and not has_weight_header:
        return False

    if not np.ptp(numbers):  # equal counts change nothing, but equal rates do
        is_rate = column.header_matches(RATE_HEADER) or (numbers[0] < 1 and not near_one(numbers))
        if not is_rate or sample.summed_by:
            return False
        return has_weight_header or not _is_table_of_returns(sample)

    if sample.summed_by and sample.varies_within_a_period(column):  # a period has one weight
        return False
    # Among returns, one series, such as a treasury bill's, may never be negative.
    if not has_weight_header and (numbers % 1).any() and _is_table_of_returns(sample):
        return near_one(numbers) or near_one(numbers / 100)
    return True


def _is_table_of_returns(sample: LossSample) -> bool:
    series = [*sample.amounts.T, *(column.numbers for column in sample.unused_columns)]
    return sum(map(_look_like_returns, series)) > 1


def _look_like_returns(numbers: Array) -> bool:
    return bool((numbers < 0).any() and (numbers % 1).any())


def _doubt_chance_column(sample: LossSample, *, has_weight: bool) -> Iterator[Doubt]:
    """Doubt weights that may be rates, rates that may be return periods, and exceedance curves."""
    if sample.chance_column is None or (sample.row_kind == "scenario" and not has_weight):
        return
    column = sample.inspect(sample.chance_column)
    header = column.header
    largest = column.numbers.max(initial=0)

    if _is_exceedance_curve(sample, column):
        yield Doubt(
            header,
            f"{header!r} may say how often each loss is exceeded, which counts the large ones "
            f"several times. If so, work out the rates, and {DIFFERENCES_ADVICE}.",
        )
    elif sample.row_kind == "scenario" and not sample.summed_by and _may_be_rates(column):
        yield Doubt(
            header,
            f"{header!r} does not add up to 1, but as a `weight` it makes exactly one row come "
            f'true. For events that may come together, set rate = "{header}" or once_in = '
            f'"{header}" in its place. For cumulative chances, {DIFFERENCES_ADVICE}.',
        )
    elif sample.row_kind == "return period" and 0 < largest < 1:
        cause = "was read as the years between two events, but is below 1 in every row"
        yield Doubt(header, f"{header!r} {cause}. If it holds rates, name it with `rate`.")
    elif sample.row_kind == "rate" and largest > 1:
        if re.search("%|per ?cent|pct", header.lower()):
            cause = f"seems to hold percentages, but {largest:g} was read as so many events a year"
            yield Doubt(header, f"{header!r} {cause}. Write each with its sign, as 2%.")
        elif column.header_matches(RETURN_PERIOD_HEADER):
            cause = "was read as the events in a year"
            advice = "For the years between two, name it with `once_in`."
            yield Doubt(header, f"{header!r} {cause}. {advice}")


def _is_exceedance_curve(sample: LossSample, column: UnusedColumn) -> bool:
    """Whether its header says so, and it rises or falls strictly with the loss."""
    if not column.header_matches(EXCEEDANCE_HEADER):
        return False
    steps = column.numbers
    if len(column.numbers) == len(sample.row_sums):
        steps = np.diff(column.numbers[np.argsort(sample.row_sums)])
    return len(steps) > 1 and abs(np.sign(steps).sum()) == len(steps)


def _may_be_rates(weights: UnusedColumn) -> bool:
    """Whether relative weights look like rates or chances, which then should add up to 1."""
    numbers = weights.numbers
    if near_one(numbers):
        return False
    if weights.header_matches(RATE_HEADER) or weights.header_matches(EXCEEDANCE_HEADER):
        return True
    are_fractions = numbers.max(initial=0) <= 1 and bool((numbers % 1).any())
    return are_fractions and not weights.header_matches(RELATIVE_WEIGHT_HEADER)


# Repeats


def _doubt_repeated_events(sample: LossSample) -> Iterator[Doubt]:
    """Doubt a claim, a risk or an event that stands in several rows of one period."""
    if sample.row_kind == "claim" and sample.summed_by:
        return
    # Among scenarios a few repeats change little, and a period adds up parts rightly.
    allowed = 0.3 * len(sample.table) if sample.row_kind == "scenario" else 0

    for events in _event_columns(sample):
        keys = joint_groups(sample.periods, events.groups)
        repeats = np.flatnonzero(pd.Series(keys).duplicated() & (events.codes >= 0))
        if len(repeats) > allowed:
            first, second = np.flatnonzero(keys == keys[repeats[0]])[:2]
            yield from _doubt_two_rows(sample, events, first, second)


def _doubt_two_rows(
    sample: LossSample, events: UnusedColumn, first: int, second: int
) -> Iterator[Doubt]:
    """Doubt two rows of one event, unless the user vouches for what tells them apart."""
    differing = [
        column
        for column in sample.unused_columns
        if column.is_label and column.label(first) != column.label(second)
    ]
    differing.sort(key=lambda column: column.group_count)

    text = f"{events.header!r} has {events.label(first)!r} in several rows"
    if differing:
        versions = differing[0]
        if sample.table.trusted(versions.header):
            return
        headers = listing(repr(column.header) for column in differing)
        setting = leave_out(versions.header, [versions.label(second)])
        text += f", which differ under {headers}."
        text += f" If they are estimates or versions of one loss, keep one, as with {setting}."
    else:
        text += "."

    if sample.row_kind == "claim":
        text += f' If they are parts of one claim, set claim = "{events.header}".'
    elif sample.row_kind == "scenario" and not sample.summed_by:
        text += f' If they are parts of one loss, set period = "{events.header}" and `periods`.'
    yield Doubt(events.header, text)


def _event_columns(sample: LossSample) -> list[UnusedColumn]:
    """The columns that name each row's event. Few labels, or bare words, name kinds of event."""
    with_many_labels = [
        column
        for column in sample.unused_columns
        if column.is_label and column.group_count**2 >= len(sample.table)
    ]
    events = [column for column in with_many_labels if _numbers_events(column)]
    if not sample.has_rates:
        return events

    # In a table of rates, a risk must have one row too, whatever its header.
    events += [column for column in with_many_labels if column.header_matches(RISK_HEADER)]
    with_words = [column for column in with_many_labels if column.values is None]
    if events or not with_words:
        return events
    return [max(with_words, key=lambda column: column.group_count)]


def _numbers_events(column: UnusedColumn) -> bool:
    """Whether it is such as "Claim no", or such as "Claim" with digits in its labels."""
    if not column.header_matches(EVENT_HEADER):
        return False
    return " " in header_words(column.header) or bool(re.search("[0-9]", column.label(0)))


def _doubt_repeated_periods(sample: LossSample) -> Iterator[Doubt]:
    """Doubt rows that should be added up by period and aren't, and rows that are and shouldn't."""
    for column in sample.unused_columns:
        if column.group_count <= 1:
            continue
        header = column.header
        holds_samples = column.header_matches(SAMPLE_HEADER)
        repeats_often = 1.5 * column.group_count <= len(sample.table)
        holds_versions = holds_samples or (
            repeats_often and column.header_matches(VALUATION_HEADER)
        )

        if holds_samples and (column.numbers < 0).any():
            yield _negative_samples_doubt(column)
        elif holds_versions and sample.summed_by and sample.varies_within_a_period(column):
            yield Doubt(
                header,
                f"{header!r} looks like samples or valuations of each {sample.summed_by!r}, but "
                "all are added up. Keep only the latest valuation, or set `period` to a column "
                "that tells each sample's periods apart.",
            )
        elif column.is_label and _is_overlooked_period(sample, column):
            yield Doubt(
                header,
                f"{header!r} looks like periods, some with several rows or none, but each row "
                f'counts as a scenario. For the loss of a whole period, set period = "{header}" '
                "and `periods`.",
            )


def _negative_samples_doubt(column: UnusedColumn) -> Doubt:
    """Catastrophe models give statistics of the samples under negative sample numbers."""
    codes = np.unique(column.numbers[column.numbers < 0])
    if column.numbers.max() <= 0:
        codes = codes[:-1]  # without any samples, keep -1, which is the mean
    setting = leave_out(column.header, [f"{code:.0f}" for code in codes])
    cause = "numbers samples from 1, so its negative rows may hold a mean or a deviation"
    return Doubt(column.header, f"{column.header!r} {cause}. If so, set {setting}.")


def _is_overlooked_period(sample: LossSample, column: UnusedColumn) -> bool:
    """Whether equally likely scenarios have periods in this column that repeat or have gaps."""
    if sample.row_kind != "scenario" or sample.summed_by or sample.chance_column:
        return False
    if _look_like_returns(sample.row_sums):
        return False

    repeats = column.group_count < len(sample.table)
    if repeats and not _has_a_row_for_each_subperiod(sample, column):
        return column.header_matches(PERIOD_HEADER) or column.header_matches(SAMPLE_HEADER)

    years = np.unique(column.numbers)
    has_gaps = len(years) <= SAMPLE_ROWS and (np.diff(years) > 1).any() and not are_dates(years)
    return bool(has_gaps) and column.header_matches(PERIOD_HEADER)


def _has_a_row_for_each_subperiod(sample: LossSample, periods: UnusedColumn) -> bool:
    """Whether quarters, months or weeks tell all rows of a period apart."""
    for column in sample.unused_columns:
        if column.header_matches(SUBPERIOD_HEADER):
            groups = joint_groups(periods.groups, column.groups)
            if groups.max() + 1 == len(groups):
                return True
    return False


def doubt_single_claims(sample: LossSample) -> Iterator[Doubt]:
    """Doubt equally likely scenarios that are single claims, where a cover has a premium."""
    headers = [column.header for column in sample.unused_columns if _marks_claims(column)]
    if headers and not any(map(sample.table.trusted, headers)):
        yield Doubt(
            headers[0],
            f"by {headers[0]!r} the rows are single claims, but each counts as a whole period, so "
            "one claim's payout is set against the premium. For a loss run, give the file under "
            "[risks.NAME] with its `years`, or set `period` and `periods`.",
        )


def _marks_claims(column: UnusedColumn) -> bool:
    """Whether it numbers claims, or holds dates that come at no steady pace."""
    words = header_words(column.header)
    if column.header_matches(EVENT_HEADER) and " " in words:
        return True
    if column.values is not None and not re.search("dat|day", words):
        return False

    texts = [label(cell) for cell in column.cells.iloc[:MAX_DATE_ROWS].tolist()]
    years = np.sort(date_readings(texts)[0])
    steps = np.diff(years[~np.isnan(years)])
    if 2 * len(steps) < len(years):  # most cells are no dates
        return False
    # Weekends and the lengths of months move a steady date by a few days.
    is_unsteady = np.ptp(steps) > 5 / DAYS_A_YEAR
    return bool(is_unsteady and (years % 1).any())


# Amounts


def doubt_missing_codes(column: str, amounts: Array) -> Iterator[Doubt]:
    """Doubt extreme values that look like codes for no value, and lie far from the rest."""
    counts: dict[float, int] = {}
    rest = amounts
    while len(counts) < MAX_CODES and len(rest):
        extremes = (float(rest.min()), float(rest.max()))
        codes = [value for value in extremes if MISSING_CODE.fullmatch(_shortest_text(value))]
        if not codes:
            break
        for code in codes:
            counts[code] = int(np.count_nonzero(rest == code))
        rest = rest[~np.isin(rest, codes)]

    outliers = [code for code, count in counts.items() if _lies_apart(code, count, rest)]
    if outliers:
        shown = ", ".join(map(_shortest_text, outliers))
        cause = f"{column!r} holds {shown}, far from its other values"
        yield Doubt(column, f"{cause}. If that is a code for no value, set missing = [{shown}].")


def _shortest_text(value: float) -> str:
    """The value as it was typed, such as -99.99, even if it came through single precision."""
    if abs(value) < 1e38 and value % 1 and float(np.float32(value)) == value:
        return f"{value:.7g}"
    return repr(value).removesuffix(".0")


def _lies_apart(value: float, count: int, rest: Array) -> bool:
    """Whether a value that comes `count` times is too far from the `rest` to be one of them."""
    if not len(rest) or not np.ptp(rest):
        return False
    low = rest.min()
    high = rest.max()
    is_repeated = count > 1
    rest_varies = len(np.unique(rest[:1000])) > 2

    if value in (-1, -9):  # these are common as real amounts too
        return is_repeated and rest_varies and low >= 0 and rest[rest > 0].min() >= 10
    if value < 0 <= low:
        return is_repeated or rest_varies
    distance = max(low - value, value - high) / (high - low)
    if is_repeated:
        return distance > 1
    return rest_varies and distance > 10


def _doubt_row_numbers(sample: LossSample) -> Iterator[Doubt]:
    """Doubt a column of row numbers or dates, if it stands among returns or has no real header."""
    head = sample.amounts[:MAX_PRICE_ROWS]
    has_returns = len(head) > 2 and len(sample.columns) > 1 and (head % 1).any()
    for header, values in zip(sample.columns, head.T, strict=True):
        key = header_key(header)
        is_nameless = key in ("", "index") or key.startswith("unnamed:")
        if (has_returns or is_nameless) and np.ptp(values) and are_row_labels(values):
            cause = "looks like row numbers or dates, but was read as amounts"
            yield Doubt(header, f"{header!r} {cause}. If it is, take it out of the settings.")


def _doubt_prices(sample: LossSample) -> Iterator[Doubt]:
    """Doubt payoffs that look like prices, and not like returns."""
    head = sample.amounts[:MAX_PRICE_ROWS]
    is_walk = np.array([_is_random_walk(values) for values in head.T])
    # An interest rate wanders too, but is smaller than the returns beside it.
    sizes = np.abs(head).max(axis=0)
    is_price = is_walk & (sizes > sizes[~is_walk].max(initial=0))

    headers = np.array(sample.columns)[is_price].tolist()
    cause = f"each row of {listing(map(repr, headers))} stays close to the last, as prices do"
    for header in headers:
        yield Doubt(header, f"{cause}. If they are prices, give their returns.")


def _is_random_walk(values: Array) -> bool:
    """Whether steps go both ways, and are small beside both the level and the spread.

    Von Neumann's ratio, of the mean squared step to the variance, is 2 for independent draws, with
    a standard deviation of about 2 / sqrt(n). For a random walk it is about 6 / n.
    """
    if len(values) < 10 or values.min() <= 0:
        return False
    logs = np.log(values)
    steps = np.diff(logs)

    steps_against_trend = min((steps > 0).sum(), (steps < 0).sum())
    if steps_against_trend < max(2, 0.1 * np.count_nonzero(steps)):  # a sorted list
        return False
    max_ratio = min(1.0, 2 - 5 / np.sqrt(len(values)))
    return bool((steps**2).mean() <= max_ratio * logs.var() and np.median(np.abs(steps)) <= 0.15)


def _doubt_parts_of_claims(sample: LossSample) -> Iterator[Doubt]:
    """A loss run's amounts must be whole: with their reserves, and before any deductible."""
    used = zip(sample.columns, sample.amounts.T, strict=True)
    for (part, part_amounts), (whole, whole_amounts) in permutations(used, 2):
        if _includes(whole, whole_amounts, part_amounts):
            yield Doubt(whole, f"{whole!r} may hold {part!r} already. If so, give it alone.")

    numeric = [column for column in sample.unused_columns if column.numbers.any()]
    others = {
        column.header: np.nan_to_num(np.asarray(column.values))
        for column in numeric[:MAX_AMOUNT_COLUMNS]
    }
    claims = sample.row_sums
    for header, amounts in others.items():
        differences = [
            name for name, other in others.items() if np.allclose(claims + np.abs(other), amounts)
        ]
        if differences or _includes(header, amounts, claims):
            cause = f"{header!r} is larger than the claims"
            if differences:
                cause += f" by {differences[0]!r}"
            advice = f'If it is the whole of each, before any deductible, set column = "{header}".'
            yield Doubt(header, f"{cause}. {advice}")
        elif _is_left_out_of_claims(sample, header, others):
            cause = f"{header!r} is not counted in the claims"
            yield Doubt(header, f"{cause}. If they leave it out, add it to `column`.")


def _includes(header: str, whole: Array, part: Array) -> bool:
    """Whether `whole` is to `part` as incurred is to paid: equal for closed claims, else more."""
    is_equal = np.isclose(whole, part)
    has_closed_claims = (is_equal & (part > 0)).sum() >= max(2, 0.2 * len(part))
    if not (has_closed_claims or INCURRED_HEADER.search(header_words(header))):
        return False
    return bool((whole > part)[~is_equal].sum() > 0.9 * (~is_equal).sum())


def _is_left_out_of_claims(sample: LossSample, header: str, others: dict[str, Array]) -> bool:
    """Whether this one of the `others` is a deductible or a reserve that the claims lack."""
    words = header_words(header)
    claim_words = header_words(" ".join(sample.columns))
    if DEDUCTIBLE_HEADER.search(words) and re.search(r"\bnet", claim_words):
        return True
    if not OUTSTANDING_HEADER.search(words):
        return False

    # The claims hold the reserve if their header says so, or if it adds up to them with another.
    if INCURRED_HEADER.search(claim_words) or OUTSTANDING_HEADER.search(claim_words):
        return False
    reserves = others[header]
    return not any(np.allclose(reserves + other, sample.row_sums) for other in others.values())
