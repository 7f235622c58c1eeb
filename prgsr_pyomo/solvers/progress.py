"""The progress bar of every long task."""

import sys
from typing import Any

from tqdm import tqdm

from .instances import standard_error


def progress_bar(wanted: bool | None, **layout: Any) -> Any:
    """On standard error, after the first second. By default only a terminal or a notebook does."""
    stream = standard_error()
    shown = stream.isatty() or "ipykernel" in sys.modules if wanted is None else wanted
    return tqdm(
        **{"leave": False, "miniters": 0, **layout}, delay=1, file=stream, disable=not shown
    )
