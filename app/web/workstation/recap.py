"""What a broker sends a customer after a fill. It has their own side only, and not how much crossed."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fastapi import Response

from app.access.roles import BROKER, TRADING
from app.core.crossing.ticket import Ticket
from app.core.fields import Side
from app.core.market.instruments import Instrument
from app.core.market.orders import Order, Trade
from app.core.reference.traded_legs import TradedLeg, leg_groups
from app.core.refusals import not_found
from app.desk.view import View
from app.store.controls import as_corrected, corrections_of
from app.store.database import Connection
from app.store.listings import listings_of
from app.store.trading import find_order, find_ticket, find_trade, order_trades
from app.text.legs import show_leg_price
from app.text.prices import show_average, show_price
from app.web.common.pages import PageRequest, SignedIn
from app.web.common.rendering import when
from app.web.common.routing import Routes
from app.web.workstation.corrected import CorrectedRecap, affected_by, may_send

routes = Routes("/desk")

_DID = {"buy": "bought", "sell": "sold"}


class Recap(NamedTuple):
    """One account's part in one order, as it now stands."""

    order: Order
    instrument: Instrument
    ticket: Ticket | None  # if it is the reader's own
    account: str
    owner: str
    fills: list[Trade]
    changes: list[CorrectedRecap]

    @property
    def is_orders_own(self) -> bool:
        """An account that a fill was only moved to learns nothing of the rest of the order."""
        return self.account == self.order.account


@routes.get("/ticket/recap", BROKER)
async def show_ticket_recap(request: SignedIn) -> Response:
    ticket_id, side = request.query.exact("ticket"), _side(request)
    view = request.desk.view
    return _dialog(request, await request.desk.read(lambda db: ticket_recap(db, view, request.user, ticket_id, side)))


@routes.get("/recap", TRADING)
async def show_corrected_recap(request: SignedIn) -> Response:
    trade_id, side, account = request.query.exact("trade"), _side(request), request.query.exact("account")
    view, user = request.desk.view, request.user
    recap = await request.desk.read(lambda db: corrected_recap(db, view, user, trade_id, side, account))
    return _dialog(request, recap)


def _side(request: PageRequest) -> Side:
    return "sell" if request.query.text("side") == "sell" else "buy"


def _dialog(request: PageRequest, recap: Recap) -> Response:
    return request.dialog("workstation/recap.html", recap=recap, text=recap_text(recap, request.preferences.zone))


def ticket_recap(connection: Connection, view: View, user: str, ticket_id: str, side: Side) -> Recap:
    ticket = find_ticket(connection, user, ticket_id)
    if ticket is None:
        raise not_found("ticket", ticket_id)
    order = find_order(connection, user, ticket.order_id(side))
    if order is None:
        order = ticket.order(side, ticket.opened_at, "day")
        order.remaining = 0  # it never reached the book
    return _load(connection, view, user, order, order.account, order.owner)


def corrected_recap(connection: Connection, view: View, user: str, trade_id: str, side: Side, account: str) -> Recap:
    is_number = trade_id.isascii() and trade_id.isdigit() and len(trade_id) <= 18
    trade = find_trade(connection, int(trade_id)) if is_number else None
    corrections = corrections_of(connection, [trade] if trade else [])
    for each in (each for correction in reversed(corrections) for each in affected_by(correction)):
        party = each.party
        if (each.side, party.account) == (side, account) and may_send(connection, view.accounts, user, party):
            order = find_order(connection, party.user, party.order)
            assert order is not None
            return _load(connection, view, user, order, account, party.owner)
    raise not_found("corrected trade", trade_id)


def _load(connection: Connection, view: View, user: str, order: Order, account: str, owner: str) -> Recap:
    trades = order_trades(connection, order)
    standing = (each for each in as_corrected(connection, trades) if not each.cancelled)
    changes = (each for correction in corrections_of(connection, trades) for each in affected_by(correction))
    return Recap(
        order=order,
        instrument=listings_of(connection, view.instruments, [order]).of(order),
        ticket=find_ticket(connection, user, order.ticket) if order.ticket and order.user == user else None,
        account=account,
        owner=owner,
        fills=[each for each in standing if each.side(order.side).account == account],
        changes=[each for each in changes if each.key == (order.user, order.id, account)],
    )


def recap_text(recap: Recap, zone: str) -> str:
    return "\n".join([*_heading(recap, zone), *_fills(recap, zone), *_legs(recap), *_still_working(recap)])


def _heading(recap: Recap, zone: str) -> Iterator[str]:
    if recap.changes:
        yield "Corrected recap. It replaces any earlier recap of this order."
    ticket = f" Ticket {recap.ticket.name}." if recap.ticket else ""
    yield f"{recap.owner}, account {recap.account}.{ticket}"
    for change in recap.changes:
        trade = change.correction.trade
        terms = f"{trade.quantity:,} at {show_price(trade.price, recap.instrument)}"
        yield f"A fill of {terms} was {change.event}, {when(change.correction.at, zone)}."


def _fills(recap: Recap, zone: str) -> Iterator[str]:
    order, instrument = recap.order, recap.instrument
    lots = sum(each.quantity for each in recap.fills)
    wanted = recap.ticket.quantity if recap.ticket else order.quantity
    out_of = f" of {wanted:,}" if recap.is_orders_own and lots != wanted else ""
    cost = sum(each.quantity * each.price for each in recap.fills)
    average = f" at an average of {show_average(cost, lots, instrument)}" if lots else ""
    nothing_left = " There is nothing to book." if recap.changes and not lots else ""
    yield f"You {_DID[order.side]} {lots:,}{out_of} {order.symbol}{average}.{nothing_left}"
    # Fills at one price and moment are one line, or the split would show what met the book and what crossed.
    merged: Counter[tuple[int, int]] = Counter()
    for each in recap.fills:
        merged[each.at, each.price] += each.quantity
    for (at, price), quantity in merged.items():
        yield f"  {quantity:,} at {show_price(price, instrument)}, {when(at, zone)}"


def _legs(recap: Recap) -> Iterator[str]:
    groups = leg_groups(recap.instrument, recap.order.side, recap.fills)
    for group in groups:
        which = f" of {group.quantity:,} at {show_price(group.price, recap.instrument)}" if len(groups) > 1 else ""
        yield f"Legs{which}:" if group.is_priced else f"Legs{which} (not priced):"
        yield from _leg_lines(group.legs, "  ")


def _leg_lines(legs: Sequence[TradedLeg], indent: str) -> Iterator[str]:
    for leg in legs:
        price = "" if leg.price is None else f" at {show_leg_price(leg)}"
        yield f"{indent}{_DID[leg.side]} {leg.quantity:,} {leg.symbol}{price}{', which is:' if leg.legs else ''}"
        yield from _leg_lines(leg.legs, indent + "  ")


def _still_working(recap: Recap) -> Iterator[str]:
    if recap.is_orders_own and recap.order.remaining:
        yield f"{recap.order.remaining:,} still working at {show_price(recap.order.price, recap.instrument)}."
