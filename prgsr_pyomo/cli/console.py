"""Keeps standard output for results, and prompts in a way that Ctrl-C always ends."""

import io
import os
import select
import sys
from contextlib import suppress

# A prompt looks for a Ctrl-C this often.
POLL_SECONDS = 0.2


def guard_console() -> None:
    """Keep standard output for `sys.stdout`, and send all else that goes there to standard error.

    Solvers write their logs to the file descriptor, past Python, and so do worker processes.
    A character that the console lacks is shown as an escape.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    stdout = sys.stdout
    with suppress(AttributeError, OSError):  # a stream without a descriptor gets no solver's log
        stdout.flush()
        error_descriptor = sys.stderr.fileno()
        result_descriptor = os.dup(stdout.fileno())
        os.dup2(error_descriptor, stdout.fileno())
        sys.stdout = os.fdopen(
            result_descriptor, "w", buffering=1, encoding=stdout.encoding, errors="backslashreplace"
        )


def read_line(prompt: str) -> str:
    """Prompt for a line, as `input` does, but never miss a Ctrl-C.

    `input` sleeps through one that comes between its prompt and its read. Python handles a signal
    only between its own steps, so a terminal is waited for in short ones.
    """
    print(prompt, end="", flush=True)
    if os.name == "posix" and sys.stdin.isatty():
        while True:
            readable, _, _ = select.select([sys.stdin], [], [], POLL_SECONDS)
            if readable:
                break
    return input()
