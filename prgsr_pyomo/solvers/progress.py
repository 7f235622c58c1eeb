"""The progress bar that every long task shows."""

import sys

from tqdm import tqdm

from .instances import standard_error


def progress_bar(wanted: bool | None, **layout: object) -> tqdm:
    """A bar that appears on standard error after the first second. `layout` goes to tqdm.

    If `wanted` is None, it is shown only in a terminal or a notebook.
    """
    stream = standard_error()
    if wanted is None:
        wanted = stream.isatty() or "ipykernel" in sys.modules
    layout = {"leave": False, "miniters": 0, **layout}
    return tqdm(**layout, delay=1, file=stream, disable=not wanted)
