"""The time to load a large file whose numbers are written in several ways."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import prgsr_pyomo as pr

from .measure import Row, table

ROWS = 1_000_000
REPEATS = 5
EUROPEAN = str.maketrans(",.", ".,")
# How a cell is written, the delimiter, and the encoding.
FORMS: dict[str, tuple[Callable[[float], str], str, str]] = {
    "`1234.56`": ("{:.2f}".format, ",", "utf-8"),
    "`$1234.56`": ("${:.2f}".format, ",", "utf-8"),
    '`"1,234.56"`': ('"{:,.2f}"'.format, ",", "utf-8"),
    '`"($1,234.56)"`': (lambda x: f'"(${-x:,.2f})"' if x < 0 else f'"${x:,.2f}"', ",", "utf-8"),
    "`1.234,56 €`": (lambda x: f"{x:,.2f} €".translate(EUROPEAN), ";", "utf-8"),
    "`£1234.56` in cp1252": ("£{:.2f}".format, ",", "cp1252"),
}


def least_time(work: Callable[[], object]) -> float:
    """In seconds of CPU."""
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def rows(path: Path) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    losses = (rng.lognormal(9, 2, ROWS) - 3000).round(2)
    pandas = 0.0
    for name, (written, delimiter, encoding) in FORMS.items():
        lines = (f"{row}{delimiter}{written(loss)}\n" for row, loss in enumerate(losses.tolist()))
        path.write_text(f"id{delimiter}loss\n{''.join(lines)}", encoding)
        if not np.array_equal(pr.Problem(path).loss.losses, np.unique(losses)):
            raise AssertionError(f"{name} was misread")
        seconds = least_time(lambda: pr.Problem(path))
        pandas = pandas or least_time(lambda: pr.Problem(pd.read_csv(path)))
        yield name, seconds, seconds / pandas


def run() -> None:
    header = (f"{ROWS:,} rows of", "`Problem`, s", "/ `Problem(read_csv(...))` of plain ones")
    with tempfile.TemporaryDirectory() as folder:
        table(header, rows(Path(folder, "losses.csv")))
