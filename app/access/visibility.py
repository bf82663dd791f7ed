"""Whose records a user may see. What is hidden looks as if it did not exist."""

from sqlalchemy import Connection

from app.access.credentials import Identity
from app.access.roles import CROSSING, OVERSEEING
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Talk
from app.core.records.documents import Attachment, consent_subject, talk_subject
from app.core.refusals import Refused, not_found
from app.desk.desk import Desk
from app.desk.view import View
from app.store import tables as t
from app.store.consents import BrokersShare, find_consent
from app.store.rows import find
from app.store.trading import Fill


def whose(identity: Identity, asked: str | None = None) -> str | None:
    """The user whose records a list may hold. None, for those who oversee, means everybody's."""
    return (asked or None) if identity.role in OVERSEEING else identity.name


def may_read_communications(identity: Identity) -> bool:
    """A supervisor sees every ticket, but not who took part in its communication or what was noted of it."""
    return identity.role in CROSSING


def shown_account(view: View, fill: Fill, reader: str | None) -> str:
    """A fill that has been moved to an account which its user may not trade does not name it."""
    account = fill.trade.side(fill.side).account
    return "" if fill.is_moved and reader and reader not in view.accounts[account].users else account


def consent_audience(desk: Desk, identity: Identity) -> BrokersShare | None:
    """None, for compliance alone, means the whole log."""
    if identity.role == "compliance":
        return None
    owners = {account.owner for account in desk.view.accounts_of(identity.name)}
    return BrokersShare(identity.name, desk.view.customers.keys_of(*owners))


async def visible_consent(desk: Desk, identity: Identity, consent_id: str, field: str = "") -> Consent:
    share = consent_audience(desk, identity)
    if found := await desk.read(lambda connection: find_consent(connection, consent_id, share)):
        return found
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
            if not (identity.role == "compliance" and attachment.subject.startswith("outside:")):
                await visible_subject(desk, identity, attachment.subject)
            return attachment
        except Refused:
            pass
    raise not_found("attachment", attachment_id)
