"""Keeping standard output for results, on any console."""

import io
import os
import sys
from contextlib import suppress


def guard_console() -> None:
    """Send all else that is written to standard output to standard error.

    Solvers write their logs to the file descriptor, past Python, and so do worker processes.
    A character that the console lacks is shown as an escape.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    out = sys.stdout
    with suppress(AttributeError, OSError):  # a stream without a descriptor gets no solver's log
        out.flush()
        errors, results = sys.stderr.fileno(), os.dup(out.fileno())
        os.dup2(errors, out.fileno())
        sys.stdout = os.fdopen(results, "w", 1, encoding=out.encoding, errors="backslashreplace")
