"""Finds the firm's ordinary orders that were filled against each other."""

import json
from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

from app.core.times import SECOND
from app.desk.background import Progress
from app.imports.outside.linking import Links
from app.imports.outside.messages import Message

_SENT_TOGETHER = SECOND // 10  # two reports of one trade, in a file that has only sending times
_MOST_AT_ONCE = 200
_ORDINARY_FILLS = "kind = 'fill' AND side IS NOT NULL AND cross_id IS NULL"


class PairedOrder(NamedTuple):
    sent: Message | None  # None if the file has only its fill
    priced: Message | None  # the order or the amendment that gave it its last price
    fill: Message

    @property
    def terms(self) -> Message:
        return self.sent or self.fill

    @property
    def name(self) -> str:
        return self.terms.client_id or self.terms.order_id or f"line {self.terms.line}"

    @property
    def since(self) -> int:
        return (self.priced or self.fill).at


class Pair(NamedTuple):
    first: PairedOrder
    second: PairedOrder
    quantity: int | None


def find_pairs(links: Links, progress: Progress) -> Iterator[Pair]:
    """Two orders that met several times are one pair."""
    scratch = links.scratch
    scratch.execute("CREATE TABLE met (orders, at, lots, body)")
    for one, other in _fills_that_met(links, progress):
        if (orders := [_order_behind(links, one), _order_behind(links, other)]) and _are_ordinary(orders):
            # An order that is older than the file was there first.
            orders.sort(key=lambda each: (each.sent is not None, each.since, each.terms.line))
            which = json.dumps([(each.name, each.terms.session, each.sent and each.since) for each in orders])
            lots = min((each.quantity for each in (one, other) if each.quantity), default=None)
            scratch.execute("INSERT INTO met VALUES (?, ?, ?, ?)", (which, one.at, lots, json.dumps(orders)))
    # SQLite takes the body from the row that has the least time.
    for _, lots, body in scratch.execute("SELECT min(at), sum(lots), body FROM met GROUP BY orders ORDER BY 1"):
        first, second = (PairedOrder._make(row and Message._make(row) for row in order) for order in json.loads(body))
        yield Pair(first, second, lots)


def _order_behind(links: Links, fill: Message) -> PairedOrder:
    sent = links.origin(fill)
    return PairedOrder(sent, sent and links.last_priced(sent, fill), fill)


def _are_ordinary(orders: list[PairedOrder]) -> bool:
    return all(each.terms.kind != "cross" for each in orders)


def _fills_that_met(links: Links, progress: Progress) -> Iterator[tuple[Message, Message]]:
    yield from _by_match_id(links, progress)
    yield from _by_terms_and_time(links, progress)


def _by_match_id(links: Links, progress: Progress) -> Iterator[tuple[Message, Message]]:
    """One order can meet several under one id. An id comes round again on another day."""
    fills = links.all(f"{_ORDINARY_FILLS} AND match_id IS NOT NULL ORDER BY instrument, match_id, at")
    for _, group in groupby(fills, lambda each: (each.instrument, each.match_id)):
        earlier: list[Message] = []
        for fill in islice(group, _MOST_AT_ONCE):
            progress.step()
            for other in earlier:
                if other.side != fill.side and other.price == fill.price and fill.at - other.at < 3600 * SECOND:
                    yield other, fill
            earlier.append(fill)


def _by_terms_and_time(links: Links, progress: Progress) -> Iterator[tuple[Message, Message]]:
    recent: list[Message] = []
    by_terms = "ORDER BY instrument, price, quantity, coalesce(transacted_at, at)"
    for fill in links.all(f"{_ORDINARY_FILLS} AND match_id IS NULL {by_terms}"):
        progress.step()
        recent = [each for each in recent[-_MOST_AT_ONCE:] if _could_be_one_trade(each, fill)]
        if other := next((each for each in reversed(recent) if each.side != fill.side), None):
            recent.remove(other)
            yield other, fill
        else:
            recent.append(fill)


def _could_be_one_trade(one: Message, other: Message) -> bool:
    if (one.instrument, one.price, one.quantity) != (other.instrument, other.price, other.quantity):
        return False
    if one.transacted_at is not None and other.transacted_at is not None:
        return one.transacted_at == other.transacted_at
    return abs(other.at - one.at) <= _SENT_TOGETHER
