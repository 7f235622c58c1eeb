"""Refusing every request that does not come from the page itself."""

import asyncio
import re
import secrets
from dataclasses import dataclass
from urllib.parse import parse_qsl, quote, urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..errors import InputError

MAX_BYTES = 2048
SECONDS_FOR_BODY = 3
OLD_LINK = (
    "This link is incomplete or no longer valid. Ask whoever sent it for a new one. Any answers "
    "that you gave are saved."
)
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


@dataclass(frozen=True)
class Proxy:
    """The user's own HTTPS proxy, as a browser names it. `path` has no slash at its end."""

    host: str
    path: str

    @classmethod
    def at(cls, url: str) -> "Proxy":
        try:
            parts = urlsplit(url)
            name, port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError as error:
            raise InputError(f"--base-url {url!r} is not an address: {error}.") from None
        # Python's codec follows an older standard than browsers do, which turns ß into ss.
        if not (parts.hostname or "").isascii() and name.encode().decode("idna") != parts.hostname:
            raise InputError(f"--base-url: give the host of {url!r} in its ASCII form, with xn--.")
        if parts.scheme != "https" or not name:
            raise InputError(
                f"--base-url must start with https:// and a host, since the address holds the key "
                f"to the answers. {url!r} does not."
            )
        if parts.query or parts.fragment or "@" in parts.netloc or quote(parts.path) != parts.path:
            raise InputError(
                f"--base-url takes a host, a port and a plain path alone, not {url!r}."
            )
        name = f"[{name}]" if ":" in name else name
        return cls(name if port in (None, 443) else f"{name}:{port}", parts.path.rstrip("/"))

    @property
    def origin(self) -> str:
        return f"https://{self.host}"


class Guard:
    """The Host check stops DNS rebinding, the Origin check other sites, and the key other users."""

    def __init__(self, app: ASGIApp, key: str, port: int, proxy: Proxy | None = None) -> None:
        self._app, self._key = app, key.encode()
        ports = (
            [f":{port}", ""] if port == 80 else [f":{port}"]
        )  # a browser leaves out the default port
        self._hosts = {name + end for name in ("127.0.0.1", "localhost") for end in ports}
        self._origins = {None, *(f"http://{host}" for host in self._hosts)}
        self._prefix = f"{proxy.path}/" if proxy else "/"
        if proxy:  # it may pass on the browser's Host, with or without the port
            self._hosts |= {proxy.host, f"{proxy.host}:443", re.sub(r":\d+$", "", proxy.host)}
            self._origins.add(proxy.origin)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policies(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(POLICIES)
            await send(message)

        # A proxy may or may not take its own path off.
        scope = {**scope, "path": "/" + scope["path"].removeprefix(self._prefix).lstrip("/")}
        refusal = PlainTextResponse(OLD_LINK, 403)
        await (self._app if self._admits(scope) else refusal)(scope, receive, with_policies)

    def _admits(self, scope: Scope) -> bool:
        headers, key = Headers(scope=scope), scope["path"].lstrip("/").partition("/")[0]
        is_ours = headers.get("host") in self._hosts and headers.get("origin") in self._origins
        return is_ours and secrets.compare_digest(key.encode(errors="replace"), self._key)


async def small_form(request: Request) -> dict[str, str]:
    too_large = HTTPException(413, headers={"Connection": "close"})
    if int(request.headers.get("content-length", 0)) > MAX_BYTES:
        raise too_large
    body = b""
    try:
        async with asyncio.timeout(SECONDS_FOR_BODY):
            async for chunk in request.stream():
                if len(body := body + chunk) > MAX_BYTES:
                    raise too_large
        return dict(parse_qsl(body.decode(), strict_parsing=True, errors="strict"))
    except (ValueError, TimeoutError, ClientDisconnect):
        raise HTTPException(400, headers={"Connection": "close"}) from None
