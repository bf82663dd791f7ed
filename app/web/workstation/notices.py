"""What a user must know at once: halts, stops, and what has lately been done to their orders and accounts."""

from collections import Counter
from collections.abc import Iterator

from app.core.times import MINUTE
from app.desk.view import View
from app.store.controls import corrections_since
from app.store.database import Connection
from app.store.trading import noticed_orders
from app.text.prices import show_price

_NEWS_FOR, _MOST = 5 * MINUTE, 200


def standing_notices(view: View, user: str) -> list[str]:
    return [x.refusal.reason for x in view.halts.values()] + [x.refusal.reason for x in view.stops_on(user)]


def recent_notices(connection: Connection, view: View, user: str, now: int) -> Iterator[str]:
    orders = noticed_orders(connection, user, now - _NEWS_FOR, _MOST)
    for (reason, status), count in Counter(
        (x.notice.reason, x.status) for x in orders if x.notice and x.event != "corrected"
    ).items():
        yield f"{count}{' or more' if len(orders) == _MOST else ''} of your orders {status}: {reason}"
    yield from dict.fromkeys(each.notice.reason for each in orders if each.notice and each.event == "corrected")
    for each in corrections_since(connection, now - _NEWS_FOR, _MOST):
        trade = each.trade
        terms = f"{trade.quantity:,} {trade.symbol} at {show_price(trade.price, each.instrument)}"
        if not (each.side and each.moved_from):
            yield from [] if user in (trade.buy.user, trade.sell.user) else [f"A trade of {terms} was cancelled."]
        elif user != each.moved_from.user:
            for account, way in ((each.moved_from.account, "out of"), (trade.side(each.side).account, "into")):
                if user in view.accounts[account].users:
                    yield f"A supervisor moved a {each.side} of {terms} {way} account {account}."
