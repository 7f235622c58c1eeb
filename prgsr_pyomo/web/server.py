"""Serves the interview's page on 127.0.0.1, under a random key, and opens it in a browser."""

import html
import logging
import mimetypes
import os
import secrets
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from ..errors import InputError
from ..reporting.report import template_environment
from .guard import Guard, Proxy, read_small_form
from .page import Page

# The folder that holds `template_environment` and `static`.
FOLDER = Path(__file__).parent
# The number of random bytes in the key.
KEY_BYTES = 18
# A local file that sends the browser on to the page.
FORWARDING_PAGE = """<!doctype html>
<meta http-equiv="refresh" content="0; url={address}">
<title>Interview</title>
<a href="{address}">Open the interview</a>
"""


def serve(
    page: Page, port: int, announce: Callable[[str, str], None], base_url: str | None = None
) -> None:
    """Serve the page until Ctrl-C. With port 0, any free one is taken.

    Once the port takes connections, `announce` gets the page's address and the server's own.
    """
    proxy = Proxy.from_url(base_url) if base_url else None
    with _listen(port) as listener:
        port = listener.getsockname()[1]
        key = secrets.token_urlsafe(KEY_BYTES)
        server = _build_server(Guard(build_application(page, key), key, port, proxy))

        local_address = f"http://127.0.0.1:{port}"
        public_address = proxy.origin + proxy.path if proxy else local_address
        announce(f"{public_address}/{key}/", local_address)
        server.run([listener])


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"Port {port} can't be used: {os.strerror(error.errno or 0)}. Choose another with "
            "--port, or 0 for any free one."
        ) from None


def _build_server(guard: Guard) -> uvicorn.Server:
    config = uvicorn.Config(
        guard,
        log_level="error",
        lifespan="off",
        ws="none",
        http="h11",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    # A request that Ctrl-C cuts short is no error.
    logging.getLogger("uvicorn.error").addFilter(lambda record: not server.should_exit)
    return server


def build_application(page: Page, key: str) -> Starlette:
    """Route the page, its forms and its static files, all under the key."""
    # Windows takes these from its registry, which may call a script plain text.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    environment = template_environment(FOLDER / "templates")

    def show(request: Request) -> Response:
        view = page.view()
        template = environment.get_template(f"{view['template']}.html")
        return HTMLResponse(template.render(view))

    async def act(request: Request) -> Response:
        form = await read_small_form(request)
        if form.keys() != {"token", "action"}:
            raise HTTPException(400)
        is_known_action = await run_in_threadpool(page.act, form["token"], form["action"])
        if not is_known_action:
            raise HTTPException(400)
        return RedirectResponse("./", 303)

    def add_slash(request: Request) -> Response:
        return RedirectResponse(f"{key}/")

    def stylesheet(request: Request) -> Response:
        return Response(environment.get_template("first_page.css").render(), media_type="text/css")

    # Every address is relative, so that a proxy may put the page under a path of its own.
    routes = [
        Route(f"/{key}/", show),
        Route(f"/{key}/", act, methods=["POST"]),
        Route(f"/{key}", add_slash),
        Route(f"/{key}/first_page.css", stylesheet),
        Mount(f"/{key}/static", StaticFiles(directory=FOLDER / "static")),
    ]
    return Starlette(routes=routes)


@contextmanager
def open_in_browser(address: str) -> Iterator[None]:
    """Open the page without putting its key on a command line, which every user can read.

    The browser gets a file that forwards it, in a folder that only this user can read and that
    lasts as long as the context. That is in the home folder, since a browser installed as a snap
    has a /tmp of its own.
    """
    home = Path.home() if os.access(Path.home(), os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="prgsr-", dir=home) as folder:
        path = Path(folder, "open.html")
        path.write_text(FORWARDING_PAGE.format(address=html.escape(address)), "utf-8")
        threading.Thread(target=webbrowser.open, args=(path.as_uri(),), daemon=True).start()
        yield
