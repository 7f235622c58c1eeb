"""A limit on the wall clock that every solve obeys, whatever its solver.

A long loop that calls no solver calls `check_time`.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real

from ..errors import InputError, SolverLimitError

_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The time is up. It is no SolverError, so that no method takes it for a failed solve."""


def seconds_left() -> float:
    return _DEADLINE.get() - time.monotonic()


def check_time() -> None:
    if seconds_left() <= 0:
        raise OutOfTime


def refuse_time_limit(seconds: object) -> None:
    is_number = isinstance(seconds, Real) and not isinstance(seconds, bool)
    if seconds is not None and not (is_number and seconds > 0):  # type: ignore[operator]
        raise InputError(f"`time_limit` needs a positive number of seconds, not {seconds!r}.")


@contextmanager
def within(seconds: float | None) -> Iterator[None]:
    """After these seconds, solves in this thread raise OutOfTime. An outer limit still holds."""
    deadline = math.inf if seconds is None else time.monotonic() + seconds
    token = _DEADLINE.set(min(deadline, _DEADLINE.get()))
    try:
        yield
    finally:
        _DEADLINE.reset(token)


@contextmanager
def time_limited(seconds: float | None) -> Iterator[None]:
    """The same for a user's `time_limit`, which ends in a SolverLimitError."""
    refuse_time_limit(seconds)
    try:
        with within(seconds):
            yield
    except OutOfTime:
        if seconds is None:
            raise
        raise SolverLimitError(
            f"There was no result within {seconds:g} s. Raise `time_limit`.", limit="time"
        ) from None
