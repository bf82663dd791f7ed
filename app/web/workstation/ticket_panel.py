"""An open ticket as its broker sees it. A grey button is a courtesy: the engine refuses on its own."""

from itertools import islice

from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.judge import foresee
from app.core.crossing import foresight
from app.core.crossing.preview import preview
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.ticket import Ticket
from app.core.crossing.waiting import session_changed
from app.core.fields import SIDES, Side
from app.core.market.orders import Depth, Order, Trade
from app.core.refusals import not_found
from app.core.state import State
from app.core.times import month_of
from app.desk.desk import Desk
from app.store.controls import as_corrected, corrections_of
from app.store.database import Connection
from app.store.listings import listings_of
from app.store.trading import find_ticket, ticket_orders, ticket_trades
from app.web.common import wording
from app.web.workstation.cautions import cautions
from app.web.workstation.corrected import corrected_recaps
from app.web.workstation.reference_price import Reference, reference_of


def preview_text(desk: Desk, ticket: Ticket, first_order: Order | None = None) -> str:
    book = desk.view.book(ticket.symbol)
    # Only the levels that the cross could reach matter, and the best on each side.
    bids, offers = (
        tuple((level.price, level.quantity) for level in [*side.reachable(ticket.price)] or islice(side, 1))
        for side in (book.bids, book.offers)
    )
    result = preview(ticket, desk.view.instruments[ticket.symbol], Depth(bids, offers), first_order)
    lead = "If it ran now" if ticket.status == "waiting" else "If sent now"
    return f"{lead}: {wording.outcome(result, done=False)}."


class Panel:
    def __init__(self, state: State, connection: Connection, user: str, ticket_id: str) -> None:
        ticket = find_ticket(connection, user, ticket_id)
        if ticket is None:
            raise not_found("ticket", ticket_id)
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
        self.preview = ""
        self.cautions: list[str] = []
        self.review_reasons: list[str] = []  # why it would go to Review

    def _moved_lots(self, side: Side) -> int:
        own = (each for each in self.trades if (each.side(side).user, each.side(side).ticket) == self.ticket.key)
        return sum(each.quantity for each in own if each.side(side).account != self.ticket.party(side).account)

    def fills_of(self, side: Side) -> list[Trade]:
        return [each for each in self.trades if (each.side(side).user, each.side(side).ticket) == self.ticket.key]


async def load_panel(desk: Desk, user: str, ticket_id: str, review_reasons: list[str] | None = None) -> Panel:
    """Finding the `review_reasons` is slow, so a caller that found them a moment ago may pass them in."""
    panel = await desk.rehearse(lambda state, connection: Panel(state, connection, user, ticket_id))
    ticket = panel.ticket
    if ticket.unfinished and ticket.symbol in desk.view.instruments:
        panel.reference = await desk.read(lambda db: reference_of(desk.view, db, panel.instrument))
        first_order = desk.view.orders.get((user, ticket.order_id(ticket.initiator)))
        panel.preview = "" if panel.obstacle else preview_text(desk, ticket, first_order)
    if ticket.status == "open":
        panel.cautions = await cautions(desk, panel.instrument, ticket.price, ticket.quantity)
        if review_reasons is None:
            now, known = desk.clock.now(), desk.view.instruments
            review_reasons = await desk.read(lambda db: foresee(Lookups(db, known), desk.rulebooks, ticket, now))
        panel.review_reasons = review_reasons
    return panel
