"""Mail to officers: their addresses, the time of the summary, and whether mail is getting through."""

from typing import Any

from fastapi import Response

from app.access.roles import ADMIN
from app.compliance.mail import settings
from app.compliance.mail.collecting import summary_due_at
from app.compliance.mail.outbox import read_outbox
from app.compliance.mail.service import ask_for_test_mail
from app.core.market.hours import find_zone
from app.core.refusals import invalid
from app.store.database import Connection
from app.text.times import selectable_zones
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes("/admin/mail")

_TEST_WAIT_SECONDS = 3


def _load(connection: Connection) -> dict[str, Any]:
    saved, outbox = settings.read_mail_settings(connection), read_outbox(connection)
    return {
        "settings": saved,
        "outbox": outbox,
        "officers": settings.active_officers(connection),
        "next_summary_at": summary_due_at(saved, outbox.period) if outbox.period else None,
    }


@routes.get("", ADMIN)
async def mail_page(request: SignedIn) -> Response:
    context = await request.desk.read(_load)
    return request.page("admin/mail.html", config=request.services.mailer.config, zones=selectable_zones(), **context)


@routes.post("", ADMIN)
async def save_settings(request: SignedIn) -> Response:
    form = await request.form()
    addresses = {}
    # A user's name need not make a good name for a field, so the fields are numbered.
    for number, officer in enumerate(form.several("officer"), 1):
        typed = form.text(f"address_{number}")
        with form.field(f"address_{number}"):
            addresses[officer] = settings.checked_address(typed) if typed else ""
    with form.field("at"):
        at = form.time_of_day("at").replace(second=0)
    with form.field("zone"):
        zone = find_zone(form.require("zone", "Enter a time zone."))
    form.check()
    if others := set(addresses) - set(await request.desk.read(settings.active_officers)):
        raise invalid("", f"“{min(others)}” is not an active compliance officer. Reload the page.")
    changes = settings.MailSettings(addresses=addresses, summary_at=at, summary_zone=zone.key)
    await request.perform(lambda ledger: settings.save_mail_settings(ledger, request.user, changes))
    return request.go("/admin/mail", "The mail settings are saved.")


@routes.post("/test", ADMIN)
async def send_test(request: SignedIn) -> Response:
    mailer = request.services.mailer
    if mailer.config is None:
        raise invalid("", "Mail is off on this server. Start it with --smtp-host.")
    await request.perform(ask_for_test_mail)
    await mailer.retry_now()
    await mailer.wait_for_sending(_TEST_WAIT_SECONDS)
    outbox = await request.desk.read(read_outbox)
    if any(officer.trial for officer in outbox.officers.values()):
        return request.go("/admin/mail", "")  # the page says who is still waiting, and why
    return request.go("/admin/mail", "The mail server accepted the test mail.")
