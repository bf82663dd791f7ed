"""A user's FIX messages. The administrator, compliance and the user each reach them from their own pages."""

from collections.abc import AsyncGenerator
from contextlib import suppress
from functools import partial

from fastapi import Response

from app.access.roles import ADMIN, COMPLIANCE, OVERSEEING, TRADING
from app.access.users import get_user
from app.core.refusals import Refused
from app.fix.log.reading import Filter, LogPage, LogReader
from app.fix.upkeep import LOG_BYTES, LOG_DAYS
from app.store.fix_log import logged_users
from app.web.common.downloads import download
from app.web.common.pages import PAGE_ROWS, SignedIn
from app.web.common.routing import Routes

routes = Routes()


@routes.get("/admin/fix/messages", ADMIN)
@routes.get("/compliance/fix-messages", COMPLIANCE)
@routes.get("/account/fix-messages", TRADING | OVERSEEING)
async def messages_page(request: SignedIn) -> Response:
    await _store_latest(request)
    query, is_own = request.query, _is_own(request)
    users = [] if is_own else await request.desk.read(logged_users)
    user = await _whose(request, users[0] if users else "")
    page = LogPage([], None)
    if user:
        reader = LogReader(request.identity, user)
        wanted = Filter(text=query.text("text"), direction=query.text("direction"), group=query.text("group"))
        page = await request.desk.read(lambda db: reader.page(db, wanted, request.cursor, PAGE_ROWS))
    return request.page(
        "common/fix_log.html",
        user=user,
        users=[] if is_own or not user else sorted({*users, user}),
        page=page,
        days=LOG_DAYS,
        megabytes=LOG_BYTES // 2**20,
    )


@routes.get("/admin/fix/messages/download", ADMIN)
@routes.get("/compliance/fix-messages/download", COMPLIANCE)
@routes.get("/account/fix-messages/download", TRADING | OVERSEEING)
async def download_messages(request: SignedIn) -> Response:
    await _store_latest(request)
    user = await _whose(request, request.user)
    reader = LogReader(request.identity, user)
    await request.note_access("downloaded", [f"FIX messages of {user}"])

    async def parts() -> AsyncGenerator[bytes, None]:
        start: int | None = 0
        while start is not None:
            part, start = await request.desk.read(partial(reader.file_part, start=start))
            yield part

    return download(parts(), f"fix-{user}.log", "application/octet-stream")


def _is_own(request: SignedIn) -> bool:
    return request.http.url.path.startswith("/account/")


async def _whose(request: SignedIn, default: str) -> str:
    if _is_own(request):
        return request.user
    name = request.query.exact("user")
    return (await request.desk.read(partial(get_user, name=name))).name if name else default


async def _store_latest(request: SignedIn) -> None:
    """While the desk is recovering, what is already stored can still be read."""
    if gateway := request.services.gateway:
        with suppress(Refused):
            await gateway.recorder.store()
