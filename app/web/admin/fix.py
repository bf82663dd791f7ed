"""FIX sessions."""

from typing import Literal

from fastapi import Response
from msgspec.structs import replace

from app.access.roles import ADMIN
from app.access.users import get_user, list_users
from app.core.market.hours import find_zone
from app.core.refusals import invalid
from app.fix.session.admission import read_stored_session
from app.fix.session.connection import ROLES
from app.store.fix import FIX_SETTING, FixSetting, all_sessions
from app.store.fix_resets import DailyReset
from app.store.journal import Ledger
from app.store.settings import read_setting, write_setting
from app.text.times import selectable_zones
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes("/admin/fix")


@routes.get("", ADMIN)
async def sessions_page(request: SignedIn) -> Response:
    people, sessions, setting = await request.desk.read(
        lambda db: (list_users(db), all_sessions(db), read_setting(db, FIX_SETTING, FixSetting))
    )
    people = [each for each in people if each.name in sessions or (each.role in ROLES and not each.disabled)]
    people.sort(key=lambda each: each.name not in sessions)
    now = request.desk.clock.now()
    due = await request.desk.read(
        lambda db: {name for name in setting.daily_resets if read_stored_session(db, name).is_reset_due(now)}
    )
    return request.page(
        "admin/fix.html",
        gateway=request.services.gateway,
        people=people,
        sessions=sessions,
        cancelling=setting.cancel_on_disconnect,
        daily_resets=setting.daily_resets,
        resets_due=due,
    )


@routes.post("/cancel-on-disconnect", ADMIN)
async def set_cancelling(request: SignedIn) -> Response:
    name, wanted = request.query.exact("user"), bool(request.query.text("on"))

    def save(ledger: Ledger) -> None:
        user = get_user(ledger.connection, name).name
        setting = read_setting(ledger.connection, FIX_SETTING, FixSetting)
        users = set(setting.cancel_on_disconnect) - {user}
        if wanted:
            users.add(user)
        write_setting(ledger, request.user, FIX_SETTING, replace(setting, cancel_on_disconnect=tuple(sorted(users))))

    await request.perform(save)
    return request.go("/admin/fix", f"Cancel on disconnect is {'on' if wanted else 'off'} for {name}.")


@routes.get("/daily-reset", ADMIN)
async def daily_reset_dialog(request: SignedIn) -> Response:
    name = request.query.exact("user")
    user, setting = await request.desk.read(lambda db: (get_user(db, name), read_setting(db, FIX_SETTING, FixSetting)))
    return request.dialog(
        "admin/fix_daily_reset.html",
        name=user.name,
        daily_reset=setting.daily_resets.get(user.name),
        zones=selectable_zones(),
    )


@routes.post("/daily-reset", ADMIN)
async def set_daily_reset(request: SignedIn) -> Response:
    name = request.query.exact("user")
    form = await request.form()
    daily_reset = None
    if form.text("at"):
        with form.field("at"):
            at = form.time_of_day("at")
        with form.field("zone"):
            zone = find_zone(form.require("zone", "Enter a time zone."))
        form.check()
        daily_reset = DailyReset(at=at, zone=zone.key, set_at=request.desk.clock.now())

    def save(ledger: Ledger) -> DailyReset | None:
        user = get_user(ledger.connection, name).name
        setting = read_setting(ledger.connection, FIX_SETTING, FixSetting)
        resets = dict(setting.daily_resets)
        before = resets.pop(user, None)
        if before and daily_reset and (before.at, before.zone) == (daily_reset.at, daily_reset.zone):
            return before  # saving it again must not put off a reset that is due
        if daily_reset:
            resets[user] = daily_reset
        write_setting(ledger, request.user, FIX_SETTING, replace(setting, daily_resets=resets))
        return daily_reset

    saved = await request.perform(save)
    if gateway := request.services.gateway:
        gateway.reschedule(name, saved)
    if saved:
        return request.go("/admin/fix", f"The sequence numbers of {name} start again each day at {saved}.")
    return request.go("/admin/fix", f"{name} has no daily reset.")


@routes.post("/sessions/{action}", ADMIN)
async def end_session(request: SignedIn, action: Literal["disconnect", "reset"]) -> Response:
    gateway, name = request.services.gateway, request.query.exact("user")
    if gateway is None:
        raise invalid("", "FIX is off on this server.")
    await request.desk.read(lambda connection: get_user(connection, name))
    await request.note_access(action, [f"FIX session of {name}"])
    if action == "reset":
        await gateway.reset(name)
        return request.go("/admin/fix", f"The session of {name} is reset. Its next Logon must be number 1.")
    await gateway.disconnect(name, "An administrator ended this session")
    return request.go("/admin/fix", f"{name} is disconnected. To keep them out, revoke their token.")
