"""An imported cross, set against the desk's own records as they stand now."""

from collections.abc import Mapping
from functools import cached_property

from app.compliance.records.lookups import Lookups
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import Rulebook, Terms
from app.core.fields import SIDES, ProtocolName, Side
from app.core.records.outside import RFQ_REACH, Event, OutsideCross
from app.core.reference.account import Account
from app.core.refusals import Refusal, Refused
from app.core.times import NEVER, SECOND
from app.store import history, outside


class ImportedRecords:
    def __init__(self, lookups: Lookups, rulebooks: Mapping[str, Rulebook], cross: OutsideCross) -> None:
        self.lookups, self.rulebooks, self.cross = lookups, rulebooks, cross
        self.instrument = lookups.listing_in_file(cross.instrument, cross.crossed_at)
        self.rulebook = rulebooks.get(self.instrument.rulebook) if self.instrument else None
        if self.instrument and self.rulebook and self.instrument.group not in self.rulebook.groups:
            self.rulebook = None  # a desk's own file has replaced the rulebook that had this group
        self.symbol = self.instrument.symbol if self.instrument else cross.instrument
        self.named: dict[Side, str | None] = {"buy": cross.buyer, "sell": cross.seller}
        self.seq = self.seq_at_the_time = history.entry_at(lookups.connection, cross.crossed_at)
        self.accounts = self._accounts()
        if not all(self.accounts.values()):
            self.seq = NEVER  # records that were set up after the cross can only be taken as they stand now
            self.accounts = self._accounts()
        self.terms, self.refusal = self._terms()

    @property
    def protocol(self) -> ProtocolName | None:
        return self.terms.row.protocol if self.terms else self._stated_protocol

    @property
    def protocols_of_its_messages(self) -> tuple[ProtocolName, ...]:
        """A trail does not name the protocol, so it is taken to be a permitted one that its messages could be."""
        if self.cross.protocol and not self.cross.by_hand:
            return (self.cross.protocol,)
        if self.cross.at_desk:
            return tuple(PROTOCOLS)
        is_ices = self.rulebook is not None and "crossing_order" in self.rulebook.protocols
        if self.cross.suspect:
            return ("g_cross", "a_cross", "exposed_order") if is_ices and self.cross.listed else ("g_cross", "a_cross")
        return ("crossing_order",) if is_ices else ("r_cross", "c_cross")

    @property
    def first_steps_in_files(self) -> list[int]:
        """Each moment that a list could rightly give as its first step. None, if its RFQ is in no file."""
        if self.cross.at_desk:
            return [] if self.first_step_at is None else [self.first_step_at]
        if self.terms and PROTOCOLS[self.terms.row.protocol].first_step == "rfq":
            return [each.at for each in self._rfqs(self.terms)] if self.rfq else []
        if self.cross.suspect:
            return [] if self.cross.first_step_at is None else [self.cross.first_step_at]
        return [self.cross.crossed_at] if self.terms else []

    @property
    def owners(self) -> list[str]:
        return [each.owner for each in self.accounts.values() if each]

    @cached_property
    def rfq(self) -> Event | None:
        wanted = self.terms and PROTOCOLS[self.terms.row.protocol].first_step == "rfq"
        stated = (self.cross.by_hand or self.cross.at_desk) and self.cross.first_step_at is not None
        return self._rfq_for(self.terms) if self.terms and wanted and not stated else None

    @property
    def first_step_at(self) -> int | None:
        """A list's word counts only for an RFQ that is in no file, since another session may have sent it."""
        if self.rfq:
            return self.rfq.at
        cross, needs_rfq = self.cross, self.terms and PROTOCOLS[self.terms.row.protocol].first_step == "rfq"
        if needs_rfq and cross.listed and not cross.at_desk:
            return cross.listed.first_step_at
        return None if needs_rfq and cross.suspect else cross.first_step_at

    @property
    def first_public_at(self) -> int:
        return min(self.cross.crossed_at, self.first_step_at or NEVER, self.cross.first_step_at or NEVER)

    @property
    def longest_window(self) -> int:
        rows = self.rulebook.rows if self.rulebook else ()
        return max((row.max_seconds or 0 for row in rows), default=0) * SECOND

    @property
    def instrument_names(self) -> list[str]:
        """Those under which a file may have its RFQ."""
        number = self.instrument.security_id if self.instrument else None
        return [self.cross.instrument, self.symbol, number or self.symbol]

    @property
    def _stated_protocol(self) -> ProtocolName | None:
        listed = self.cross.listed
        if listed and listed.protocol in self.protocols_of_its_messages:
            return listed.protocol
        return self.cross.protocol

    def _accounts(self) -> dict[Side, Account | None]:
        return {side: self.lookups.account_in_file(self.named[side], self.seq) for side in SIDES}

    def _terms(self) -> tuple[Terms | None, Refusal | None]:
        stated, permitted, refusal = self._stated_protocol, list[Terms](), None
        for protocol in (stated,) if stated else self.protocols_of_its_messages:
            try:
                if self.rulebook and self.instrument:
                    permitted.append(self.rulebook.terms(self.instrument, protocol))
            except Refused as refused:
                refusal = refusal or refused.refusal
        # Weighing one costs a query, and there is seldom a choice.
        return max(permitted, key=self._fits) if permitted[1:] else next(iter(permitted), None), refusal

    def _fits(self, terms: Terms) -> bool:
        cross, step = self.cross, PROTOCOLS[terms.row.protocol].first_step
        if cross.at_desk and cross.first_step_at is not None:
            return terms.in_window(cross.crossed_at - cross.first_step_at)
        rfq = self._rfq_for(terms) if step == "rfq" else None
        start = rfq.at if rfq else cross.first_step_at if step == "first_order" else None
        return step is None if start is None else terms.in_window(cross.crossed_at - start)

    def _rfqs(self, terms: Terms) -> list[Event]:
        at, reach = self.cross.crossed_at, max(RFQ_REACH, terms.max_micros or 0)
        return [
            each.event for each in outside.rfqs_between(self.lookups.connection, self.instrument_names, at - reach, at)
        ]

    def _rfq_for(self, terms: Terms) -> Event | None:
        """One that puts it in its window if there is one. Else the last, unless an earlier cross has had that."""
        db, at = self.lookups.connection, self.cross.crossed_at
        names = self.instrument_names
        rfqs = self._rfqs(terms)
        if timely := [each for each in rfqs if terms.in_window(at - each.at)]:
            return timely[-1]
        if rfqs and (at - rfqs[-1].at < terms.min_micros or not outside.crossed_between(db, names, rfqs[-1].at, at)):
            return rfqs[-1]
        return None
