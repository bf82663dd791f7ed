"""What the desk can say about a ticket while it is still being typed."""

from collections.abc import Sequence
from typing import NamedTuple

from app.compliance.records.attempts import Attempt
from app.compliance.records.lookups import Lookups
from app.compliance.records.restatements import OBJECTING, Claim, earlier_statements, is_noted
from app.compliance.verdicts.judge import foresee
from app.core.crossing import eligibility, foresight
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.rulebook import Terms
from app.core.crossing.talks import logged_talk
from app.core.crossing.ticket import Party, Talk, Ticket
from app.core.fields import SIDES, ProtocolName, Side
from app.core.market.bounds import neighbours, tradable_lots, tradable_ticks
from app.core.market.orders import Order
from app.core.records.objections import Objection
from app.core.reference.account import Account
from app.core.refusals import Refusal, Refused, invalid
from app.core.state import State
from app.core.times import month_of
from app.store.database import Connection
from app.store.trading import find_ticket, list_orders
from app.text.prices import show_price
from app.text.shorthand.catalogue import Catalogue
from app.text.shorthand.reading import Ambiguous, Choice
from app.web.common import wording
from app.web.common.forms import Form
from app.web.common.pages import PageRequest
from app.web.common.shorthand import catalogue_of
from app.web.workstation.accounts import typed_account
from app.web.workstation.draft_line import DraftLine, read_draft_line
from app.web.workstation.fitting_talks import fitting_talks, talk_label
from app.web.workstation.hedge_guide import DeltaGuide, delta_guide
from app.web.workstation.reference_price import Reference, reference_of
from app.web.workstation.stated_times import stated_micros
from app.web.workstation.ticket_panel import preview_text

_REFUSED = "If sent now: refused, for the reason shown."
_LATEST_ORDERS = 200


class Offer(NamedTuple):
    terms: Terms
    how: str


class DraftCheck:
    """Its sides and its price are as typed, even where the book is listed the other way round."""

    def __init__(self, request: PageRequest, form: Form, catalogue: Catalogue) -> None:
        self._request, self._form = request, form
        self.line: DraftLine | None = None
        self.choices: Sequence[Choice] = ()  # if the line has several readings
        self.guide: DeltaGuide | None = None
        self.refusal: Refusal | None = None  # why the ticket would not open
        self.permitted: dict[ProtocolName, Offer] = {}
        self.barred: dict[ProtocolName, Refusal] = {}
        self.standings: dict[Side, foresight.Standing] = {}
        self.warnings: list[str] = []
        self.leftovers: list[Order] = []  # of earlier tickets, which this one would come on top of
        self.preview = ""
        self.reference: Reference | None = None
        self.already_open = False
        self.earlier: list[Attempt] = []  # statements that this one contradicts
        self.review_reasons: list[str] = []  # why it would go to Review
        self.talks: list[tuple[str, str]] = []  # the id and the label of each that it may use
        self._talk: Talk | None = None
        self.objections: list[Objection] = []  # what the broker is about to be told for the first time
        with form.field("symbol"):
            try:
                self.line = read_draft_line(request.desk, catalogue, form.text("symbol"))
            except Ambiguous as ambiguous:
                self.choices = ambiguous.choices
                raise invalid("symbol", f"{ambiguous.refusal.reason} Choose with the arrow keys.") from None
        self.instrument = self.line.book if self.line else None
        self.is_overdue = bool(self.instrument and self.instrument.is_overdue(month_of(request.now)))
        self.rulebook = request.desk.rulebooks[self.instrument.rulebook] if self.instrument else None
        if self.rulebook and self.instrument:
            permitted, self.barred = foresight.sort_protocols(self.rulebook, self.instrument)
            self.permitted = {name: Offer(terms, wording.how_it_runs(terms)) for name, terms in permitted.items()}
        chosen = [name for name in self.permitted if name == form.text("protocol")] or list(self.permitted)
        self.protocol = chosen[0] if chosen else None
        self.first_step = PROTOCOLS[self.protocol].first_step if self.protocol else "rfq"
        self.send_label = wording.FIRST_STEP_LABELS.get(self.first_step or "") or wording.SUBMIT_LABELS[chosen[0]]
        self.no_talk = bool(form.text("no_talk") and self.rulebook and self.rulebook.without_communication)
        self.initiator: Side = "sell" if form.text("initiator") == "sell" else "buy"
        self.ticks = self.line.ticks(form) if self.line else None
        self.lots = self.line.lots(form) if self.line else form.quantity()
        self.talk_id = "" if self.no_talk else form.exact("communication_id")
        self.started_at = None if self.talk_id else stated_micros(form, "started_at")
        self.agreed_at = None if self.talk_id else stated_micros(form, "agreed_at")
        self.accounts: dict[Side, Account] = {}
        self.unknown: dict[Side, str] = {}
        for side in SIDES:
            field = eligibility.PARTY_FIELDS[side]
            try:
                self.accounts[side] = typed_account(request.desk.view, request.user, form.exact(field), field)
            except Refused as refused:
                # One that is simply unknown goes on to the engine, which records the attempt.
                if refused.refusal.code == "invalid":
                    form.errors[field] = refused.refusal.reason
                if form.text(field):
                    self.unknown[side] = (
                        "Choose from the list." if field in form.errors else "None of your accounts fits."
                    )

    @property
    def is_ready(self) -> bool:
        """False where the first step would be refused, for a reason that the ticket shows."""
        return not (self.warnings or self.unknown or any(each.refusal for each in self.standings.values()))

    def account_id(self, side: Side) -> str:
        return self.accounts[side].id if side in self.accounts else self._form.exact(eligibility.PARTY_FIELDS[side])

    @property
    def example_price(self) -> str:
        """Near the market, in the contract's own display."""
        if self.line is None or self.reference is None:
            return ""
        middle, _ = neighbours((self.reference.low + self.reference.high) // 2, self.line.book)
        return show_price(self.line.book_ticks(middle), self.line.book)

    @property
    def reversal(self) -> str:
        """What the broker must confirm before a ticket opens in a book that is listed the other way round."""
        if self.line is None or not self.line.is_reversed:
            return ""
        book = self.line.book
        buyer, seller = (self.party_name(side) for side in SIDES)
        price = "the opposite price" if self.ticks is None else show_price(-self.ticks, book)
        return (
            f"This is listed the other way round, as {book.symbol}. In that book {seller} buys and {buyer} sells, "
            f"at {price}. Each still gets the legs that you typed."
        )

    def party_name(self, side: Side) -> str:
        return self.accounts[side].owner if side in self.accounts else f"your {eligibility.PARTY_FIELDS[side]}"

    async def complete(self) -> "DraftCheck":
        await self._request.desk.rehearse(self._ask_the_engine)
        if self.line and self.line.listed_symbol in self._request.desk.view.instruments:
            with self._form.field():
                self._preview(self.line)
        return self

    def _ask_the_engine(self, state: State, connection: Connection) -> None:
        user, ticket_id = self._request.user, self._form.text("ticket")
        self.already_open = find_ticket(connection, user, ticket_id) is not None
        line, view = self.line, self._request.desk.view
        if line and line.listing:
            state.instruments = state.instruments | {line.book.symbol: line.book}
        lookups = Lookups(connection, state.instruments)
        self._offer_talks(state, lookups)
        if line is None or self.instrument is None:
            return
        self.reference = reference_of(view, connection, self.instrument)
        self.guide = delta_guide(view, connection, line.reading.legs, state.now)
        draft = foresight.Draft(
            user, ticket_id, self.instrument, self.accounts, self.started_at, self.agreed_at, self.no_talk
        )
        self.standings = foresight.draft_standings(state, draft)
        in_book = {line.book_side(side): account for side, account in self.accounts.items()}
        ours = {(user, self.instrument.symbol, side, account.id) for side, account in in_book.items()}
        working = list_orders(connection, user, True, None, _LATEST_ORDERS).items if ours else []
        self.leftovers = [x for x in working if x.ticket and (x.user, x.symbol, x.side, x.account) in ours]
        if closed := foresight.market_obstacle(state, self.instrument.symbol):
            self.warnings.append(f"{closed.detail} You can save the ticket for then.")
        if control := foresight.control_obstacle(state, draft._replace(accounts=in_book), self.lots):
            self.warnings.append(control.detail)
        if obstacle := foresight.draft_obstacle(state, draft):
            self.warnings.append(obstacle.detail)
        unconsented = (each.refusal for each in self.standings.values() if each.refusal)
        self.refusal = obstacle or next(unconsented, None) or control
        if not self.already_open:
            self._compare_statements(lookups, draft, obstacle, state.now)
            if obstacle is None and (ticket := self._as_ticket(draft, state.now)):
                self.review_reasons = foresee(lookups, state.rulebooks, ticket, state.now)

    def _offer_talks(self, state: State, lookups: Lookups) -> None:
        """The one that is chosen stays, fit or not: the draft then says what is wrong with it."""
        user, owners = self._request.user, [account.owner for account in self.accounts.values()]
        talks = fitting_talks(lookups, user, self.instrument, owners, state.now)
        if self.talk_id:
            with self._form.field("communication_id"):
                self._talk = logged_talk(
                    state, user, self.talk_id, self.rulebook.cites.records if self.rulebook else ""
                )
                self.started_at, self.agreed_at = self._talk.started_at, self._talk.agreed_at
        if self._talk and self._talk not in talks:
            talks.insert(0, self._talk)
        self.talks = [(talk.id, talk_label(talk, self._request.preferences.zone)) for talk in talks]

    def _as_ticket(self, draft: foresight.Draft, now: int) -> Ticket | None:
        """Once enough has been typed for the judge. Its price and size make no difference to a verdict."""
        if len(self.accounts) < 2 or self.protocol is None or any(each.refusal for each in self.standings.values()):
            return None
        buyer, seller = (Party(each.id, each.owner, each.kind) for each in map(self.accounts.__getitem__, SIDES))
        talk = self._talk
        if talk is None and not self.no_talk:
            talk = Talk(
                user=draft.user,
                id=f"{draft.id}:talk",
                kind="pre_execution",
                started_at=min(self.started_at or now, now),
                channel="phone",
                reference="",
                participants=(buyer.owner, seller.owner),
                recorded_at=now,
                agreed_at=self.agreed_at,
                symbol=draft.instrument.symbol,
                ticket=draft.id,
            )
        return Ticket(
            user=draft.user,
            id=draft.id,
            symbol=draft.instrument.symbol,
            protocol=self.protocol,
            price=0,
            quantity=self.lots or 1,
            buyer=buyer,
            seller=seller,
            initiator=self.initiator,
            leftover="rest",
            talk=talk,
            terms=self.permitted[self.protocol].terms,
            opened_at=now,
            consents=tuple((side, each.consent.id) for side, each in self.standings.items() if each.consent),
            edition=draft.instrument.edition,
        )

    def _compare_statements(self, lookups: Lookups, draft: foresight.Draft, obstacle: Refusal | None, now: int) -> None:
        owners, symbol = tuple(account.owner for account in draft.accounts.values()), draft.instrument.symbol
        if draft.started_at is not None and draft.started_at <= now and not draft.no_talk:
            told: list[tuple[tuple[str, ...], Refusal | None]] = [(owners, obstacle)]
            told += [((draft.accounts[side].owner,), each.refusal) for side, each in self.standings.items()]
            objections = (
                Objection(draft.user, draft.id, symbol, about, draft.started_at, draft.agreed_at, refusal)
                for about, refusal in told
                if refusal and refusal.code in OBJECTING
            )
            self.objections = [each for each in objections if not is_noted(lookups, each, now)]
        consents = [each.consent for each in self.standings.values() if each.consent]
        would_open = len(owners) == 2 and not obstacle and len(consents) == len(self.standings)
        if would_open and (draft.no_talk or draft.started_at is not None):
            started_at, agreed_at = (None, None) if draft.no_talk else (draft.started_at, draft.agreed_at)
            bans = self.rulebook.prohibitions_on(draft.instrument) if self.rulebook else ()
            claim = Claim(draft.user, draft.id, symbol, owners, started_at, agreed_at, consents, now, bans)
            self.earlier = earlier_statements(lookups, claim)

    def _preview(self, line: DraftLine) -> None:
        if not (self.protocol and self.ticks is not None and self.lots):
            return
        ticket = Ticket(
            user=self._request.user,
            id="draft",
            symbol=line.book.symbol,
            protocol=self.protocol,
            price=tradable_ticks(line.book_price(self.ticks), line.book),
            quantity=tradable_lots(self.lots, line.book),
            buyer=Party("", "buyer", "customer"),
            seller=Party("", "seller", "customer"),
            initiator=line.book_side(self.initiator),
            leftover="cancel" if self._form.text("leftover") == "cancel" else "rest",
            talk=None,
            terms=self.permitted[self.protocol].terms,
            opened_at=self._request.now,
        )
        if not self.is_ready:
            self.preview = _REFUSED
        elif line.listing:
            self.preview = "If sent now: its book opens, with no other order in it."
        else:
            self.preview = preview_text(self._request.desk, ticket)


async def check_of(request: PageRequest, form: Form) -> DraftCheck:
    return DraftCheck(request, form, await catalogue_of(request.desk, form.exact("watching")))
