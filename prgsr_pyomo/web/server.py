"""Opening the page without putting its key on a command line, which every user can read.

The routes of the page, and the server that runs them.
"""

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
from ..reporting.report import templates
from .guard import Guard, Proxy, small_form
from .page import Page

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


HERE = Path(__file__).parent


def application(page: Page, key: str) -> Starlette:
    # Windows takes these from its registry, which may call a script plain text.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    pages = templates(HERE / "templates")

    def show(request: Request) -> Response:
        view = page.view()
        return HTMLResponse(pages.get_template(f"{view['template']}.html").render(view))

    async def act(request: Request) -> Response:
        form = await small_form(request)
        if form.keys() != {"token", "action"} or not await run_in_threadpool(page.act, **form):
            raise HTTPException(400)
        return RedirectResponse("./", 303)

    def stylesheet(request: Request) -> Response:
        return Response(pages.get_template("first_page.css").render(), media_type="text/css")

    # Every address is relative, so that a proxy may put the page under a path of its own.
    routes = [
        Route(f"/{key}/", show),
        Route(f"/{key}/", act, methods=["POST"]),
        Route(f"/{key}", lambda _: RedirectResponse(f"{key}/")),
        Route(f"/{key}/first_page.css", stylesheet),
        Mount(f"/{key}/static", StaticFiles(directory=HERE / "static")),
    ]
    return Starlette(routes=routes)


def serve(
    page: Page, port: int, announce: Callable[[str, str], None], base_url: str | None = None
) -> None:
    """Until Ctrl-C.

    Once it takes connections, the page's address and the server's are announced.
    """
    proxy = Proxy.at(base_url) if base_url else None
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"Port {port} can't be used: {os.strerror(error.errno or 0)}. Choose another with "
            "--port, or 0 for any free one."
        ) from None
    with listener:
        key, port = secrets.token_urlsafe(18), listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(application(page, key), key, port, proxy),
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
        local = f"http://127.0.0.1:{port}"
        announce(f"{proxy.origin + proxy.path if proxy else local}/{key}/", local)
        server.run([listener])
