"""Labels that are spelt in more than one way."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from ..tables.cells import Positions, distinct_cells, label
from ..tables.table import WHOLE_NUMBER, Table

Label = Annotated[str, BeforeValidator(lambda given: given if np.ndim(given) else label(given))]
Groups = dict[str, list[int]]
FLAGS = {"true": "1", "false": "0"}


def tidy(text: str) -> str:
    """One spelling of the labels that look the same on a screen."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return " ".join(text.split())


def folded(text: str) -> str:
    """The same, without case and spaces."""
    return tidy(text).casefold().replace(" ", "")


def words(header: object) -> str:
    """A header for a pattern to search: "PeriodWeight_2" is "period weight", and # is "no"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(str(header))).replace("#", " no ")
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"\(.*?\)", "", spaced).lower()))


def are_dates(labels: np.ndarray) -> bool:
    """Whether whole numbers are such as 202403 or 20240331."""
    months = np.where(labels > 1e7, labels // 100, labels)
    return bool(((months > 180_000) & (months < 230_000) & ((months - 1) % 100 < 12)).all())


def code_key(cell: object) -> str:
    """The same for spellings of one code, such as 1, 1.0 and TRUE."""
    text = folded(label(cell))
    whole = WHOLE_NUMBER.fullmatch(text.removeprefix("-"))
    sign = "-" if text.startswith("-") else ""
    return sign + whole[1] if whole else FLAGS.get(text, text)


def grouped(labels: Sequence[str], rows: Iterable[int]) -> Groups:
    groups = defaultdict(list)
    for row in rows:
        groups[labels[row]].append(row)
    return groups


def regrouped(
    labels: Sequence[str], rows: Iterable[int], whole: Callable[[list[int]], bool]
) -> Groups:
    """Rows by label. Spellings of one label are joined, unless each is `whole` by itself."""
    groups = grouped(labels, rows)
    for fold in (tidy, folded):
        spellings = defaultdict(list)
        for name in groups:
            spellings[fold(name)].append(name)
        for first, *others in spellings.values():
            if others and not all(whole(groups[name]) for name in (first, *others)):
                joined = [row for name in others for row in groups.pop(name)]
                groups[first] = sorted(groups[first] + joined)
    return groups


def codes_of(table: Table, cells: pd.Series) -> tuple[Positions, np.ndarray | None]:
    """A number from 0 for each label, or -1 for none; and the labels, if they are whole numbers."""
    codes, distinct = distinct_cells(cells)
    values = table.probe(pd.Series([*distinct, None]))
    if values is not None and not ((np.abs(values) >= 2**53).any() or (values % 1 > 0).any()):
        places, numbers = pd.factorize(values)
        return places[codes], numbers
    spellings = np.array([*(folded(label(text)) or None for text in distinct), None], dtype=object)
    return pd.factorize(spellings)[0][codes], None
