"""What the desk can say about a ticket while it is still being typed."""

from typing import NamedTuple

from sqlalchemy import Connection

from app.core.crossing import eligibility
from app.core.crossing.consent import Consent, ConsentNeed
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import TITLES, Rulebook, Terms
from app.core.crossing.steps import party_of
from app.core.crossing.talks import check_past
from app.core.crossing.ticket import Party, Ticket
from app.core.fields import SIDES, ProtocolName, Side
from app.core.market.instruments import Account, Instrument
from app.core.market.market import closed_refusal, tradable_ticks
from app.core.market.prices import to_decimal
from app.core.refusals import Refusal, Refused
from app.store import tables as t
from app.store.archive import StoredArchive
from app.store.rows import find
from app.web.forms import Form
from app.web.visit import Visit
from app.web.workstation import wording
from app.web.workstation.ticket_panel import Standing, preview_text, standing
from app.web.workstation.watchlist import typed_instrument

_REFUSED = "If sent now: refused, for the reason above."


class Offer(NamedTuple):
    terms: Terms
    how: str


class DraftCheck:
    def __init__(self, visit: Visit, form: Form) -> None:
        self._visit, self._form = visit, form
        self.instrument: Instrument | None = None
        self.permitted: dict[ProtocolName, Offer] = {}
        self.barred: dict[ProtocolName, Refusal] = {}
        self.standings: dict[Side, Standing] = {}
        self.warnings: list[str] = []
        self.preview = ""
        self.already_open = False
        with form.field("symbol"):
            self.instrument = typed_instrument(visit.desk.view, form.text("symbol"))
        self.rulebook = visit.desk.rulebooks[self.instrument.rulebook] if self.instrument else None
        if self.rulebook and self.instrument:
            self._sort_protocols(self.rulebook, self.instrument)
        chosen = [name for name in self.permitted if name == form.text("protocol")] or list(self.permitted)
        self.protocol = chosen[0] if chosen else None
        self.first_step = PROTOCOLS[self.protocol].first_step if self.protocol else "rfq"
        self.send_label = wording.FIRST_STEP_LABELS.get(self.first_step or "") or wording.SUBMIT_LABELS[chosen[0]]
        self.no_talk = bool(form.text("no_talk") and self.rulebook and self.rulebook.without_communication)
        self.initiator: Side = "sell" if form.text("initiator") == "sell" else "buy"
        self.ticks, self.lots = form.ticks(self.instrument), form.quantity()
        self.started_at = form.micros("started_at")
        self.accounts: dict[Side, Account] = {}
        for side in SIDES:
            account = visit.desk.view.accounts.get(form.exact(eligibility.PARTY_FIELDS[side]))
            if account and visit.user in account.users:
                self.accounts[side] = account

    async def complete(self) -> "DraftCheck":
        consents = await self._visit.desk.read(self._look_up)
        if self.instrument and self.rulebook:
            for side, account in self.accounts.items():
                if account.kind == "customer" and not self.no_talk:
                    need = ConsentNeed(
                        account.owner,
                        self.instrument.group,
                        self._visit.user,
                        self._form.text("ticket"),
                        self._visit.now if self.started_at is None else self.started_at,
                        self.rulebook.cites.consent,
                        eligibility.PARTY_FIELDS[side],
                    )
                    self.standings[side] = standing(need, consents[side], self._visit.now)
            self._warn(self.rulebook, self.instrument)
            with self._form.field():
                self._preview(self.instrument)
        return self

    def _look_up(self, connection: Connection) -> dict[Side, list[Consent]]:
        self.already_open = find(connection, t.tickets, Ticket, self._visit.user, self._form.text("ticket")) is not None
        return {side: StoredArchive(connection).consents_of(account.owner) for side, account in self.accounts.items()}

    def _sort_protocols(self, rulebook: Rulebook, instrument: Instrument) -> None:
        for name in TITLES:
            try:
                terms = eligibility.permitted_terms(rulebook, instrument, name)
                self.permitted[name] = Offer(terms, wording.how_it_runs(terms))
            except Refused as refused:
                self.barred[name] = refused.refusal

    def _warn(self, rulebook: Rulebook, instrument: Instrument) -> None:
        now, schedule = self._visit.now, self._visit.desk.view.schedules[instrument.hours]
        if not schedule.is_open(now):
            self.warnings.append(f"{closed_refusal(instrument, schedule, now)} You can save the ticket for then.")
        try:
            if len(self.accounts) == 2:
                eligibility.check_owners(rulebook, *map(party_of, self.accounts.values()))
            if self.started_at is not None and not self.no_talk:
                check_past(self.started_at, now, "The communication's start", "started_at")
                eligibility.check_not_prohibited(
                    rulebook.prohibitions_on(instrument), self.started_at, "The communication"
                )
        except Refused as refused:
            self.warnings.append(refused.refusal.detail)

    def _preview(self, instrument: Instrument) -> None:
        if self.protocol and self.ticks is not None and self.lots:
            ticket = Ticket(
                self._visit.user,
                "draft",
                instrument.symbol,
                self.protocol,
                tradable_ticks(to_decimal(self.ticks, instrument.tick), instrument),
                self.lots,
                Party("", "buyer", "customer"),
                Party("", "seller", "customer"),
                self.initiator,
                "cancel" if self._form.text("leftover") == "cancel" else "rest",
                None,
                self.permitted[self.protocol].terms,
                self._visit.now,
            )
            self.preview = _REFUSED if self.warnings else preview_text(self._visit.desk, ticket)
