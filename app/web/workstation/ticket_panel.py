"""An open ticket as its broker sees it. A grey button is a courtesy: the engine refuses on its own."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.judge import foresee
from app.core.crossing import foresight
from app.core.crossing.preview import preview
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import session_changed
from app.core.fields import SIDES, Side
from app.core.market.instruments import Leg
from app.core.market.orders import Depth, Order, Trade
from app.core.refusals import not_found
from app.core.state import State
from app.core.times import month_of
from app.desk.desk import Desk
from app.store.controls import as_corrected, corrections_of
from app.store.database import Connection
from app.store.listings import listings_of
from app.store.trading import find_ticket, ticket_orders, ticket_trades
from app.text.prices import show_price
from app.web.common import wording
from app.web.common.ticket_states import Urgency, ticket_phases, urgency
from app.web.workstation.cautions import cautions
from app.web.workstation.corrected import corrected_recaps
from app.web.workstation.hedge_guide import DeltaGuide, delta_guide
from app.web.workstation.reference_price import Reference, reference_of


class Amendment(NamedTuple):
    """New terms that have been typed, and not yet sent."""

    ticks: int
    lots: int


class Advice(NamedTuple):
    """What is slow to work out about an open ticket."""

    review_reasons: Sequence[str] = ()  # why it would go to Review
    guide: DeltaGuide | None = None


def preview_text(desk: Desk, ticket: Ticket, first_order: Order | None = None, lead: str = "If sent now") -> str:
    book = desk.view.book(ticket.symbol)
    # Only the levels that the cross could reach matter, and the best on each side.
    bids, offers = (
        tuple((level.price, level.quantity) for level in [*side.reachable(ticket.price)] or islice(side, 1))
        for side in (book.bids, book.offers)
    )
    result = preview(ticket, desk.view.instruments[ticket.symbol], Depth(bids, offers), first_order)
    return f"{lead}: {wording.outcome(result, done=False)}."


class Panel:
    def __init__(
        self, state: State, connection: Connection, user: str, ticket_id: str, amendment: Amendment | None = None
    ) -> None:
        ticket = find_ticket(connection, user, ticket_id)
        if ticket is None:
            raise not_found("ticket", ticket_id)
        if amendment:
            ticket = replace(ticket, price=amendment.ticks, quantity=amendment.lots)
        self.ticket = ticket
        self.orders: dict[Side, Order] = ticket_orders(connection, ticket)
        trades = as_corrected(connection, ticket_trades(connection, ticket)) if self.orders else []
        self.trades: list[Trade] = [each for each in trades if not each.cancelled]
        self.cancelled_lots = sum(each.quantity for each in trades if each.cancelled)
        self.moved = {side: lots for side in SIDES if (lots := self._moved_lots(side))}
        corrected = corrected_recaps(connection, state.accounts, user, corrections_of(connection, trades))
        self.corrected = [each for each in corrected if (each.party.user, each.party.ticket) == ticket.key]
        self.instrument = listings_of(connection, state.instruments, [ticket]).of(ticket)
        self.is_overdue = ticket.unfinished and self.instrument.is_overdue(month_of(state.now))
        self.reference: Reference | None = None
        self.first_step = PROTOCOLS[ticket.protocol].first_step
        self.first_label = wording.FIRST_STEP_LABELS.get(self.first_step or "")
        self.submit_label = wording.SUBMIT_LABELS[ticket.protocol]
        self.how = wording.how_it_runs(ticket.terms)
        self.outcome = wording.outcome(ticket.result, done=True) if ticket.result else ""
        self.standings = foresight.ticket_standings(state, ticket)
        self.obstacle = foresight.ticket_obstacle(state, ticket) if ticket.status == "open" else None
        self.session_changed = ticket.status == "open" and session_changed(state, ticket)
        self.is_halted = ticket.unfinished and state.market(ticket.symbol).halt is not None
        self.is_running = urgency(ticket) is Urgency.LIVE and not self.session_changed
        self.phases = ticket_phases(ticket, self.orders.values(), self.is_halted)
        self.preview = ""
        self.cautions: list[str] = []
        self.advice = Advice()

    @property
    def needs_new_rfq(self) -> bool:
        had_one = self.ticket.wait_from is not None or self.ticket.notice is not None
        return self.first_step == "rfq" and had_one and not self.is_running

    def _moved_lots(self, side: Side) -> int:
        account = self.ticket.party(side).account
        return sum(each.quantity for each in self.fills_of(side) if each.side(side).account != account)

    def fills_of(self, side: Side) -> list[Trade]:
        return [each for each in self.trades if (each.side(side).user, each.side(side).ticket) == self.ticket.key]


def _preview_lead(panel: Panel) -> str:
    if panel.ticket.status == "waiting":
        return "If it ran now"
    return "After a new RFQ, if the book stays as it is" if panel.needs_new_rfq else "If sent now"


async def load_amended_panel(desk: Desk, user: str, ticket_id: str, amendment: Amendment) -> Panel:
    """The ticket as it would be. Nothing is changed."""
    panel = await desk.rehearse(lambda state, connection: Panel(state, connection, user, ticket_id, amendment))
    terms = f"{amendment.lots:,} at {show_price(amendment.ticks, panel.instrument)}"
    if panel.ticket.status != "open" or panel.ticket.first_order_in:
        panel.preview = "The terms can no longer be amended."
    elif panel.obstacle:
        panel.preview = f"Amended to {terms}, it could not be sent. {panel.obstacle.reason}"
    else:
        when = "after a new RFQ" if panel.needs_new_rfq else "now"
        panel.preview = preview_text(desk, panel.ticket, lead=f"If amended to {terms} and sent {when}")
        panel.cautions = await cautions(desk, panel.instrument, amendment.ticks, amendment.lots)
    return panel


def _advise(desk: Desk, connection: Connection, panel: Panel) -> Advice:
    now, listed = desk.clock.now(), desk.view.instruments
    review_reasons = foresee(Lookups(connection, listed), desk.rulebooks, panel.ticket, now)
    legs = panel.instrument.legs or (Leg(panel.instrument.symbol, ratio=1),)
    found = [(each, leg) for leg in legs if (each := listed.get(leg.symbol))]
    guide = delta_guide(desk.view, connection, found, now) if len(found) == len(legs) else None
    return Advice(review_reasons, guide)


async def load_panel(desk: Desk, user: str, ticket_id: str, advice: Advice | None = None) -> Panel:
    """A caller that had the `advice` a moment ago may pass it in."""
    panel = await desk.rehearse(lambda state, connection: Panel(state, connection, user, ticket_id))
    ticket = panel.ticket
    if ticket.unfinished and ticket.symbol in desk.view.instruments:
        panel.reference = await desk.read(lambda db: reference_of(desk.view, db, panel.instrument))
        first_order = desk.view.orders.get((user, ticket.order_id(ticket.initiator)))
        panel.preview = "" if panel.obstacle else preview_text(desk, ticket, first_order, _preview_lead(panel))
    if ticket.status == "open":
        panel.cautions = await cautions(desk, panel.instrument, ticket.price, ticket.quantity)
        panel.advice = advice or await desk.read(lambda db: _advise(desk, db, panel))
    return panel
