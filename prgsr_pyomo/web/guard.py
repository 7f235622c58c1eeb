"""Refuses every request that does not come from the interview's own page.

A request must pass three checks:

- Its Host is one of the server's own names. This stops DNS rebinding.
- Its Origin, if it has one, is the page's own. This stops other sites.
- Its path starts with the secret key. This stops other users of the machine, or of the proxy.
"""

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

# The page's own forms are tiny and arrive at once, so a body has these limits.
MAX_BODY_BYTES = 2048
MAX_BODY_SECONDS = 3
# The text of every refusal. It doesn't say which check failed.
REFUSAL = (
    "This link is incomplete or no longer valid. Ask whoever sent it for a new one. Any answers "
    "that you gave are saved."
)
# Every response carries these.
SECURITY_HEADERS = {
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
    """Names the user's own HTTPS proxy as a browser does.

    `host` is in ASCII, with its port unless that is 443. `path` has no slash at its end.
    """

    host: str
    path: str

    @classmethod
    def from_url(cls, url: str) -> "Proxy":
        """Read --base-url, which must be https with a host, and at most a port and a plain path."""
        try:
            parts = urlsplit(url)
            given_name = parts.hostname or ""
            name = given_name.encode("idna").decode()
            port = parts.port
        except ValueError as error:
            raise InputError(f"--base-url {url!r} is not an address: {error}.") from None

        # Python's codec follows an older standard than browsers do, which turns ß into ss.
        if not given_name.isascii() and name.encode().decode("idna") != given_name:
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

        host = name
        if ":" in name:  # an IPv6 address
            host = f"[{name}]"
        if port not in (None, 443):
            host = f"{host}:{port}"
        return cls(host, parts.path.rstrip("/"))

    @property
    def origin(self) -> str:
        return f"https://{self.host}"


class Guard:
    """Wraps an ASGI application, and passes on only the requests that meet the three checks."""

    def __init__(self, app: ASGIApp, key: str, port: int, proxy: Proxy | None = None) -> None:
        self._app = app
        self._key = key.encode()

        self._hosts = {f"127.0.0.1:{port}", f"localhost:{port}"}
        if port == 80:  # a browser leaves out the default port
            self._hosts |= {"127.0.0.1", "localhost"}
        # A browser sends no Origin when it merely opens the page.
        self._origins = {None, *(f"http://{host}" for host in self._hosts)}
        self._path_prefix = "/"

        if proxy:
            # It may pass on the browser's Host, with or without the port.
            without_port = re.sub(r":\d+$", "", proxy.host)
            self._hosts |= {proxy.host, f"{proxy.host}:443", without_port}
            self._origins.add(proxy.origin)
            self._path_prefix = f"{proxy.path}/"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(SECURITY_HEADERS)
            await send(message)

        # A proxy may or may not take its own path off.
        path = "/" + scope["path"].removeprefix(self._path_prefix).lstrip("/")
        scope = {**scope, "path": path}

        if self._admits(scope):
            await self._app(scope, receive, send_with_headers)
        else:
            await PlainTextResponse(REFUSAL, 403)(scope, receive, send_with_headers)

    def _admits(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        if headers.get("host") not in self._hosts:
            return False
        if headers.get("origin") not in self._origins:
            return False
        key = scope["path"].lstrip("/").partition("/")[0]
        return secrets.compare_digest(key.encode(errors="replace"), self._key)


async def read_small_form(request: Request) -> dict[str, str]:
    """Read a form's fields. Refuse a large body with 413, and a slow or malformed one with 400."""
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise _refuse_and_close(413)

    body = b""
    try:
        async with asyncio.timeout(MAX_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise _refuse_and_close(413)
        return dict(parse_qsl(body.decode(), strict_parsing=True, errors="strict"))
    except (ValueError, TimeoutError, ClientDisconnect):
        raise _refuse_and_close(400) from None


def _refuse_and_close(status: int) -> HTTPException:
    """The connection is closed, so that the rest of the body is never read."""
    return HTTPException(status, headers={"Connection": "close"})
