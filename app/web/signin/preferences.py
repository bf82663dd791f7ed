"""Each user's own settings and sessions."""

import asyncio
from typing import Any

from fastapi import Response
from msgspec.structs import replace

from app.access import codes, credentials, users
from app.access.roles import EVERYONE
from app.core.market.hours import find_zone
from app.store import fix_log
from app.store.database import Connection
from app.text.times import selectable_zones
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes()


@routes.get("/account", EVERYONE)
async def account_page(request: SignedIn) -> Response:
    zones = await asyncio.to_thread(selectable_zones)

    def load(db: Connection) -> dict[str, Any]:
        return {
            "has_password": users.stored_hash(db, request.user) is not None,
            "factor": codes.factor_of(db, request.user),
            "required": codes.is_required(db, request.user),
            "sessions": credentials.sessions_of(db, request.user, request.now),
            "has_fix_log": fix_log.stored_bytes(db, request.user) > 0,
            "tokens": [each for each in credentials.list_tokens(db) if each.user == request.user],
        }

    uses = await request.services.doorkeeper.last_uses()
    return request.page("signin/account.html", zones=zones, uses=uses, **await request.desk.read(load))


@routes.post("/account/sessions/{digest}/end", EVERYONE)
async def end_session(request: SignedIn, digest: str) -> Response:
    await request.perform(lambda ledger: credentials.close_session(ledger, request.user, digest))
    request.services.doorkeeper.forget()
    return request.go("/account", "That session has ended.")


@routes.post("/account/zone", EVERYONE)
async def change_zone(request: SignedIn) -> Response:
    zone = find_zone((await request.form()).text("zone")).key
    await request.save_preferences(replace(request.preferences, zone=zone))
    return request.go("/account", f"Times are now entered and shown in {zone}.")
