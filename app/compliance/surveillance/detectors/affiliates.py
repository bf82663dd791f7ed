"""Alerts on trades between affiliates."""

from collections.abc import Iterator
from itertools import combinations

from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.controls.records import Correction
from app.core.entries import Entry
from app.core.market.orders import Trade
from app.core.records.alerts import Alert
from app.core.reference.customer import Customer
from app.core.times import MINUTE


def on_entry(context: DetectorContext, seq: int, entry: Entry) -> Iterator[Alert]:
    for fact in entry.facts:
        if isinstance(fact, Trade):
            yield from _on_trade(context, seq, fact)
        elif isinstance(fact, Correction) and fact.side:
            yield from _on_trade(context, seq, fact.trade)
        elif isinstance(fact, Customer) and fact.affiliated_since:
            yield from _on_dated_affiliation(context, fact, entry.at)


def _on_dated_affiliation(context: DetectorContext, customer: Customer, now: int) -> Iterator[Alert]:
    lookups, since = context.lookups, min(at for _, at in customer.affiliated_since)
    for owners in combinations(sorted(lookups.affiliations.group_ever(customer.id)), 2):
        for seq, trade in lookups.trades_between(owners, since, now):
            yield from _on_trade(context, seq, trade)


def _on_trade(context: DetectorContext, seq: int, trade: Trade) -> Iterator[Alert]:
    buy, sell = trade.buy, trade.sell
    if context.lookups.affiliated(buy.owner, sell.owner, seq, trade.at):
        evidence = {
            "Trade": f"{trade.id}: {context.terms(trade)}",
            "Buyer": f"{buy.account} ({buy.owner}), by {buy.user}",
            "Seller": f"{sell.account} ({sell.owner}), by {sell.user}",
        }
        summary = f"{buy.owner} and {sell.owner}, which are affiliated, traded {trade.symbol} with each other."
        ticket = next(((side.user, side.ticket) for side in (buy, sell) if side.ticket), None)
        sameness = (*sorted((buy.owner, sell.owner)), trade.symbol, ticket or trade.at // MINUTE)
        yield make_alert("affiliated_trade", sameness, trade.at, buy.user, summary, evidence, ticket)
