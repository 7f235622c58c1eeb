"""The routes of the page, and the server that runs them."""

import logging
import mimetypes
import os
import secrets
import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn
from jinja2 import Environment, FileSystemLoader
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from ..errors import InputError, PrgsrError
from .guard import Guard, small_form
from .page import PLOTS, Page

HERE = Path(__file__).parent


def application(page: Page, key: str) -> Starlette:
    # Windows takes these from its registry, which may call a script plain text.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    templates = Environment(loader=FileSystemLoader(HERE / "templates"), autoescape=True)

    def show(request: Request) -> Response:
        view = page.view()
        return HTMLResponse(templates.get_template(f"{view['template']}.html").render(view))

    async def act(request: Request) -> Response:
        form = await small_form(request)
        if form.keys() != {"token", "action"} or not await run_in_threadpool(page.act, **form):
            raise HTTPException(400)
        return RedirectResponse(f"/{key}/", 303)

    def plot(request: Request) -> Response:
        if (name := request.path_params["name"]) not in PLOTS:
            raise HTTPException(404)
        try:
            return Response(page.plot(name), media_type="image/png")
        except PrgsrError as error:
            raise HTTPException(409, str(error)) from None

    routes = [
        Route(f"/{key}/", show),
        Route(f"/{key}/", act, methods=["POST"]),
        Route(f"/{key}/{{name}}.png", plot),
        Mount(f"/{key}/static", StaticFiles(directory=HERE / "static")),
    ]
    return Starlette(routes=routes)


def serve(page: Page, port: int, announce: Callable[[str], None]) -> None:
    """Until Ctrl-C. The address is announced once it takes connections."""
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
            Guard(application(page, key), key, port),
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
        announce(f"http://127.0.0.1:{port}/{key}/")
        server.run([listener])
