"""Each user's own settings."""

import asyncio

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import EVERYONE
from app.core.market.hours import find_zone
from app.text.times import selectable_zones
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes()


@routes.get("/account", EVERYONE)
async def account_page(request: SignedIn) -> Response:
    zones = await asyncio.to_thread(selectable_zones)
    return request.page("signin/account.html", zones=zones)


@routes.post("/account/zone", EVERYONE)
async def change_zone(request: SignedIn) -> Response:
    zone = find_zone((await request.form()).text("zone")).key
    await request.save_preferences(replace(request.preferences, zone=zone))
    return request.go("/account", f"Times are now entered and shown in {zone}.")
