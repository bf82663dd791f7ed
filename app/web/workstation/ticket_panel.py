"""An open ticket as its broker sees it. A grey button is a courtesy: the engine makes the same checks."""

from itertools import islice
from typing import NamedTuple

from sqlalchemy import Connection

from app.core.crossing import eligibility
from app.core.crossing.consent import Consent, ConsentNeed
from app.core.crossing.preview import preview
from app.core.crossing.protocols import PROTOCOLS
from app.core.crossing.ticket import Ticket
from app.core.fields import SIDES, Side
from app.core.market.market import closed_refusal
from app.core.market.orders import Depth, Order, Trade
from app.core.refusals import Refusal, Refused, not_found
from app.desk.desk import Desk
from app.store import tables as t
from app.store.archive import StoredArchive
from app.store.rows import find
from app.store.trading import ticket_orders, ticket_trades
from app.web.workstation import wording
from app.web.workstation.cautions import cautions


class Standing(NamedTuple):
    """Where one customer's consent stands. One of the two is set."""

    consent: Consent | None
    refusal: Refusal | None


def standing(need: ConsentNeed, consents: list[Consent], now: int) -> Standing:
    try:
        return Standing(need.choose(consents, now), None)
    except Refused as refused:
        return Standing(None, refused.refusal)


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
    def __init__(self, connection: Connection, user: str, ticket_id: str) -> None:
        ticket = find(connection, t.tickets, Ticket, user, ticket_id)
        if ticket is None:
            raise not_found("ticket", ticket_id)
        self.ticket = ticket
        self.orders: dict[Side, Order] = ticket_orders(connection, ticket)
        self.trades: list[Trade] = ticket_trades(connection, ticket) if self.orders else []
        archive = StoredArchive(connection)
        self._consents = {each.owner: archive.consents_of(each.owner) for each in (ticket.buyer, ticket.seller)}
        self.first_step = PROTOCOLS[ticket.protocol].first_step
        self.first_label = wording.FIRST_STEP_LABELS.get(self.first_step or "")
        self.submit_label = wording.SUBMIT_LABELS[ticket.protocol]
        self.how = wording.how_it_runs(ticket.terms)
        self.outcome = wording.outcome(ticket.result, done=True) if ticket.result else ""
        self.standings: dict[Side, Standing] = {}
        self.obstacle: Refusal | None = None
        self.session_changed = False
        self.preview = ""
        self.cautions: list[str] = []

    def assess(self, desk: Desk, now: int) -> None:
        ticket = self.ticket
        self.instrument = desk.view.instruments[ticket.symbol]
        for side in SIDES:
            if need := eligibility.consent_need(ticket, side):
                known = self._consents[need.owner]
                relied = next((each for each in known if each.id == dict(ticket.consents).get(side)), None)
                self.standings[side] = standing(need, known, now) if ticket.status == "open" else Standing(relied, None)
        if ticket.unfinished:
            first_order = desk.view.orders.get((ticket.user, ticket.order_id(ticket.initiator)))
            self.preview = preview_text(desk, ticket, first_order)
        if ticket.status == "open":
            schedule = desk.view.schedules[self.instrument.hours]
            self.session_changed = ticket.wait_from is not None and schedule.last_session_end(now) > ticket.wait_from
            try:
                eligibility.check_step(
                    desk.rulebooks[self.instrument.rulebook], self.instrument, ticket, now, "This moment"
                )
                if not schedule.is_open(now):
                    raise closed_refusal(self.instrument, schedule, now)
                eligibility.covering_consents(ticket, self._consents.__getitem__, now)
            except Refused as refused:
                self.obstacle = refused.refusal


async def load_panel(desk: Desk, user: str, ticket_id: str) -> Panel:
    panel = await desk.read(lambda connection: Panel(connection, user, ticket_id))
    panel.assess(desk, desk.clock.now())
    if panel.ticket.status == "open":
        panel.cautions = await cautions(desk, panel.instrument, panel.ticket.price, panel.ticket.quantity)
    return panel
