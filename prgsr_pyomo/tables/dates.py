"""Dates as people and spreadsheets write them."""

import re
import warnings

import numpy as np
import pandas as pd

from ..preferences.lottery import Array

YEAR = 365.25
EPOCH = pd.Timestamp("1899-12-30")
NUMERIC = re.compile(r"(\d{1,2})[-./ ]+(\d{1,2})[-./ ]+(?:\d{4}|\d\d)\b")


def readings(texts: list[str]) -> list[Array]:
    """The dates as fractional years, with NaN for what is none.

    Where the column does not show whether days or months come first, there are two readings.
    """
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)
    if ((numbers > 1800) & (numbers < 2200)).any():
        return [np.where((numbers > 1800) & (numbers < 2200), numbers, np.nan)]
    parts = [NUMERIC.match(text) for text in texts]
    by_day = np.array([part is not None for part in parts])
    leads = np.array([[int(part[1]), int(part[2])] for part in parts if part]).reshape(-1, 2)
    misfits = (leads > 12).sum(axis=0)
    orders = [first for first in (True, False) if misfits[int(first)] == misfits.min()]
    found = []
    for dayfirst in orders:
        days = np.where((numbers > 1e4) & (numbers < 1e5), numbers, np.nan)  # a spreadsheet's own
        for rows, flag in ((by_day, dayfirst), (~by_day & ~(numbers < 1e7), False)):
            days[rows] = _days(pd.Series(texts)[rows], flag)
        days[np.flatnonzero(by_day)[leads[:, int(dayfirst)] > 12]] = np.nan
        found.append(1900 + (days - 2) / YEAR)
    return found[:1] if np.array_equal(found[0], found[-1], equal_nan=True) else found


def tomorrow() -> float:
    """The end of today anywhere on earth, as a fractional year."""
    return 1900 + (pd.Timestamp.now() - EPOCH) / pd.Timedelta(days=1) / YEAR


def _days(texts: pd.Series, dayfirst: bool) -> Array:
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(texts, format="mixed", dayfirst=dayfirst, errors="coerce", utc=True)
    dates = dates.where(dates.dt.year.between(1800, 2199))
    return ((dates.dt.tz_localize(None) - EPOCH) / pd.Timedelta(days=1)).to_numpy(float)
