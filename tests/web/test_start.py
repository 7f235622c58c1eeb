"""How the page is reached."""

import mimetypes
import queue
from pathlib import Path
from urllib.parse import urlsplit

from prgsr_pyomo.web.guard import Guard
from prgsr_pyomo.web.server import build_application, open_in_browser


def test_the_key_reaches_the_browser_in_a_private_file(monkeypatch):
    seen = queue.Queue()
    monkeypatch.setattr("webbrowser.open", seen.put)
    with open_in_browser("http://127.0.0.1:8000/secret/"):
        argument = seen.get(timeout=60)
        path = Path(urlsplit(argument).path)
        assert "secret" not in argument
        assert "url=http://127.0.0.1:8000/secret/" in path.read_text()
        assert path.parent.stat().st_mode & 0o077 == 0
    assert not path.exists()


def test_only_port_80_may_be_left_out():
    scope = {"path": "/k/", "headers": [(b"host", b"127.0.0.1"), (b"origin", b"http://127.0.0.1")]}
    assert Guard(None, "k", 80)._admits(scope)
    assert not Guard(None, "k", 8000)._admits(scope)


def test_a_script_is_one_whatever_the_system_calls_it():
    mimetypes.add_type("text/plain", ".js")
    build_application(None, "k")
    assert mimetypes.guess_type("page.js")[0] == "text/javascript"
