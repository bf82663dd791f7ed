"""Cancelling a trade, and moving one side of it to another account."""

from msgspec.structs import replace

from app.core import commands as c
from app.core.controls.records import Correction
from app.core.fields import OPPOSITE, SIDES
from app.core.market.instruments import Instrument
from app.core.market.orders import Order, Trade, TradeSide
from app.core.refusals import Refusal, Refused, invalid, not_found
from app.core.state import State


def cancel_trade(state: State, user: str, command: c.CancelTrade) -> None:
    """Its lots leave both orders for good: one that still works keeps what it had left, and no more."""
    trade = _standing(state, int(command.trade))
    _note(
        state, trade, Correction(replace(trade, cancelled=True), _traded(state, trade), command.reason, user, state.now)
    )
    notice = Refusal("trade_cancelled", f"A supervisor cancelled trade {trade.id}, of {trade.quantity:,} lots.")
    for side in SIDES:
        order = _order_of(state, trade.side(side))
        order.filled -= trade.quantity
        order.cost -= trade.quantity * trade.price
        order.quantity -= trade.quantity if order.remaining else 0
        order.status = "cancelled" if order.status == "filled" else order.status
        _tell(state, order, notice)


def move_trade(state: State, user: str, command: c.MoveTrade) -> None:
    """It mends a record, so no limit or stop stands in its way."""
    trade, account = _standing(state, int(command.trade)), state.accounts.get(command.account)
    if account is None:
        raise not_found("account", command.account, "account")
    was, other = trade.side(command.side), trade.side(OPPOSITE[command.side])
    if account.closed or account.id == was.account:
        raise invalid("account", f"Account {account.id} {'is closed' if account.closed else 'has that side already'}.")
    if state.customers.same(account.owner, other.owner):
        reason = f"{account.owner} is on the other side of this trade, and an owner may not trade with itself."
        raise Refused("same_owner", reason, "Choose another account, or cancel the trade.", field="account")
    moved = replace(trade, **{command.side: replace(was, account=account.id, owner=account.owner)})
    _note(state, trade, Correction(moved, _traded(state, trade), command.reason, user, state.now, command.side, was))
    where = f"account {account.id}" if was.user in account.users else "another account"
    reason = f"A supervisor moved trade {trade.id}, of {trade.quantity:,} lots, to {where}."
    _tell(state, _order_of(state, was), Refusal("trade_moved", reason))


def _standing(state: State, trade_id: int) -> Trade:
    unstored = (*state.trades, *(after for _, after in state.corrected))
    trade = next((each for each in reversed(unstored) if each.id == trade_id), None) or state.archive.trade(trade_id)
    if trade is None:
        raise not_found("trade", str(trade_id), "trade")
    if trade.cancelled:
        raise Refused("wrong_step", f"Trade {trade.id} has already been cancelled.")
    return trade


def _traded(state: State, trade: Trade) -> Instrument:
    return state.archive.edition(trade.symbol, trade.edition) or state.listing(trade.symbol)


def _note(state: State, before: Trade, correction: Correction) -> None:
    state.corrected.append((before, correction.trade))
    state.positions.clear()
    state.facts.append(correction)


def _order_of(state: State, side: TradeSide) -> Order:
    """A finished one comes back into memory until the archive has the change."""
    order = state.order(side.user, side.order)
    if (side.user, side.order) not in state.orders:
        state.orders[side.user, side.order] = order
        state.ended.append(order)
    return order


def _tell(state: State, order: Order, notice: Refusal) -> None:
    order.event, order.notice, order.notice_at = "corrected", notice, state.now
    state.facts.append(replace(order))
