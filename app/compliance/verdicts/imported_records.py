"""An imported cross, set against the desk's own records as they stand now."""

from collections.abc import Mapping
from functools import cached_property

from app.compliance.records.lookups import Lookups
from app.compliance.records.participants import named_customers, talked_about
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import Rulebook, Terms
from app.core.crossing.ticket import Talk
from app.core.fields import SIDES, ProtocolName, Side
from app.core.market.instruments import Instrument
from app.core.records.outside import Event, OutsideCross
from app.core.reference.account import Account
from app.core.reference.names import name_key
from app.core.refusals import Refusal, Refused
from app.core.times import DAY, MINUTE, NEVER, SECOND
from app.store import history, outside
from app.store.listings import editions_of, listings_numbered

TALK_REACH = DAY  # how long before a cross its communication may have begun
RFQ_REACH = 10 * MINUTE  # an RFQ older than this was for other business, unless a window is longer


class ImportedRecords:
    def __init__(self, lookups: Lookups, rulebooks: Mapping[str, Rulebook], cross: OutsideCross) -> None:
        self.lookups, self.cross = lookups, cross
        self.instrument = self._listing()
        self.rulebook = rulebooks.get(self.instrument.rulebook) if self.instrument else None
        self.symbol = self.instrument.symbol if self.instrument else cross.instrument
        self.named: dict[Side, str | None] = {"buy": cross.buyer, "sell": cross.seller}
        self.seq = history.entry_at(lookups.connection, cross.crossed_at)
        self.accounts = self._accounts()
        if not all(self.accounts.values()):
            self.seq = NEVER  # records that were set up after the cross can only be taken as they stand now
            self.accounts = self._accounts()
        self.terms, self.refusal = self._terms()

    @property
    def protocol(self) -> ProtocolName | None:
        return self.terms.row.protocol if self.terms else self.cross.protocol

    @property
    def owners(self) -> list[str]:
        return [each.owner for each in self.accounts.values() if each]

    @cached_property
    def rfq(self) -> Event | None:
        wanted = self.terms and PROTOCOLS[self.terms.row.protocol].first_step == "rfq"
        stated = self.cross.first_step_at is not None and not self.cross.suspect
        return self._rfq_for(self.terms) if self.terms and wanted and not stated else None

    @property
    def first_step_at(self) -> int | None:
        return self.rfq.at if self.rfq else self.cross.first_step_at

    @property
    def first_public_at(self) -> int:
        return min(self.cross.crossed_at, self.first_step_at or NEVER)

    @property
    def longest_window(self) -> int:
        rows = self.rulebook.rows if self.rulebook else ()
        return max((row.max_seconds or 0 for row in rows), default=0) * SECOND

    @property
    def instrument_names(self) -> list[str]:
        """Those under which a file may have its RFQ."""
        number = self.instrument.security_id if self.instrument else None
        return [self.cross.instrument, self.symbol, number or self.symbol]

    @cached_property
    def talks_with_a_party(self) -> list[Talk]:
        lookups, at = self.lookups, self.cross.crossed_at
        keys = [*lookups.customers.keys_of(*self.owners), *(name_key(name) for name in self.named.values() if name)]
        return history.logged_talks(lookups.connection, keys, at - TALK_REACH, at)

    @cached_property
    def talks(self) -> dict[Side, Talk]:
        """For each side, the last that was logged before the first step, or else before the cross."""
        lookups, logged = self.lookups, filter(self._may_be_its, self.talks_with_a_party)
        found: dict[Side, Talk] = {}
        for talk in sorted(logged, key=lambda each: each.started_at > self.first_public_at):
            named = named_customers(lookups, self.seq, talk, with_house=True)
            sides = [side for side in SIDES if self._names(talk, named, side)]
            customers = lookups.customers.ids_of(named_customers(lookups, self.seq, talk))
            # With one of them and somebody else, it was about other business.
            if len(sides) == 2 or len(self.owners) < 2 or customers <= lookups.customers.ids_of(self.owners):
                found = dict.fromkeys(sides, talk) | found
        return found

    @property
    def logged(self) -> list[Talk]:
        return sorted(set(self.talks.values()), key=lambda each: (each.started_at, each.id))

    @property
    def began_at(self) -> int | None:
        starts = [self.cross.talk_started_at, *(each.started_at for each in self.talks.values())]
        return min((each for each in starts if each is not None), default=None)

    def _names(self, talk: Talk, owners: list[str], side: Side) -> bool:
        if account := self.accounts[side]:
            return any(self.lookups.customers.same(account.owner, each) for each in owners)
        return name_key(self.named[side] or "") in map(name_key, talk.participants)

    def _may_be_its(self, talk: Talk) -> bool:
        if not talk.symbol or self.instrument is None:
            return True
        about = talked_about(self.lookups, talk)
        return about.symbol == self.symbol if about else talk.symbol.strip() == self.cross.instrument

    def _accounts(self) -> dict[Side, Account | None]:
        return {side: self._account(self.named[side]) for side in SIDES}

    def _account(self, name: str | None) -> Account | None:
        found = (self.lookups.account(each, self.seq) for each in dict.fromkeys((name, name.upper()))) if name else ()
        return next(filter(None, found), None)

    def _listing(self) -> Instrument | None:
        """A symbol comes round again, so of its listings this is the first that had not yet stopped trading."""
        db, name = self.lookups.connection, self.cross.instrument
        found = editions_of(db, [name]) or listings_numbered(db, name) or editions_of(db, [name.upper()])
        standing = [each for each in reversed(found) if each.status != "replaced"]
        trading = [each for each in standing if each.stops_at >= self.cross.crossed_at]
        return min(trading, key=lambda each: each.stops_at) if trading else next(iter(standing), None)

    def _terms(self) -> tuple[Terms | None, Refusal | None]:
        """A trail does not name the protocol, so it is taken to be a permitted one that its messages could be."""
        cross, permitted, refusal = self.cross, list[Terms](), None
        possible: tuple[ProtocolName, ...] = ("g_cross", "a_cross") if cross.suspect else ("r_cross", "c_cross")
        for protocol in (cross.protocol,) if cross.protocol else possible:
            try:
                if self.rulebook and self.instrument:
                    permitted.append(self.rulebook.terms(self.instrument, protocol))
            except Refused as refused:
                refusal = refusal or refused.refusal
        # Weighing one costs a query, and there is seldom a choice.
        return max(permitted, key=self._fits) if permitted[1:] else next(iter(permitted), None), refusal

    def _fits(self, terms: Terms) -> bool:
        cross, step = self.cross, PROTOCOLS[terms.row.protocol].first_step
        rfq = self._rfq_for(terms) if step == "rfq" else None
        start = rfq.at if rfq else cross.first_step_at if step == "first_order" else None
        return step is None if start is None else terms.in_window(cross.crossed_at - start)

    def _rfq_for(self, terms: Terms) -> Event | None:
        """One that puts it in its window if there is one. Else the last, unless an earlier cross has had that."""
        db, at = self.lookups.connection, self.cross.crossed_at
        names = self.instrument_names
        rfqs = [each.event for each in outside.rfqs_between(db, names, at - max(RFQ_REACH, terms.max_micros or 0), at)]
        if timely := [each for each in rfqs if terms.in_window(at - each.at)]:
            return timely[-1]
        if rfqs and (at - rfqs[-1].at < terms.min_micros or not outside.crossed_between(db, names, rfqs[-1].at, at)):
            return rfqs[-1]
        return None
