"""Refusing every request that does not come from the page itself."""

import asyncio
import secrets
from urllib.parse import parse_qsl

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 2048
SECONDS_FOR_BODY = 3
POLICIES = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; form-action 'self'; frame-ancestors 'none'; "
        "base-uri 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    # The back button then asks again, and gets the present question.
    "Cache-Control": "no-store",
}


class Guard:
    """The Host check stops DNS rebinding, the Origin check other sites, and the key other users."""

    def __init__(self, app: ASGIApp, key: str, port: int) -> None:
        self._app, self._key = app, key.encode()
        ports = [f":{port}", *[""] * (port == 80)]  # a browser leaves out the default port
        self._hosts = {name + end for name in ("127.0.0.1", "localhost") for end in ports}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policies(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(POLICIES)
            await send(message)

        refusal = PlainTextResponse("Open the full address that `prgsr ask` printed.", 403)
        await (self._app if self._admits(scope) else refusal)(scope, receive, with_policies)

    def _admits(self, scope: Scope) -> bool:
        headers, key = Headers(scope=scope), scope["path"].lstrip("/").partition("/")[0]
        origins = {None, *(f"http://{host}" for host in self._hosts)}
        own = headers.get("host") in self._hosts and headers.get("origin") in origins
        return own and secrets.compare_digest(key.encode(errors="replace"), self._key)


async def small_form(request: Request) -> dict[str, str]:
    too_large = HTTPException(413, headers={"Connection": "close"})
    if int(request.headers.get("content-length", 0)) > MOST_BYTES:
        raise too_large
    body = b""
    try:
        async with asyncio.timeout(SECONDS_FOR_BODY):
            async for chunk in request.stream():
                if len(body := body + chunk) > MOST_BYTES:
                    raise too_large
        return dict(parse_qsl(body.decode(), strict_parsing=True, errors="strict"))
    except (ValueError, TimeoutError, ClientDisconnect):
        raise HTTPException(400, headers={"Connection": "close"}) from None
