"""The console: standard output kept for results, and a prompt that Ctrl-C always ends."""

import io
import os
import select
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


def read_line(prompt: str) -> str:
    """As `input`, which sleeps through a Ctrl-C that comes between its prompt and its read.

    Python handles a signal only between its own steps, so a terminal is waited for in short ones.
    """
    print(prompt, end="", flush=True)
    if os.name == "posix" and sys.stdin.isatty():
        while not select.select([sys.stdin], [], [], 0.2)[0]:
            pass
    return input()
