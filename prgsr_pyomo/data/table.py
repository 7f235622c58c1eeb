"""A table's cells, read as numbers or labels, with errors that name the cell.

Finding the header among rows of cells.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from ..errors import InputError
from ..preferences.lottery import Array
from ..words import listing
from .cells import cell_at, label, unguarded
from .numbers import CURRENCY_WORDS, CellError, NumberColumn, Written, decimal_mark, numeral

SHARES = ("probability", "p", "w")
WHOLE_NUMBER = re.compile(r"([0-9]+)(?:[.,]00?)?")
CURRENCY_IN_HEADER = re.compile(
    rf"[(\[]?(\bin )?({CURRENCY_WORDS.pattern}|[$€£¥₹])[)\]]?", re.IGNORECASE
)
Code = float | str
OTHER_AMOUNTS = (
    " For amounts under another name, set `column` and `kind`; for holdings to choose among, "
    "`columns` and `kind`."
)


def header_key(header: object) -> str:
    """A header without its case, spaces and invisible characters."""
    return _key(str(header))


def bare_key(header: object) -> str:
    """The same without its currency, as in "Premium (£)"."""
    return header_key(CURRENCY_IN_HEADER.sub("", str(header).replace("_", " ")))


@lru_cache(maxsize=4096)
def _key(header: str) -> str:
    text = unicodedata.normalize("NFKC", header).casefold()
    return "".join(c for c in text if c not in "_\"'" and unicodedata.category(c)[0] not in "ZC")


@dataclass(frozen=True)
class Layout:
    """How a file is written."""

    path: Path
    sheet: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    row_names: bool = False
    compressed: bool = False


@dataclass(frozen=True)
class FileState:
    """A file, with its size and time of change when it was read."""

    path: Path
    stamp: tuple[int, int] | None

    @classmethod
    def of(cls, path: Path) -> "FileState":
        try:
            return cls(path.absolute(), ((found := path.stat()).st_size, found.st_mtime_ns))
        except (OSError, ValueError):
            return cls(path, None)


@dataclass(frozen=True)
class Origin:
    """The size and the headers of a table as it came, before rows were left out or it was reshaped.

    `used` are the headers that this took. `renamed` gives the old header for a new one. A
    `reshaped` table had one row for each question, and its amounts stated this `unit`.
    """

    rows: int
    headers: tuple[str, ...]
    used: tuple[str, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    reshaped: bool = False
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` has one entry for each of `headers`. `rows` names the rows in messages.

    A named level of `rows` can be read as a column. `skipped` names the empty rows that may have
    been meant as gaps in the data. `faults` says, by position, why a column can't be used.
    A `numbered` table has made-up labels for its questions. `title` is the text above the header,
    and `header_cells` are a DataFrame's headers in their own types. The user vouches for the
    columns in `as_is`.

    In a workbook, `shown` holds the % or the currency of each row's number format, `merged` names
    a column's first range of merged rows, and `hidden` lists the rows that are not in view.
    """

    name: str
    headers: tuple[str, ...]
    columns: tuple[pd.Series, ...]
    rows: pd.Index
    layout: Layout | None = None
    decimal: str | None = None
    notes: tuple[str, ...] = ()
    skipped: Sequence[Any] = ()
    faults: Mapping[int, str] = field(default_factory=dict)
    numbered: bool = False
    title: str = ""
    header_cells: tuple[Any, ...] = ()
    as_is: tuple[str, ...] = ()
    origin: Origin | None = None
    source: FileState | None = None
    shown: Mapping[int | None, pd.Series] = field(default_factory=dict)
    merged: Mapping[int | None, str] = field(default_factory=dict)
    hidden: Sequence[int] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def cells(self) -> pd.DataFrame:
        """A copy of the table as it was read."""
        arrays = (column.array for column in self.columns)
        return pd.DataFrame(dict(enumerate(arrays)), self.rows).set_axis(self.headers, axis=1)

    def take(self, rows: Any) -> Self:
        columns = tuple(column.take(rows) for column in self.columns)
        return replace(self, columns=columns, rows=self.rows[rows])

    @cached_property
    def _positions(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        """By each header's key, and by the label of each of `header_cells`."""
        return _places(map(header_key, self.headers)), _places(map(label, self.header_cells))

    def position(self, column: str) -> int | None:
        by_key, by_label = self._positions
        found = by_key.get(header_key(column)) or by_label.get(column, [])
        if len(found) > 1:
            raise InputError(f"{self.name}: {len(found)} columns are named {column!r}; keep one.")
        return found[0] if found else None

    def has(self, column: str) -> bool:
        return self.position(column) is not None

    def header_cell(self, column: str) -> Any:
        """The name as a DataFrame holds it, such as the number 0 for '0'."""
        at = self.position(column) if self.header_cells else None
        return column if at is None else self.header_cells[at]

    def own_header(self, column: str) -> str:
        """The header that the column came with."""
        return self.origin.renamed.get(column, column) if self.origin else column

    def trusted(self, column: str) -> bool:
        return header_key(column) in map(header_key, self.as_is)

    def levels(self) -> dict[str, pd.Series]:
        """The named levels of a DataFrame's index."""
        names = ((at, name) for at, name in enumerate(self.rows.names) if name is not None)
        return {str(name): pd.Series(self.rows.get_level_values(at)) for at, name in names}

    def column(self, column: str) -> pd.Series:
        if (position := self.position(column)) is not None:
            if position in self.faults:
                raise InputError(self.faults[position])
            return self.columns[position]
        for name, cells in self.levels().items():
            if header_key(name) == header_key(column):
                return cells
        raise InputError(
            f"{self.name}: there is no column {column!r}. "
            f"The columns are: {', '.join(self.headers[:30])}."
        )

    def amount_column(self, advice: str = "") -> str:
        """'loss' or 'payoff', whichever the table has."""
        found = [name for name in ("loss", "payoff") if self.has(name)]
        if len(found) != 1:
            raise InputError(
                f"{self.name}: it needs one amount column, named 'loss' or 'payoff', which sets "
                f"the sign. The columns are: {', '.join(self.headers[:30])}.{advice}"
            )
        return found[0]

    def fail(self, row: int, column: str, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, row {self.rows[row]}, column {column!r}: {cause}") from None

    def labels(self, column: str, *, required: bool = True) -> list[str]:
        texts = [label(cell) for cell in self.column(column).tolist()]
        if self.layout and self.layout.delimiter:
            texts = list(map(unguarded, texts))
        if required and "" in texts:
            self.fail(texts.index(""), column, "the cell is empty. Fill it on every row.")
        wholes = {}  # 3.0 is 3 in a column that was exported from floats
        for text in set(texts):
            if not (found := WHOLE_NUMBER.fullmatch(text)):
                return texts
            wholes[text] = found[1]
        return [wholes[text] for text in texts]

    def numbers(
        self,
        *columns: str,
        optional: Collection[str] = (),
        shares: Collection[str] = SHARES,
        missing: Collection[Code] = (),
    ) -> list[Array]:
        """The columns as finite numbers, not to be changed in place. `shares` may be fractions.

        In an `optional` column, an empty cell, NaN and the `missing` codes all become NaN.
        """
        gaps = [code.strip() for code in missing if isinstance(code, str)]
        found = self._converted(columns, shares, gaps)
        for at, name in enumerate(columns):
            for code in _code_values(missing, self.column(name)) if missing else ():
                if (coded := found[at] == code).any():
                    found[at] = np.where(coded, np.nan, found[at])
            if (infinite := np.isinf(found[at])).any():
                self.fail(
                    int(infinite.argmax()), name, "the cell is infinite; it needs a finite number."
                )
            if name not in optional:
                self.refuse_gaps(name, np.isnan(found[at]))
        return found

    def _converted(
        self, columns: Sequence[str], shares: Collection[str], gaps: Collection[str]
    ) -> list[Array]:
        delimiter = self.layout and self.layout.delimiter
        # A text file's column is held as floats only if its cells prove the decimal point.
        is_pointed = delimiter and any(self.column(name).dtype.kind == "f" for name in columns)
        # Semicolons, or a workbook that holds numbers as text, hint at decimal commas.
        hinted = delimiter == ";" or bool(self.layout and self.layout.sheet)
        is_money = any(CURRENCY_IN_HEADER.search(self.own_header(name)) for name in columns)
        with self._naming_the_cell():
            parsed = [self._parsed(name, name in shares, gaps) for name in columns]
            proven = {"."} if is_pointed else set()
            mark = self.decimal or decimal_mark(parsed, proven, hinted=hinted, is_money=is_money)
            found = [column.values(mark, stated=bool(self.decimal)) for column in parsed]
            self._written.update({column.name: column.written() for column in parsed})
        return found

    @cached_property
    def _written(self) -> dict[str, Written]:
        return {}

    def written(self, column: str) -> Written:
        """How the cells were written that `numbers` has read."""
        return self._written.get(column, Written())

    def refuse_gaps(self, column: str, gaps: Any, advice: str = "") -> None:
        for row in np.flatnonzero(gaps)[:1].tolist():
            text = label(cell_at(self.column(column), row))
            cause = f"{text!r} is not a number" if text else "the cell is empty or NaN"
            self.fail(row, column, f"{cause}.{advice}")

    def probe(self, cells: pd.Series) -> Array | None:
        """A column's numbers, with NaN for gaps; None if it holds anything else."""
        try:
            for part in (cells.iloc[:20], cells):
                parsed = NumberColumn("", part, True)
            # Only the sizes matter here, so a likely mark will do.
            marks = {form.numeral.mark for form in parsed.forms} - {None}
            is_european = not marks and self.layout and self.layout.delimiter == ";"
            mark = self.decimal or ("," if marks == {","} or is_european else ".")
            return parsed.values(mark, stated=bool(self.decimal))
        except CellError:
            return None

    def _parsed(self, name: str, fractions: bool, gaps: Collection[str]) -> NumberColumn:
        signs = self.shown.get(self.position(name))
        shown = () if signs is None else signs.loc[self.rows].tolist()
        return NumberColumn(name, self.column(name), fractions, gaps, shown)

    @contextmanager
    def _naming_the_cell(self) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            self.fail(error.row, error.column, error.cause)


def _places(names: Iterable[str]) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        places.setdefault(name, []).append(at)
    return places


def _code_values(codes: Collection[Code], cells: pd.Series) -> Iterator[float]:
    """The codes that are numbers, as a column of this precision holds them."""
    single = re.match("[fF]loat(32|\\[)", str(cells.dtype))
    for code in codes:
        if isinstance(code, str):
            try:
                found = numeral(code)
                code = found.value(found.mark or ".") if found else np.nan
            except ValueError:
                continue
        yield float(np.float32(code)) if single and abs(code) < 1e38 else code


HEADER_SEARCH_ROWS = 100
Row = Sequence[Any]


def find_header(rows: Sequence[Row], keys: set[str]) -> tuple[int, int]:
    """How many wanted names the best row holds, and its position."""
    filled = [at for at, row in enumerate(rows) if any(label(cell) for cell in row)]
    scores = [len(keys & {*map(header_key, rows[at]), *map(bare_key, rows[at])}) for at in filled]
    if not any(scores):
        return 0, 0
    best = scores.index(max(scores))
    while scores[best + 1 : best + 2] == [scores[best]]:  # a title that says "loss" too
        best += 1
    return scores[best], filled[best]


def _is_data(row: Row) -> bool:
    texts = [text for cell in row if (text := label(cell))]
    return bool(texts) and all(numeral(text) for text in texts)


def no_header(name: str, rows: Sequence[Row], keys: set[str]) -> InputError:
    first = next((row for row in rows if any(label(cell) for cell in row)), None)
    if first is None:
        return InputError(f"{name}: the file is empty.")
    shown = listing((label(cell)[:30] for cell in first), 30)
    if _is_data(first):
        return InputError(
            f"{name}: the table has no header: its first row holds numbers ({shown}). Add a row "
            "of column names; 'loss' or 'payoff' above the amounts sets their sign."
        )
    hint = OTHER_AMOUNTS * ("question" not in keys)
    return InputError(
        f"{name}: no row names any of the columns {listing(sorted(keys))}. "
        f"The first row is: {shown}.{hint * ('loss' in keys)}"
    )


def preamble_notes(name: str, rows: Sequence[Row]) -> tuple[str, ...]:
    if sum(map(_is_data, rows)) > 1:
        raise InputError(
            f"{name}: there are rows of numbers above the header, in row {len(rows) + 1}."
        )
    if any(label(cell) for row in rows for cell in row):
        return (f"{name}: the header is in row {len(rows) + 1}; what is above it was not read.",)
    return ()


def title_of(rows: Sequence[Row]) -> str:
    return " ".join(text for row in rows for cell in row if (text := label(cell)))


def skipped_rows(rows: pd.Index) -> list[int]:
    """The numbers of the empty rows between the first and the last of `rows`."""
    if not len(rows) or rows[-1] - rows[0] < len(rows):
        return []
    return np.setdiff1d(np.arange(rows[0], rows[-1]), rows).tolist()
