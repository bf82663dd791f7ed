"""What every response says about its own safety, and what is done to every request."""

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.core.refusals import invalid
from app.web.common.errors import respond

_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    b"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_NO_SNIFFING, _NO_STORING = (b"x-content-type-options", b"nosniff"), (b"cache-control", b"no-store")
_FOR_PAGES = [(b"content-security-policy", _POLICY), (b"referrer-policy", b"same-origin"), _NO_SNIFFING, _NO_STORING]
_BY_FIRST_PART = {"api": [_NO_SNIFFING, _NO_STORING], "static": [_NO_SNIFFING, (b"cache-control", b"no-cache")]}


class SafeHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = _BY_FIRST_PART.get(scope["path"][1:].partition("/")[0], _FOR_PAGES)
                message["headers"] = [*message["headers"], *added]
            await send(message)

        if scope["method"] == "HEAD":
            scope = {**scope, "method": "GET", "head_only": True}  # the server, which has the original, drops the body
        # PostgreSQL cannot even compare text that holds a NUL.
        if "\x00" in scope["path"] or b"%00" in scope["query_string"]:
            refusal = respond(Request(scope), invalid("", "An address cannot hold a NUL character."))
            return await refusal(scope, receive, send_with_headers)
        return await self._app(scope, receive, send_with_headers)
