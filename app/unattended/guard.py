"""Who may speak to an operator over HTTP. Every route is behind this."""

import base64
import hmac
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...data import InputError
from ..service.answers import refusal
from ..service.listening import is_loopback

HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_CHALLENGES = ("Bearer", 'Basic realm="microdispatch"')


class Guard:
    """Any web page can make a browser call loopback, or point a name of its own at it."""

    def __init__(self, app: ASGIApp, token: str | None, is_local: bool) -> None:
        self._app, self._token, self._is_local = app, token, is_local

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        app = self._app
        if scope["type"] == "http" and (objection := self._objection(Headers(scope=scope))):
            status, document = refusal(*objection)
            app = JSONResponse(document, status)
            for challenge in _CHALLENGES * (status == 401):  # browsers want a header for each
                app.headers.append("WWW-Authenticate", challenge)
        await app(scope, receive, guarded)

    def _objection(self, headers: Headers) -> tuple[int, InputError] | None:
        host = headers.get("host", "").lower()
        if self._is_local and not _names_loopback(host):
            remedy = "Use localhost or 127.0.0.1. Behind a proxy, have it send that as the host."
            return 403, InputError("the host is not this machine's own", remedy, place="Host")
        own = (f"http://{host}", f"https://{host}")
        if any(origin.lower() not in own for origin in headers.getlist("origin")):
            remedy = "Call it from a program, or from its own page."
            return 403, InputError("the request comes from another site", remedy, place="Origin")
        if self._token and not hmac.compare_digest(_token_in(headers), self._token.encode()):
            remedy = "Send `Authorization: Bearer TOKEN`. In a browser, it is the password."
            return 401, InputError("the token is missing or wrong", remedy, place="Authorization")
        return None


def _names_loopback(host: str) -> bool:
    with suppress(ValueError):
        return "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
    return False


def _token_in(headers: Headers) -> bytes:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(given).partition(b":")[2]
    return given.strip().encode() if scheme.lower() == "bearer" else b""
