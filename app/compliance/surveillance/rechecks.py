"""Revisits the imported crosses and signed periods, of any age, that a new record may have changed."""

from collections.abc import Iterable, Iterator, Mapping

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from app.compliance.records.lookups import Lookups
from app.compliance.review.signatures import signed_between
from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.compliance.surveillance.detectors.faults import set_aside
from app.compliance.verdicts.outside_case import RFQ_REACH, TALK_REACH
from app.compliance.verdicts.outside_verdicts import Judged, judge
from app.core.commands import StageImport
from app.core.crossing.consent import Consent, Withdrawal
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.ticket import Talk
from app.core.entries import Entry, Fact
from app.core.market.instruments import Instrument
from app.core.records.alert_kinds import AlertKind
from app.core.records.alerts import Alert
from app.core.records.imports import Import
from app.core.records.outside import OutsideCross, OutsideRfq
from app.core.records.signoffs import SignOff
from app.core.reference.account import Account
from app.core.reference.customer import Customer
from app.core.times import iso
from app.store import outside
from app.store.alerts import alerts_about
from app.store.history import accounts_ever_of
from app.store.unjournalled import read_unjournalled, write_unjournalled

_KEPT = "rechecks"
_AT_ONCE = 50

Span = tuple[int, int]


class Rechecks(Struct, frozen=True):
    """What is still to be looked at. It is saved, so a restart loses none of it."""

    span: Span | None = None  # of imported crosses
    suspects: bool = False  # whether the crosses in it are done
    cursor: str | None = None
    periods: tuple[str, ...] = ()

    def with_more(self, more: "Rechecks") -> "Rechecks":
        periods = tuple(dict.fromkeys(self.periods + more.periods))
        if more.span is None:
            return replace(self, periods=periods)
        return Rechecks(_covering([self.span, more.span]), periods=periods)


def saved_rechecks(connection: Connection) -> Rechecks:
    return read_unjournalled(connection, _KEPT, Rechecks) or Rechecks()


def save_rechecks(connection: Connection, rechecks: Rechecks) -> None:
    write_unjournalled(connection, _KEPT, None if rechecks == Rechecks() else rechecks)


def needed_after(context: DetectorContext, entries: list[tuple[int, Entry]]) -> Rechecks:
    # What an import stages counts from its publication.
    facts = [fact for _, entry in entries if not isinstance(entry.command, StageImport) for fact in entry.facts]
    db = context.connection
    span = _covering(_touched(context.lookups, fact) for fact in facts) if facts and outside.any_cross(db) else None
    moments = [fact.started_at for fact in facts if isinstance(fact, Talk)]
    moments += [ticket.opened_at for key in context.to_judge if (ticket := context.lookups.ticket(*key))]
    whole = _covering([span, *((at, at) for at in moments)])
    signed = [each.period for each in signed_between(db, *whole)] if whole else []
    periods = [
        each.name
        for each in signed
        if (span and each.since <= span[1] and span[0] < each.until)
        or any(each.since <= at < each.until for at in moments)
    ]
    # Something may have changed between the officer's reading and the signature.
    periods += [fact.period.name for fact in facts if isinstance(fact, SignOff)]
    return Rechecks(span, periods=tuple(dict.fromkeys(periods)))


def _touched(lookups: Lookups, fact: Fact) -> Span | None:
    """A time within which lie all the imported crosses that the fact can bear on."""
    db = lookups.connection
    match fact:
        case OutsideCross():
            times = [fact.crossed_at, *(each.at for each in fact.events if each.kind == "replaced")]
            return min(times), max(times) + RFQ_REACH
        case OutsideRfq():
            return fact.event.at, fact.event.at + RFQ_REACH
        case Talk(ticket=None):
            return outside.span_of(db, fact.started_at, fact.started_at + TALK_REACH)
        case Import():
            return outside.span_of(db)
        case Account():
            return outside.span_of(db, accounts=[fact.id, fact.id.lower()])
        case Instrument():
            return outside.span_of(db, instruments=[fact.symbol, fact.security_id or fact.symbol])
        case Consent() | Withdrawal() | Customer():
            owner = fact.name if isinstance(fact, Customer) else fact.owner
            return outside.span_of(db, accounts=accounts_ever_of(db, lookups.customers.keys_of(owner)))
    return None


def _covering(spans: Iterable[Span | None]) -> Span | None:
    known = [each for each in spans if each]
    return (min(each[0] for each in known), max(each[1] for each in known)) if known else None


def recheck_some(
    connection: Connection, rulebooks: Mapping[str, Rulebook], todo: Rechecks, now: int
) -> tuple[list[Alert], Rechecks]:
    """Judges some of the imported crosses. Returns their new alerts, and what is then left."""
    since, until = todo.span or (0, 0)
    wanted, lookups = outside.OutsideFilter(todo.suspects, since, until + 1), Lookups(connection)
    found = outside.list_crosses(connection, wanted, todo.cursor, _AT_ONCE, newest_first=False)
    alerts: list[Alert] = []
    for cross in found.items:
        try:
            alerts += _alerts(connection, judge(lookups, rulebooks, cross), now)
        except Exception as error:
            alerts.append(set_aside(connection, error, f"imported cross {cross.cross_id}", now))
    if found.next:
        return alerts, replace(todo, cursor=found.next)
    return alerts, Rechecks(periods=todo.periods) if todo.suspects else replace(todo, suspects=True, cursor=None)


def _alerts(connection: Connection, judged: Judged, now: int) -> Iterator[Alert]:
    """One for each cross, and another only for a finding that none has told of. A suspect is held to its wait alone."""
    cross = judged.cross
    tested = judged.requirements[-1:] if cross.suspect else judged.requirements
    unmet = {each.name: each.evidence for each in tested if each.met is False and (judged.terms or not cross.suspect)}
    if not unmet or unmet.keys() <= {name for each in alerts_about(connection, cross.id) for name, _ in each.evidence}:
        return
    what = f"Orders {cross.cross_id} met" if cross.suspect else f"Imported cross {cross.cross_id}"
    summary = f"{what} in {judged.symbol}. Not shown to be met: {'; '.join(unmet)}."
    evidence, user = {"Sent": iso(cross.crossed_at), **unmet}, cross.broker or "(not in the file)"
    kind: AlertKind = "outside_suspect" if cross.suspect else "outside_cross"
    yield make_alert(kind, (cross.id, *unmet), now, user, summary, evidence, about=cross.id)
