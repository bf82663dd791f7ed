"""What the API's routes have in common."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

import msgspec
from fastapi import Query, Request, Response

from app.access.visibility import whose
from app.compliance.records.accesses import record_access
from app.core.market.instruments import Priced
from app.core.parsing import parse, parse_json_object
from app.core.refusals import invalid, not_found
from app.store import trading
from app.store.database import Connection
from app.store.rows import Page
from app.web.api.shaper import Shaper
from app.web.api.shapes import Paged
from app.web.common.routing import caller, permit_of, services_of

T = TypeVar("T")

Limit = Annotated[int, Query(ge=1, le=1000)]

MAX_KEY = 200  # characters in an Idempotency-Key
_encoder = msgspec.json.Encoder()


def as_json(value: object, status: int = 200) -> Response:
    return Response(_encoder.encode(value), status, media_type="application/json")


def as_page(page: Page[T], shape: Callable[[T], Any]) -> Response:
    return as_json(Paged([shape(item) for item in page.items], page.next))


async def read_body(request: Request, shape: type[T], **from_path: str) -> T:
    body = await request.body()
    return parse((parse_json_object(body) if body.strip() else {}) | from_path, shape)


async def shaper_for(request: Request, records: Sequence[Priced]) -> Shaper:
    desk = services_of(request).desk
    return Shaper(desk.view, await desk.listings(records))


async def note_reading(request: Request, how: str, subjects: list[str]) -> None:
    await record_access(services_of(request).desk, permit_of(request), how, subjects)


async def find_visible(request: Request, kind: type[trading.Owned], record_id: str, asked: str | None) -> trading.Owned:
    def look(connection: Connection) -> trading.Owned:
        user = whose(caller(request), asked)
        users = [user] if user else trading.users_of_id(connection, kind, record_id)
        if len(users) > 1:
            raise invalid("user", f"{' and '.join(users)} have each used this id. Name one with ?user=.")
        if users and (found := trading.find_own(connection, kind, users[0], record_id)):
            return found
        raise not_found(kind.__name__.lower(), record_id)

    return await services_of(request).desk.read(look)
