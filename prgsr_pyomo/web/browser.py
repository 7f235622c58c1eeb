"""Opening the page without putting its key on a command line, which every user can read."""

import html
import os
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FORWARD = """<!doctype html>
<meta http-equiv="refresh" content="0; url={0}">
<title>Interview</title>
<a href="{0}">Open the interview</a>
"""


@contextmanager
def opened(address: str) -> Iterator[None]:
    """The browser gets a file that forwards it, in a folder that only this user can read.

    That is in the home folder, since a browser installed as a snap has a /tmp of its own.
    """
    home = Path.home() if os.access(Path.home(), os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="prgsr-", dir=home) as folder:
        path = Path(folder, "open.html")
        path.write_text(FORWARD.format(html.escape(address)), "utf-8")
        threading.Thread(target=webbrowser.open, args=(path.as_uri(),), daemon=True).start()
        yield
