"""Who may see and do what, where a role alone does not settle it."""

from sqlalchemy import ColumnElement, Connection

from app.access.credentials import Identity
from app.compliance.records import consent_subject, talk_subject
from app.core import commands as c
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Talk
from app.core.office import Attachment
from app.core.refusals import Refused, not_found
from app.desk.desk import Desk
from app.store import tables as t
from app.store.consents import visible_to
from app.store.rows import bodies, fetch, find
from app.web.routing import forbidden


def whose(identity: Identity, asked: str | None = None) -> str | None:
    """The user whose records a list may hold. None, for compliance alone, means everybody's."""
    return (asked or None) if identity.role == "compliance" else identity.name


def consent_limits(desk: Desk, identity: Identity) -> list[ColumnElement[bool]]:
    if identity.role == "compliance":
        return []
    return [visible_to(identity.name, {account.owner for account in desk.view.accounts_of(identity.name)})]


async def visible_consent(desk: Desk, identity: Identity, consent_id: str, field: str = "") -> Consent:
    query = bodies(t.consents, t.consents.c.id == consent_id, *consent_limits(desk, identity))
    if found := await desk.read(lambda connection: fetch(connection, query, Consent)):
        return found[0]
    raise not_found("consent", consent_id, field)


async def visible_talk(desk: Desk, identity: Identity, user: str, talk_id: str) -> Talk:
    def look(connection: Connection) -> Talk | None:
        return find(connection, t.talks, Talk, user, talk_id) if whose(identity, user) == user else None

    if talk := await desk.read(look):
        return talk
    raise not_found("communication", talk_id)


async def visible_subject(desk: Desk, identity: Identity, subject: str) -> str:
    kind, _, name = subject.partition(":")
    if kind == "consent":
        return consent_subject((await visible_consent(desk, identity, name)).id)
    user, _, talk_id = name.partition(":")
    return talk_subject(await visible_talk(desk, identity, user, talk_id))


async def visible_attachment(desk: Desk, identity: Identity, attachment_id: str) -> Attachment:
    attachment = await desk.read(lambda connection: find(connection, t.attachments, Attachment, attachment_id))
    if attachment:
        try:
            await visible_subject(desk, identity, attachment.subject)
            return attachment
        except Refused:
            pass
    raise not_found("attachment", attachment_id)


async def authorise(desk: Desk, identity: Identity, command: c.Command) -> None:
    if isinstance(command, c.RecordConsent):
        if command.ticket and identity.role != "broker":
            raise forbidden("Only a broker can record a consent that names a ticket.")
        if command.corrects:
            await visible_consent(desk, identity, command.corrects, "corrects")
    elif isinstance(command, c.RevokeConsent):
        await visible_consent(desk, identity, command.consent)
    elif isinstance(command, c.AddInstrument) and identity.role == "broker":
        _check_brokers_spread(desk, command)


def _check_brokers_spread(desk: Desk, command: c.AddInstrument) -> None:
    """A broker must not gain hours or a protocol by wrapping legs in a spread."""
    if command.kind != "spread":
        raise forbidden("A broker may define spreads only. An administrator lists futures and options.")
    legs = [leg for each in command.legs or () if (leg := desk.view.instruments.get(each.symbol))]
    if legs and command.hours in desk.view.schedules and command.hours not in {leg.hours for leg in legs}:
        raise forbidden("A broker's spread must keep the hours of one of its legs.")
    if command.agency_cross and not all(leg.agency_cross for leg in legs):
        raise forbidden("A broker's spread can have agency_cross only if all of its legs have.")
