"""Crosses and alerts as CSV, each cross with the verdict that it has now."""

from collections.abc import Iterator, Mapping, Sequence

from app.compliance.evidence.exports import csv_chunks
from app.compliance.records.lookups import Lookups
from app.compliance.surveillance.alerts import AlertFilter, list_alerts
from app.compliance.verdicts.case import Case
from app.compliance.verdicts.judging import Requirement
from app.compliance.verdicts.outside_verdicts import Judged, judge
from app.compliance.verdicts.verdicts import findings
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import Ticket
from app.core.records.alert_kinds import ALERT_KINDS
from app.core.records.alerts import Alert
from app.core.times import iso, iso_or_none, seconds_text
from app.desk.background import Progress
from app.store import outside
from app.store.database import Database
from app.store.outside import OutsideFilter
from app.store.rows import Page, every
from app.store.trading import TicketFilter, list_tickets

_TERMS = ("broker", "symbol", "protocol", "buyer", "buyer_owner", "seller", "seller_owner", "quantity", "price")
_TIMES = ("communication_started_at", "first_step_at", "crossed_at", "waited_seconds")
_OUTSIDE_COLUMNS = ("cross_id", "verdict", "findings", *_TERMS, *_TIMES, "rejected", "layout", "source_file", "line")
_TICKET_COLUMNS = ("ticket", "verdict", "findings", *_TERMS, *_TIMES, "status", "opened_at", "crossed")
_ALERT_COLUMNS = ("id", "at", "severity", "kind", "title", "status", "assignee", "user", "summary", "ticket", "notes")
_PAGE = 200


def export_outside(
    wanted: OutsideFilter, rulebooks: Mapping[str, Rulebook], database: Database, progress: Progress
) -> Iterator[bytes]:
    def read(cursor: str | None) -> Page[Judged]:
        with database.reading() as db:
            if not cursor:
                progress.begin("Judging crosses", outside.count_crosses(db, wanted))
            found, lookups = outside.list_crosses(db, wanted, cursor, _PAGE, newest_first=False), Lookups(db)
            progress.reach(progress.done + len(found.items), progress.total)
            return Page([judge(lookups, rulebooks, each) for each in found.items], found.next)

    return csv_chunks(_OUTSIDE_COLUMNS, map(_outside_row, every(read)))


def export_tickets(wanted: TicketFilter, database: Database, progress: Progress) -> Iterator[bytes]:
    def read(cursor: str | None) -> Page[Sequence[object]]:
        with database.reading() as db:
            found, lookups = list_tickets(db, wanted, cursor, _PAGE), Lookups(db)
            progress.reach(progress.done + len(found.items), 0)
            return Page([_ticket_row(lookups, each) for each in found.items], found.next)

    return csv_chunks(_TICKET_COLUMNS, every(read))


def export_alerts(wanted: AlertFilter, database: Database, _progress: Progress) -> Iterator[bytes]:
    def read(cursor: str | None) -> Page[Alert]:
        with database.reading() as db:
            return list_alerts(db, wanted.status, cursor, _PAGE, wanted)

    return csv_chunks(_ALERT_COLUMNS, map(_alert_row, every(read)))


def _listed(found: list[Requirement]) -> str:
    return " | ".join(f"{each.name}{' (unknown)' if each.met is None else ''}: {each.evidence}" for each in found)


def _outside_row(judged: Judged) -> Sequence[object]:
    cross, waited = judged.cross, judged.waited
    source = next(each for each in cross.events if each.kind in ("cross", "order"))
    return (
        *(cross.cross_id, judged.verdict, _listed(judged.findings), cross.broker, judged.symbol, judged.protocol),
        *(cross.buyer, judged.buyer, cross.seller, judged.seller, cross.quantity, cross.price),
        *(iso_or_none(judged.began_at), iso_or_none(judged.first_step_at), iso(cross.crossed_at)),
        *("" if waited is None else seconds_text(waited), "yes" * cross.was_rejected, cross.layout),
        *(source.file, source.line),
    )


def _ticket_row(lookups: Lookups, ticket: Ticket) -> Sequence[object]:
    found, waited = findings(Case(lookups, ticket)), ticket.waited
    return (
        *(ticket.id, "review" if found else "met", _listed(found), ticket.user, ticket.symbol, ticket.protocol),
        *(ticket.buyer.account, ticket.buyer.owner, ticket.seller.account, ticket.seller.owner),
        *(ticket.quantity, lookups.price(ticket), iso(ticket.talk.started_at) if ticket.talk else ""),
        *(iso_or_none(ticket.wait_from), iso_or_none(ticket.finished_at if ticket.status == "done" else None)),
        *("" if waited is None else seconds_text(waited), ticket.status, iso(ticket.opened_at)),
        ticket.result.crossed if ticket.result else "",
    )


def _alert_row(alert: Alert) -> Sequence[object]:
    notes = " | ".join(f"{iso(each.at)} {each.user}, {each.status}: {each.note}" for each in alert.reviews)
    return (
        *(
            alert.id,
            iso(alert.at),
            alert.severity,
            alert.kind,
            ALERT_KINDS[alert.kind].title,
            alert.status,
            alert.assignee,
        ),
        *(alert.user, alert.summary, "/".join(alert.ticket or ()), notes),
    )
