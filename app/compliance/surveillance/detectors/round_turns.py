"""Alerts on two owners who are taken there and back in one instrument."""

from collections.abc import Iterator

from app.compliance.records.fitting import owners_in_file
from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.compliance.verdicts.case import NOT_IN_THE_FILE
from app.core.controls.records import Correction
from app.core.entries import Entry
from app.core.market.orders import Trade
from app.core.records.alerts import Alert
from app.core.records.outside import OutsideCross
from app.core.times import MINUTE, NEVER, iso
from app.store.outside import crosses_among

_MOST_LISTED = 8
_TWICE = 2

# Two owners, a symbol and its edition, and the start of a session.
Pairing = tuple[frozenset[str], str, int, int]


class RoundTurns:
    def __init__(self, context: DetectorContext) -> None:
        self._context, self._lookups = context, context.lookups
        self._close = context.limits.round_turn_minutes * MINUTE
        # Those of each pair of owners in each instrument and session, or none if they all go one way.
        self._trades: dict[Pairing, list[tuple[int, Trade]]] = {}

    def on_entry(self, seq: int, entry: Entry) -> Iterator[Alert]:
        for fact in entry.facts:
            if isinstance(fact, Trade):
                yield from self._on_trade(seq, fact)
            elif isinstance(fact, Correction) and fact.side:
                yield from self._on_trade(seq, fact.trade)
            elif isinstance(fact, OutsideCross) and not (fact.suspect or fact.was_rejected):
                yield from self._on_imported(fact, entry.at)

    def _on_trade(self, seq: int, trade: Trade) -> Iterator[Alert]:
        lookups, customers = self._lookups, self._lookups.customers
        if not lookups.by_the_desk(trade, seq):
            return
        session = lookups.schedule(trade, seq).last_session_end(trade.at)
        key = (customers.ids_of((trade.buy.owner, trade.sell.owner)), trade.symbol, trade.edition, session)
        if key not in self._trades:
            self._trades[key] = self._both_ways(trade, session)
        desk = self._desk_of(seq, trade)
        theirs = [each for entry, each in self._trades[key] if entry <= seq and self._desk_of(entry, each) == desk]
        there = [each for each in theirs if customers.same(each.buy.owner, trade.buy.owner)]
        back = [each for each in theirs if not customers.same(each.buy.owner, trade.buy.owner)]
        crossed_back = [each for each in back if each.is_cross and abs(each.at - trade.at) <= self._close]
        if trade.is_cross and crossed_back and any(each.id == trade.id for each in there):
            minutes = self._context.limits.round_turn_minutes
            yield self._alert(key, trade, [crossed_back[-1], trade], f"by two crosses within {minutes} minutes")
        elif all(_deals([each for each in way if each.at >= session]) >= _TWICE for way in (there, back)):
            self._trades[key] = []
            yield self._alert(key, trade, theirs, "twice in one session")

    def _both_ways(self, trade: Trade, session: int) -> list[tuple[int, Trade]]:
        lookups = self._lookups
        until = lookups.schedule(trade, NEVER).next_session_end(trade.at) + self._close
        found = lookups.trades_between((trade.buy.owner, trade.sell.owner), session - self._close, until)
        found = [
            (seq, each)
            for seq, each in found
            if (each.symbol, each.edition) == (trade.symbol, trade.edition) and lookups.by_the_desk(each, seq)
        ]
        return found if len(lookups.customers.ids_of(each.buy.owner for _, each in found)) == 2 else []

    def _desk_of(self, seq: int, trade: Trade) -> str:
        """The desk's brokers count as one, and any other user by themselves."""
        return "" if self._lookups.role(trade.buy.user, seq) == "broker" else trade.buy.user

    def _alert(self, key: Pairing, last: Trade, trades: list[Trade], how: str) -> Alert:
        terms = self._context.terms
        evidence = {
            f"Trade {each.id}": f"{each.buy.owner} bought {terms(each)} from {each.sell.owner}, {iso(each.at)}"
            for each in trades[-_MOST_LISTED:]
        }
        summary = f"{last.buy.owner} and {last.sell.owner} bought and sold with each other in {last.symbol}, {how}."
        ticket = (last.buy.user, last.buy.ticket) if last.is_cross and last.buy.ticket else None
        return make_alert("round_turn", (*sorted(key[0]), *key[1:]), last.at, last.buy.user, summary, evidence, ticket)

    def _on_imported(self, cross: OutsideCross, now: int) -> Iterator[Alert]:
        lookups, customers = self._lookups, self._lookups.customers
        owners = owners_in_file(lookups, cross, NEVER)
        if len(customers.ids_of(owners)) < 2:
            return
        accounts = [account for owner in owners for account in lookups.accounts_ever_of(owner)]
        period = (cross.crossed_at - self._close, cross.crossed_at + self._close)
        for other in crosses_among(lookups.connection, accounts, *period):
            turned = [customers.id_of(each) for each in reversed(owners_in_file(lookups, other, NEVER))]
            if (
                other.instrument == cross.instrument
                and not other.was_rejected
                and turned == list(map(customers.id_of, owners))
            ):
                first, second = sorted((cross, other), key=lambda each: (each.crossed_at, each.id))
                summary = f"{owners[0]} and {owners[1]} crossed {cross.instrument} in both directions on an exchange."
                evidence = {f"Cross {each.cross_id}": iso(each.crossed_at) for each in (first, second)}
                user = second.broker or NOT_IN_THE_FILE
                yield make_alert("round_turn", (first.id, second.id), now, user, summary, evidence, about=second.id)
                return


def _deals(trades: list[Trade]) -> int:
    """One order that is filled in several parts is one deal."""
    buying = {(each.buy.user, each.buy.order) for each in trades}
    selling = {(each.sell.user, each.sell.order) for each in trades}
    return min(len(buying), len(selling))
