"""What a user must know at once: halts, stops, and what has lately been done to their business."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from app.core.controls.records import Correction, Stop
from app.core.crossing.ticket import Ticket
from app.core.fields import SIDES
from app.core.market.orders import Order
from app.core.refusals import Refusal
from app.core.times import MINUTE
from app.desk.view import View
from app.store.controls import corrections_since
from app.store.database import Connection
from app.store.listings import listings_of
from app.store.trading import latest_tickets, noticed_orders
from app.text.prices import show_price
from app.web.workstation.corrected import CorrectedRecap, corrected_recaps

_NEWS_FOR, _MOST, _MOST_TICKETS = 5 * MINUTE, 200, 10
_BY_OTHERS = ("cancelled_by_supervisor", "trading_stopped", "halted", "contract_expired")


class Notice(NamedTuple):
    text: str
    recaps: list[CorrectedRecap]  # that the user should now send


def standing_notices(view: View, user: str) -> list[str]:
    return [x.refusal.reason for x in view.halts.values()] + [x.refusal.reason for x in view.stops_on(user)]


def recent_notices(connection: Connection, view: View, user: str, now: int) -> list[Notice]:
    """Each names the account and the terms, so that a broker knows whom to call."""
    since = now - _NEWS_FOR
    alike: dict[str, list[Correction]] = defaultdict(list)
    for correction in corrections_since(connection, since, _MOST):
        for text in _of_trade(view, user, correction):
            alike[text].append(correction)
    notices = [Notice(text, corrected_recaps(connection, view.accounts, user, each)) for text, each in alike.items()]
    tickets = (each for each in latest_tickets(connection, user, _MOST_TICKETS) if (each.finished_at or 0) >= since)
    orders = noticed_orders(connection, user, since, _MOST)
    texts = dict.fromkeys([*_of_tickets(view, tickets), *_of_orders(connection, view, orders)])
    return notices + [Notice(text, []) for text in texts]


def _of_tickets(view: View, tickets: Iterator[Ticket]) -> Iterator[str]:
    for each in tickets:
        if each.notice and each.notice.code in _BY_OTHERS:
            accounts = (each.buyer.account, each.seller.account)
            terms = f"{accounts[0]} buying {each.quantity:,} {each.symbol} from {accounts[1]}"
            state = "interrupted" if each.unfinished else each.status
            yield f"Ticket {each.name}, {terms}, is {state}. {_why(view, each.notice, each.user, *accounts)}"


def _of_orders(connection: Connection, view: View, orders: list[Order]) -> Iterator[str]:
    alike: dict[tuple[str, str], list[Order]] = defaultdict(list)
    for each in orders:
        if each.notice and each.event != "corrected":
            alike[_why(view, each.notice, each.user, each.account), each.status].append(each)
    for (why, status), (order, *more) in alike.items():
        if more:
            yield f"{len(more) + 1}{' or more' if len(orders) == _MOST else ''} of your orders {status}: {why}"
        else:
            price = show_price(order.price, listings_of(connection, view.instruments, [order]).of(order))
            terms = f"{order.side} {order.quantity - order.filled:,} {order.symbol} at {price}"
            yield f"{order.account}'s order to {terms} is {status}. {why}"


def _why(view: View, notice: Refusal, user: str, *accounts: str) -> str:
    stops = [Stop("trader", user, "", "", 0), *(Stop("account", each, "", "", 0) for each in accounts)]
    is_lifted = any(each.refusal == notice and each.key not in view.stops for each in stops)
    return "That was a supervisor's stop, which has been lifted." if is_lifted else notice.reason


def _of_trade(view: View, user: str, correction: Correction) -> Iterator[str]:
    trade, was = correction.trade, correction.moved_from
    terms = f"{trade.quantity:,} {trade.symbol} at {show_price(trade.price, correction.instrument)}"
    if correction.side and was:
        ways = ((was.account, "out of"), (trade.side(correction.side).account, "into"))
        known = [f"{way} account {account}" for account, way in ways if user in view.accounts[account].users]
        if known or user == was.user:
            yield f"A supervisor moved a {correction.side} of {terms} {' and '.join(known) or 'to another account'}."
    elif own := [side for side in SIDES if trade.side(side).user == user]:
        # A side that was moved earlier may now be in an account that this user may not know.
        accounts = (trade.side(side).account for side in own)
        named = [each for each in accounts if user in view.accounts[each].users]
        whose = f" for {' and '.join(named)}" if named else ""
        yield f"A supervisor cancelled your trade of {terms}{whose}."
    else:
        yield f"A trade of {terms} was cancelled."
