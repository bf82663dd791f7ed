"""FIX sessions."""

from typing import Literal

from fastapi import Response

from app.access.roles import ADMIN
from app.access.users import get_user, list_users
from app.core.refusals import invalid
from app.fix.session.connection import ROLES
from app.store.fix import FIX_SETTING, FixSetting, all_sessions
from app.store.journal import Ledger
from app.store.settings import read_setting, write_setting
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
    context = {"people": people, "sessions": sessions, "cancelling": setting.cancel_on_disconnect}
    return request.page("admin/fix.html", gateway=request.services.gateway, **context)


@routes.post("/cancel-on-disconnect", ADMIN)
async def set_cancelling(request: SignedIn) -> Response:
    name, wanted = request.query.exact("user"), bool(request.query.text("on"))

    def save(ledger: Ledger) -> None:
        user = get_user(ledger.connection, name).name
        others = set(read_setting(ledger.connection, FIX_SETTING, FixSetting).cancel_on_disconnect) - {user}
        write_setting(
            ledger, request.user, FIX_SETTING, FixSetting(tuple(sorted(others | {user} if wanted else others)))
        )

    await request.perform(save)
    return request.go("/admin/fix", f"Cancel on disconnect is {'on' if wanted else 'off'} for {name}.")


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
