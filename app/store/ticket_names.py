"""From a ticket's id to its name, and from a typed name to the ticket."""

import re
from collections.abc import Iterable

from sqlalchemy import ColumnElement, Connection, and_, func, or_, select

from app.core.crossing.consent import Consent
from app.core.crossing.ticket_names import TicketNames
from app.core.records.alerts import Alert
from app.store import tables as t
from app.store.rows import among

_WORD_TICKET = re.compile(r"ticket(\s+#?|\s*#|(?=[0-9]))", re.IGNORECASE)
_NAME_WITH_BROKER = (
    re.compile(r"(?P<name>.+?) ?\( ?(?P<broker>[^()\s]+) ?\)"),
    re.compile(r"(?P<name>\S+) of (?P<broker>\S+)", re.IGNORECASE),
    re.compile(r"(?P<broker>\S+?)['’]s (ticket )?(?P<name>\S+)", re.IGNORECASE),
    re.compile(r"(?P<name>[0-9]+),? (?P<broker>\S+)"),
    re.compile(r"(?P<broker>\S+?),? (ticket )?(?P<name>[0-9]+)", re.IGNORECASE),
)
_NUMBER = re.compile(r"[1-9][0-9]{0,8}")
_LONGEST_TEXT = 500


def ticket_names(connection: Connection, tickets: Iterable[tuple[str | None, str | None] | None]) -> TicketNames:
    """Each is a broker and an id. A record that refers to no ticket may give None, which is passed over."""
    keys = {(each[0], each[1]) for each in tickets if each and each[0] and each[1]}
    if not keys:
        return TicketNames()
    c = t.tickets.c
    brokers, ids = {broker for broker, _ in keys}, {ticket_id for _, ticket_id in keys}
    rows = connection.execute(select(c.user, c.id, c.number).where(among(c.user, brokers), among(c.id, ids)))
    return TicketNames({(broker, ticket_id): number for broker, ticket_id, number in rows})


def names_in_consents(connection: Connection, consents: Iterable[Consent]) -> TicketNames:
    return ticket_names(connection, [(each.ticket_user, each.ticket) for each in consents])


def names_in_alerts(connection: Connection, alerts: Iterable[Alert]) -> TicketNames:
    return ticket_names(connection, [each.ticket for each in alerts])


def named_by(text: str) -> ColumnElement[bool] | None:
    """The tickets that "Ticket 6", "6 (alice)" or "alice's 6" names. None if the text has no such form."""
    text = " ".join(text[:_LONGEST_TEXT].split())
    word = _WORD_TICKET.match(text)
    rest = text[word.end() :] if word else text
    ways = [has_name(rest)] if word and rest else []
    for form in _NAME_WITH_BROKER:
        if found := form.fullmatch(rest):
            ways.append(and_(has_name(found["name"]), func.lower(t.tickets.c.user) == found["broker"].lower()))
    return or_(*ways) if ways else None


def has_name(name: str) -> ColumnElement[bool]:
    """Of any broker. The id counts too, since it is the name of a ticket that has no number."""
    c = t.tickets.c
    has_id = func.lower(c.id) == func.lower(name)
    return or_(c.number == int(name), has_id) if _NUMBER.fullmatch(name) else has_id


def named_or_with_id(connection: Connection, text: str) -> ColumnElement[bool]:
    """Digits that are some ticket's number are not looked for inside ids, since most ids would hold them."""
    c = t.tickets.c
    if _NUMBER.fullmatch(text) and connection.scalar(select(c.id).where(c.number == int(text)).limit(1)):
        return has_name(text)
    in_id, named = c.id.icontains(text, autoescape=True), named_by(text)
    return in_id if named is None else or_(named, in_id)
