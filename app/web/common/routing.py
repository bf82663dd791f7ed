"""Routes that cannot exist without saying who may use them, and the checks that follow from that."""

import inspect
import logging
import secrets
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar
from urllib.parse import urlsplit

from fastapi import Request, Response, WebSocket
from fastapi.routing import APIRoute, APIWebSocketRoute
from starlette.requests import HTTPConnection
from starlette.routing import BaseRoute
from starlette.types import Message, Receive, Scope, Send

from app.access.credentials import Identity
from app.access.permissions import Permit
from app.access.roles import Roles, forbidden
from app.compliance.records.attachments import MAX_ATTACHMENT_BYTES
from app.core.entries import Via
from app.core.refusals import Refused
from app.desk.failures import disk_full, unavailable
from app.store.errors import describe, is_disk_full
from app.web.common.services import Services
from app.web.live.outbox import POLICY_VIOLATION

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
log = logging.getLogger("crossdesk.web")

SESSION_COOKIE = "crossdesk_session"
MAX_BODY_BYTES = 256 * 1024
UPLOAD_BYTES = MAX_ATTACHMENT_BYTES + MAX_BODY_BYTES


def services_of(connection: HTTPConnection) -> Services:
    services: Services = connection.scope["state"]["services"]
    return services


def permit_of(connection: HTTPConnection) -> Permit:
    permit: Permit = connection.scope["permit"]
    return permit


def caller(connection: HTTPConnection) -> Identity:
    return permit_of(connection).identity


def header(connection: HTTPConnection, name: bytes) -> str:
    """Starlette's own lookup raises and catches for each absent header, which shows on the order path."""
    for key, value in connection.scope["headers"]:
        if key == name:
            return str(value, "latin-1")
    return ""


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int | None = None) -> None:
    response.set_cookie(name, value, seconds, httponly=True, samesite="lax", secure=request.url.scheme == "https")


def uses_token(path: str) -> bool:
    return path.startswith("/api/") or path == "/metrics"


def check_origin(connection: HTTPConnection) -> None:
    origin = connection.headers.get("origin")
    if origin is not None and origin.partition("://")[2] != connection.headers.get("host"):
        raise forbidden("This request came from another site.")


def local_path(target: str) -> str:
    """Where a redirect may go: somewhere on this site."""
    safe = target.startswith("/") and not target.startswith("//") and "\\" not in target and target.isprintable()
    return target if safe and not urlsplit(target).netloc else "/"


async def identify(connection: HTTPConnection, by_token: bool) -> Identity | None:
    services = services_of(connection)
    if by_token:
        scheme, _, secret = header(connection, b"authorization").partition(" ")
        return await services.doorkeeper.by_token(secret.strip()) if scheme.lower() == "bearer" else None
    secret = connection.cookies.get(SESSION_COOKIE, "")
    return await services.doorkeeper.by_session(secret) if secret else None


async def _admit(connection: HTTPConnection, path: str, roles: Roles) -> Permit:
    services = services_of(connection)
    if services.desk.status == "standby" and path != "/metrics":
        raise unavailable("This server is on standby, or cannot reach its database.")
    identity = await identify(connection, uses_token(path))
    if identity is None:
        if uses_token(path):
            raise Refused(
                "unauthenticated", "The token is missing, unknown or revoked.", "Send Authorization: Bearer TOKEN."
            )
        raise Refused("unauthenticated", "You are not signed in.", "Sign in again.")
    permit = Permit(services.desk, services.command_throttle, identity, roles, _via(connection, path))
    connection.scope["permit"] = permit
    return permit


def _via(connection: HTTPConnection, path: str) -> Via:
    """A program's commands count as automatic entry, unless it says that a person keyed them."""
    if not uses_token(path):
        return "page"
    return "api_manual" if header(connection, b"crossdesk-entry") == "manual" else "api"


class GuardedRoute(APIRoute):
    def __init__(
        self, path: str, endpoint: Callable[..., Any], roles: Roles, max_body: int, command: bool, **options: Any
    ):
        self.roles, self.max_body, self.command = roles, max_body, command
        self.shapes: tuple[Any, Any] = options.pop("shapes", (None, None))  # of its reply and its body
        self._direct = [each.annotation for each in inspect.signature(endpoint).parameters.values()] == [Request]
        super().__init__(path, endpoint, **options)
        if self._direct:
            # There is nothing for FastAPI to inject, and on the order path finding that out is a cost worth saving.
            handle = self.get_route_handler()

            async def answer(scope: Scope, receive: Receive, send: Send) -> None:
                await (await handle(Request(scope, receive)))(scope, receive, send)

            self.app = answer

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle: Callable[[Request], Awaitable[Response]] = (
            self.endpoint if self._direct else super().get_route_handler()
        )
        by_token = uses_token(self.path)

        async def guarded(request: Request) -> Response:
            permit = await _admit(request, self.path, self.roles) if self.roles else None
            if request.method == "GET":
                return await handle(request)
            request = _limited(request, self.max_body)
            if permit and self.command:
                permit.count()
            if by_token:
                return await handle(request)
            check_origin(request)
            try:
                if permit:
                    await _check_csrf(request, permit.identity)
                return await handle(request)
            finally:
                await request.close()

        async def answer(request: Request) -> Response:
            try:
                return await guarded(request)
            except OSError as error:
                # An upload is kept in a temporary file from the moment that its form is read.
                if not is_disk_full(error):
                    raise
                log.error("a temporary file could not be written: %s", describe(error))
                raise disk_full() from None

        return answer


class GuardedSocket(APIWebSocketRoute):
    def __init__(self, path: str, endpoint: Callable[[WebSocket], Awaitable[None]], roles: Roles) -> None:
        self.roles = roles

        async def guarded(websocket: WebSocket) -> None:
            try:
                check_origin(websocket)
                await _admit(websocket, path, roles)
            except Refused as refused:
                if refused.refusal.code == "unavailable":
                    raise  # it is answered with 503, like any request; closing the socket would send 403
                await websocket.close(POLICY_VIOLATION)
            else:
                await endpoint(websocket)

        super().__init__(path, guarded)


class Routes:
    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        self.all: list[BaseRoute] = []

    def add(
        self,
        method: str,
        path: str,
        roles: Roles,
        *,
        max_body: int = MAX_BODY_BYTES,
        command: bool = True,
        **options: Any,
    ) -> Callable[[Endpoint], Endpoint]:
        """`command` is false for a POST that only reads, and so does not count toward the rate limit."""
        path = self._prefix + path
        options = {"include_in_schema": path.startswith("/api/"), "response_model": None} | options

        def register(endpoint: Endpoint) -> Endpoint:
            self.all.append(GuardedRoute(path, endpoint, roles, max_body, command, methods=[method], **options))
            return endpoint

        return register

    def get(self, path: str, roles: Roles, **options: Any) -> Callable[[Endpoint], Endpoint]:
        return self.add("GET", path, roles, **options)

    def post(self, path: str, roles: Roles, **options: Any) -> Callable[[Endpoint], Endpoint]:
        return self.add("POST", path, roles, **options)

    def socket(self, path: str, roles: Roles) -> Callable[[Endpoint], Endpoint]:
        def register(endpoint: Endpoint) -> Endpoint:
            self.all.append(GuardedSocket(self._prefix + path, endpoint, roles))
            return endpoint

        return register


async def _check_csrf(request: Request, identity: Identity) -> None:
    sent = request.headers.get("x-csrf-token") or (await request.form()).get("csrf")
    if not isinstance(sent, str) or not secrets.compare_digest(sent.encode(), identity.csrf.encode()):
        raise forbidden("This page belongs to an earlier sign-in. Reload it.")


def _limited(request: Request, most: int) -> Request:
    def too_large() -> Refused:
        size = f"{most // 2**20} MB" if most > 2**20 else f"{most // 1024} KB"
        return Refused("too_large", f"That is over the limit of {size}.", "Make it smaller.", field="file")

    if declared := header(request, b"content-length"):
        if int(declared) > most:
            raise too_large()
        return request
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > most:
            raise too_large()
        return message

    return Request(request.scope, receive)
