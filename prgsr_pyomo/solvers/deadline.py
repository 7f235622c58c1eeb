"""A limit on the wall clock that every solve obeys, whatever its solver.

A call sets the deadline with `time_limited`, and each solve gets the `seconds_left`. A long loop
that calls no solver calls `check_time`.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real

from ..errors import InputError, SolverLimitError

# The reading of `time.monotonic` at which this thread's time is up.
_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The time is up. It is no SolverError, so that no method takes it for a failed solve."""


@contextmanager
def time_limited(seconds: float | None) -> Iterator[None]:
    """Enforce a user's `time_limit`: when it has passed, the block ends in a SolverLimitError."""
    refuse_bad_time_limit(seconds)
    try:
        with within(seconds):
            yield
    except OutOfTime:
        if seconds is None:
            raise  # It was an outer limit that passed.
        raise SolverLimitError(
            f"There was no result within {seconds:g} s. Raise `time_limit`.", limit="time"
        ) from None


@contextmanager
def within(seconds: float | None) -> Iterator[None]:
    """Make solves in this thread raise OutOfTime after these seconds.

    An outer limit still holds, and None adds no limit.
    """
    deadline = _DEADLINE.get()
    if seconds is not None:
        deadline = min(time.monotonic() + seconds, deadline)

    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    return _DEADLINE.get() - time.monotonic()


def check_time() -> None:
    """Raise OutOfTime if the deadline has passed."""
    if seconds_left() <= 0:
        raise OutOfTime


def refuse_bad_time_limit(seconds: object) -> None:
    if seconds is None:
        return
    is_number = isinstance(seconds, Real) and not isinstance(seconds, bool)
    if not (is_number and seconds > 0):  # type: ignore[operator]
        raise InputError(f"`time_limit` needs a positive number of seconds, not {seconds!r}.")
