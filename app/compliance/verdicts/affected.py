"""Which crosses a new record can affect: its own, and those whose stored verdicts depend on its subject."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import select

from app.compliance.records.lookups import Lookups
from app.compliance.records.thresholds import THRESHOLDS
from app.compliance.verdicts import subjects
from app.compliance.verdicts.keys import ticket_key
from app.core.commands import SetLimits, StageImport
from app.core.controls.records import Correction
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import Entry, Fact
from app.core.market.instruments import Instrument
from app.core.market.orders import NEW_ORDER_EVENTS, Order, Trade
from app.core.records.contacts import Contact
from app.core.records.imports import Import
from app.core.records.outside import OutsideCross, OutsideRfq
from app.core.records.outside_reference import OutsideAccount, OutsideInstrument
from app.core.records.settings import Setting
from app.core.reference.account import Account
from app.core.reference.customer import Customer
from app.core.reference.names import name_key
from app.core.reference.product_map import PRODUCT_MAP
from app.core.times import HOUR
from app.store import outside_reference
from app.store import tables as t
from app.store.history import owners_ever_of
from app.store.rows import among

_LONGEST_RFQ_REACH = HOUR  # no rulebook can have a longer window


class Affected(NamedTuple):
    key: str
    at: int  # of the cross
    crowd: int  # how many crosses the same cause affects. The fewer they are, the sooner they are judged.
    since: int  # the time of the cause


class _Span(NamedTuple):
    first: int
    last: int
    cause_at: int


def affected_by(lookups: Lookups, entries: Iterable[tuple[int, Entry]]) -> dict[str, Affected]:
    changes = _Changes(lookups)
    for _, entry in entries:
        if not isinstance(entry.command, StageImport):  # what an import stages counts from its publication
            for fact in entry.facts:
                changes.note(fact, entry.at, only_limits=isinstance(entry.command, SetLimits))
    found: dict[str, Affected] = {}
    for each in (*changes.own_crosses(), *changes.dependent_crosses()):
        if each.key not in found or each.crowd < found[each.key].crowd:
            found[each.key] = each
    return found


class _Changes:
    def __init__(self, lookups: Lookups) -> None:
        self._lookups, self._customers = lookups, lookups.customers
        self._tickets: dict[tuple[str, str], int] = {}
        self._imported: dict[str, tuple[int, int]] = {}
        self._timeless: dict[str, int] = {}  # subjects that matter to a cross of any age
        self._timed: defaultdict[str, list[_Span]] = defaultdict(list)

    def note(self, fact: Fact, now: int, *, only_limits: bool) -> None:
        customers = self._customers
        match fact:
            case Order():
                if fact.event in NEW_ORDER_EVENTS and not fact.ticket:
                    self._at(subjects.orders(customers, fact.owner), fact.entered_at, now)
            case Trade():
                self._own_tickets(fact, now)
                if not fact.is_cross:
                    self._at(subjects.trades(customers, (fact.buy.owner, fact.sell.owner)), fact.at, now)
            case Correction():
                self._own_tickets(fact.trade, now)
            case Ticket():
                self._tickets[fact.key] = now
                same_business = subjects.tickets(customers, fact.owners, fact.user, fact.symbol)
                self._timed[same_business].append(_Span(fact.opened_at, now, now))
                if fact.event == "executed":
                    self._at(subjects.CROSSES, now, now)
            case Talk():
                accounts = [spelt for name in fact.participants for spelt in (name.strip(), name.strip().upper())]
                db = self._lookups.connection
                owners = (*owners_ever_of(db, accounts), *outside_reference.owners_of(db, accounts))
                for name in (*fact.participants, *owners):
                    self._timed[subjects.customer(customers, name)].append(
                        _Span(fact.started_at, fact.lasted_until, now)
                    )
                self._note_former_participants(fact, now)
            case Contact():
                self._timeless[subjects.contact(fact.text)] = now
            case OutsideCross():
                self._note_imported(fact, now)
            case OutsideRfq():
                self._at(subjects.symbol(fact.instrument), fact.event.at, now)
            case Consent():
                self._timeless[subjects.customer(customers, fact.owner)] = now
            case Customer():
                # A name that it has just taken was, until now, nobody's.
                self._timeless |= {f"customer:{name_key(name)}": now for name in (fact.id, *fact.names)}
                if fact.affiliated_since:
                    self._timeless |= {
                        f"customer:{each}": now for each in self._lookups.affiliations.group_ever(fact.id)
                    }
            case Account() if not only_limits:
                self._note_account(fact.id, fact.owner, now)
            case Instrument():
                self._note_instrument(fact.symbol, fact.security_id, now)
            case OutsideAccount():
                self._note_account(fact.id, fact.owner, now)
            case OutsideInstrument():
                self._note_instrument(fact.listing.symbol, fact.listing.security_id, now)
            case Setting() if fact.name == PRODUCT_MAP:
                self._timeless[subjects.PRODUCTS] = now
            case Setting() if fact.name == THRESHOLDS:
                self._timeless[subjects.SETTINGS] = now
            case Import():
                self._note_published(fact.batch, now)

    def own_crosses(self) -> Iterable[Affected]:
        for (broker, ticket_id), now in self._tickets.items():
            if ticket := self._lookups.ticket(broker, ticket_id):
                yield Affected(ticket_key(broker, ticket_id), ticket.opened_at, 1, now)
        for key, (at, now) in self._imported.items():
            yield Affected(key, at, len(self._imported), now)

    def dependent_crosses(self) -> Iterable[Affected]:
        c, db = t.verdict_dependencies.c, self._lookups.connection
        query = select(c.subject, c.key, t.verdicts.c.at, c.since, c.until).where(c.key == t.verdicts.c.key)
        hits: dict[tuple[str, str], tuple[int, int]] = {}
        if self._timeless:
            for subject, key, at, _, _ in db.execute(query.where(among(c.subject, self._timeless))):
                hits[subject, key] = at, self._timeless[subject]
        if self._timed:
            spans = [span for each in self._timed.values() for span in each]
            overlapping = (c.until >= min(each.first for each in spans), c.since <= max(each.last for each in spans))
            for subject, key, at, since, until in db.execute(query.where(among(c.subject, self._timed), *overlapping)):
                for span in self._timed[subject]:
                    if span.first <= until and since <= span.last:
                        hits[subject, key] = at, span.cause_at
                        break
        crowds = Counter(subject for subject, _ in hits)
        return [Affected(key, at, crowds[subject], now) for (subject, key), (at, now) in hits.items()]

    def _at(self, subject: str, moment: int, now: int) -> None:
        self._timed[subject].append(_Span(moment, moment, now))

    def _own_tickets(self, trade: Trade, now: int) -> None:
        for side in (trade.buy, trade.sell):
            if side.ticket:
                self._tickets[side.user, side.ticket] = now

    def _note_former_participants(self, talk: Talk, now: int) -> None:
        """Its time may have been corrected too, so their crosses of any age are affected."""
        if names := talk.former_participants:
            db = self._lookups.connection
            for name in (*names, *owners_ever_of(db, names), *outside_reference.owners_of(db, names)):
                self._timeless[subjects.customer(self._customers, name)] = now

    def _note_imported(self, cross: OutsideCross, now: int) -> None:
        """It may have used the RFQ or the communication that a later cross would otherwise have."""
        self._imported[cross.id] = cross.crossed_at, now
        self._at(subjects.symbol(cross.instrument), cross.crossed_at, now)
        self._at(subjects.CROSSES, cross.crossed_at, now)
        c = t.outside_crosses.c
        for earlier in (event.at for event in cross.events if event.kind == "replaced"):
            self._at(subjects.CROSSES, earlier, now)
            # The earlier reading's instrument is no longer on the record, so any cross soon after it is affected.
            soon_after = (c.kind.in_(("cross", "suspect")), c.at.between(earlier, earlier + _LONGEST_RFQ_REACH))
            for key, at in self._lookups.connection.execute(select(c.id, c.at).where(*soon_after)):
                self._imported.setdefault(key, (at, now))

    def _note_account(self, account_id: str, owner: str, now: int) -> None:
        for name in (account_id, *self._customers.keys_of(owner)):
            self._timeless[subjects.account(name)] = now

    def _note_instrument(self, symbol: str, security_id: str | None, now: int) -> None:
        for name in (symbol, security_id or symbol):
            self._timeless[subjects.symbol(name)] = now

    def _note_published(self, batch: str, now: int) -> None:
        db, versions, listed = self._lookups.connection, t.versions.c, t.instruments.c
        for owner in db.scalars(select(t.consents.c.owner).where(t.consents.c.batch == batch).distinct()):
            self._timeless[subjects.customer(self._customers, owner)] = now
        for account_id, owner in db.execute(select(versions.name, versions.owner).where(versions.batch == batch)):
            self._note_account(account_id, owner, now)
        for symbol, number in db.execute(select(listed.symbol, listed.security_id).where(listed.batch == batch)):
            self._note_instrument(symbol, number, now)
