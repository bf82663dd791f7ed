"""The commands for ordinary orders and RFQs."""

from msgspec.structs import replace

from app.core import commands as c
from app.core.controls.limits import check_limits
from app.core.crossing import conduct
from app.core.market.bounds import tradable_lots, tradable_ticks
from app.core.market.orders import Order
from app.core.market.prices import to_lots, to_ticks
from app.core.refusals import Refused
from app.core.state import State

MAX_WORKING_ORDERS = 1_000_000  # a start loads them all


def place_order(state: State, user: str, command: c.PlaceOrder) -> None:
    market = state.market(command.symbol)
    account = state.account(user, command.account)
    price = market.ticks[command.price]
    lots = tradable_lots(command.quantity, market.instrument)
    market.check_open(state.now)
    if len(state.orders) - len(state.ended) >= MAX_WORKING_ORDERS and command.time_in_force == "day":
        reason = f"The market holds {MAX_WORKING_ORDERS:,} working orders, which is as many as it can."
        raise Refused("too_many_orders", reason, "Cancel some, or send this one as fill-and-kill.")
    if account.max_order_quantity is not None or account.max_position is not None:
        check_limits(state, account, command.symbol, command.side, lots)
    order = Order(
        user,
        command.id,
        account.id,
        account.owner,
        command.symbol,
        command.side,
        price,
        lots,
        lots,
        state.now,
        command.time_in_force,
        command.hedge_of,
        edition=market.instrument.edition,
    )
    if user in state.open_tickets or order.hedge_of is not None:
        conduct.check_order(state, market, order)
    state.enter(market, order)


def amend_order(state: State, user: str, command: c.AmendOrder) -> None:
    order = _working(state, user, command.order)
    market = state.markets[order.symbol]
    if ticket := state.tickets_of(user).get(order.ticket or ""):
        reason = "A cross's first order cannot be amended."
        raise Refused("cross_locked", reason, "Cancel the ticket and open another.", ticket.terms.rules.cite)
    account = state.account(user, order.account)
    price, total = to_ticks(command.price, market.instrument.tick), to_lots(command.quantity)
    reduces = price == order.price and total <= order.quantity
    if not reduces:  # limits may have narrowed since it was entered
        tradable_ticks(command.price, market.instrument)
    market.check_open(state.now)
    if not reduces and total >= order.quantity:
        tradable_lots(total, market.instrument)
        check_limits(state, account, order.symbol, order.side, total, filled=order.filled, working=order.remaining)
    side = market.book.side[order.side]
    if total <= order.filled:
        order.amended_down_to = order.filled
        state.end(side, order, "cancelled", "cancelled")
    elif reduces:
        state.reduce(side, order, total)
    else:
        conduct.check_order(state, market, replace(order, price=price, remaining=total - order.filled))
        state.reenter(market, order, price, total)


def cancel_order(state: State, user: str, command: c.CancelOrder) -> None:
    order = _working(state, user, command.order)
    state.end(state.markets[order.symbol].book.side[order.side], order, "cancelled", "cancelled")


def request_quote(state: State, user: str, command: c.RequestQuote) -> None:
    market = state.market(command.symbol)
    lots = None if command.quantity is None else to_lots(command.quantity)
    if bar := state.bar_to(user, None):
        raise Refused.of(bar)
    market.check_open(state.now)
    state.announce_rfq(user, command.symbol, lots)


def _working(state: State, user: str, order_id: str) -> Order:
    order = state.order(user, order_id)
    if not order.remaining:
        raise Refused("order_done", f"Order {order.id} is already {order.status}.", "Enter a new order if needed.")
    return order
