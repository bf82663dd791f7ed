"""Alerts on two orders that met with no cross behind them. They may be independent, so nothing refuses them."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from app.compliance.records.attempts import LOOKBACK_DAYS, refused_between
from app.compliance.records.exposure import was_exposed
from app.compliance.records.participants import keys_naming, named_customers, talked_about
from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.compliance.surveillance.detectors.prearranged import UnusedTalks
from app.core.controls.records import Correction
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import Entry
from app.core.market.orders import Trade
from app.core.records.alerts import Alert
from app.core.times import DAY, MINUTE, NEVER, SECOND, iso
from app.store import history
from app.store.trading import TicketFilter, list_tickets


class Dealing(NamedTuple):
    """A sign that two customers had a trade in mind."""

    at: int
    symbol: str | None  # None if it could have been anything
    what: str
    ticket: tuple[str, str] | None
    talk: Talk | None = None


class Suspicion(NamedTuple):
    why: str
    cite: str | None
    is_minor: bool = False


class OppositeOrders:
    def __init__(self, context: DetectorContext) -> None:
        self._context, self._lookups = context, context.lookups
        self._dealings: dict[tuple[frozenset[str], int], list[Dealing]] = {}
        self._unused_talks = UnusedTalks(context)
        self._raised: set[tuple[object, ...]] = set()

    def on_entry(self, seq: int, entry: Entry) -> Iterator[Alert]:
        for fact in entry.facts:
            if isinstance(fact, Trade):
                yield from self._on_trade(seq, entry, fact)
            elif isinstance(fact, Talk):
                yield from self._on_talk(seq, fact)
            elif isinstance(fact, Correction) and fact.side:
                yield from self._on_move(seq, fact.trade)

    def _on_trade(self, seq: int, entry: Entry, trade: Trade) -> Iterator[Alert]:
        if trade.is_cross:
            return
        sides, tickets = (trade.buy, trade.sell), entry.all(Ticket)
        executing = {each.key for each in tickets if each.event == "executed"}
        if all((side.user, side.ticket) not in executing for side in sides):
            yield from self._examine(seq, trade)
        elif trade.buy.user == trade.sell.user and not (trade.buy.ticket and trade.sell.ticket):
            # A ticket that takes its own broker's order may be a decoy for a cross with that order's owner.
            yield from self._examine(seq, trade, ticketed=True)

    def _on_move(self, seq: int, trade: Trade) -> Iterator[Alert]:
        """It is examined again, as if it had been entered with its new account."""
        if not trade.is_cross:
            tickets = (self._lookups.ticket(side.user, side.ticket) for side in (trade.buy, trade.sell) if side.ticket)
            if all(each is None or each.finished_at != trade.at or each.status != "done" for each in tickets):
                yield from self._examine(seq, trade)

    def _on_talk(self, seq: int, talk: Talk) -> Iterator[Alert]:
        """A talk that is logged after its parties have traded."""
        if talk.kind != "pre_execution" or talk.ticket:
            return
        for owners in self._unused_talks.pairs_joined_by(seq, talk):
            for entry, trade in self._lookups.trades_between(owners, talk.started_at, talk.recorded_at):
                if not (trade.buy.ticket or trade.sell.ticket):
                    yield from self._examine(entry, trade)

    def _examine(self, seq: int, trade: Trade, *, ticketed: bool = False) -> Iterator[Alert]:
        buy, sell = trade.buy, trade.sell
        parties = sorted(self._lookups.customers.ids_of((buy.owner, sell.owner)))
        sameness = (*sorted({buy.user, sell.user}), *parties, trade.symbol, trade.at // MINUTE)
        if sameness in self._raised:
            return
        dealing = found = None
        if self._lookups.by_the_desk(trade, seq):
            dealing = self._earlier_dealing(seq, trade)
            found = self._suspicion(seq, trade, dealing, ticketed)
        is_open_question = (found is None or found.is_minor) and not (buy.ticket or sell.ticket)
        if is_open_question and (talks := self._unused_talks.behind(seq, trade)):
            what = " and ".join(map(self._named, talks))
            dealing = Dealing(talks[0].started_at, trade.symbol, what, None)
            cite = self._context.rulebook(self._lookups.instrument(trade)).cites.protocols
            found = Suspicion(f"Their owners were on {what}, which led to no cross.", cite)
        if found is None:
            return
        if found.is_minor:
            sameness = (*sameness, "minor")
        self._raised.add(sameness)
        own = next(((side.user, side.ticket) for side in (buy, sell) if side.ticket), None)
        evidence = {
            "Trade": f"{trade.id}: {self._context.terms(trade)}",
            "Buy order": f"{buy.order} by {buy.user} for {buy.account} ({buy.owner})",
            "Buy entered": iso(buy.entered_at),
            "Sell order": f"{sell.order} by {sell.user} for {sell.account} ({sell.owner})",
            "Sell entered": iso(sell.entered_at),
            **({"Earlier": f"{dealing.what}, {iso(dealing.at)}"} if dealing else {}),
            **({"Rule": found.cite} if found.cite else {}),
        }
        whose = f"{buy.user}'s own orders" if buy.user == sell.user else f"Orders of {buy.user} and {sell.user}"
        apart = abs(buy.entered_at - sell.entered_at) / SECOND
        summary = f"{whose} in {trade.symbol} traded with each other, {apart:.3f} s apart. {found.why}"
        user = max((buy, sell), key=lambda side: side.entered_at).user
        ticket = own or (dealing and dealing.ticket)
        alert = make_alert("unticketed_cross", sameness, trade.at, user, summary, evidence, ticket)
        yield replace(alert, is_minor=found.is_minor)

    def _named(self, talk: Talk) -> str:
        if talk.ticket:
            return f"the communication of ticket {self._lookups.ticket_name(talk.user, talk.ticket)}"
        return f"communication {talk.id} of {talk.user}"

    def _suspicion(self, seq: int, trade: Trade, dealing: Dealing | None, ticketed: bool) -> Suspicion | None:
        instrument = self._lookups.instrument(trade)
        rulebook = self._context.rulebook(instrument)
        rules, kind = rulebook.opposite_orders, instrument.crosses_as
        seconds = rules.option_seconds if kind == "option" else rules.future_seconds
        seconds = max(seconds, self._context.limits.opposite_orders_seconds)
        if not was_exposed(self._lookups, trade, seq, seconds * SECOND + 1):
            return Suspicion(f"The first had been exposed for no more than {seconds} s.", rules.cite)
        if kind == "option" and rules.options_cite and not ticketed:
            return Suspicion("Opposite orders in these options need a ticket at any interval.", rules.options_cite)
        if rules.house_cite and not ticketed:
            accounts = (self._lookups.account(side.account, seq) for side in (trade.buy, trade.sell))
            if len({account.kind for account in accounts if account}) == 2:
                return Suspicion("The house opposite a customer needs a ticket at any interval.", rules.house_cite)
        if dealing and rules.after_communication:
            is_minor = self._is_settled(dealing, trade)
            settled = ", which had led to its cross" if is_minor else ""
            return Suspicion(
                f"The same two owners were on {dealing.what}{settled}.", rulebook.cites.protocols, is_minor
            )
        return None

    def _is_settled(self, dealing: Dealing, trade: Trade) -> bool:
        """The communication has had its cross, and this trade is too late or too small to be more of that business."""
        if dealing.talk is None:
            return False
        limits = self._context.limits
        citing = TicketFilter(dealing.talk.user, status="done", talk=dealing.talk.id, until=trade.at + 1)
        return any(
            trade.at - (ticket.finished_at or NEVER) > limits.talk_reuse_minutes * MINUTE
            or trade.quantity * 100 < ticket.quantity * limits.order_ahead_percent
            for ticket in list_tickets(self._context.connection, citing, None, history.MOST_ROWS).items
            if self._lookups.is_party(ticket, trade.buy.owner) and self._lookups.is_party(ticket, trade.sell.owner)
        )

    def _earlier_dealing(self, seq: int, trade: Trade) -> Dealing | None:
        owners = (trade.buy.owner, trade.sell.owner)
        began = self._lookups.schedule(trade, seq).last_session_end(trade.at)
        key = (self._lookups.customers.ids_of(owners), began)
        if key not in self._dealings:
            period = (began - LOOKBACK_DAYS * DAY, NEVER)
            keys = self._lookups.keys(owners)
            uncrossed = history.tickets_between(self._context.connection, *keys, *period, crossed=False)
            self._dealings[key] = sorted(self._dealings_since(seq, owners, began, uncrossed), key=lambda each: -each.at)
        own = {(side.user, side.ticket) for side in (trade.buy, trade.sell)}
        earlier = (each for each in self._dealings[key] if each.at <= trade.at and each.ticket not in own)
        related = [each for each in earlier if not each.symbol or self._lookups.related_symbols(trade, [each.symbol])]
        return min(related, key=lambda each: self._is_settled(each, trade), default=None)

    def _dealings_since(
        self, seq: int, owners: tuple[str, str], began: int, uncrossed: list[Ticket]
    ) -> Iterator[Dealing]:
        lookups, db = self._lookups, self._context.connection
        for ticket in uncrossed:
            if ticket.finished_at is not None and ticket.finished_at >= began:
                yield Dealing(
                    ticket.finished_at, ticket.symbol, f"{ticket.status} ticket {ticket.full_name}", ticket.key
                )
        for tried in refused_between(lookups, owners, began, NEVER):
            opened = lookups.ticket(tried.user, tried.ticket)
            if lookups.listed(tried.symbol) and not (
                opened and opened.status == "done" and opened.symbol == tried.symbol
            ):
                name = lookups.ticket_name(tried.user, tried.ticket)
                yield Dealing(tried.at, tried.symbol, f"refused ticket {name}", (tried.user, tried.ticket))
        for talk in history.logged_talks(db, keys_naming(lookups, owners[0]), began, NEVER):
            named = lookups.customers.ids_of(named_customers(lookups, seq, talk, with_house=True))
            if lookups.customers.ids_of(owners) <= named:
                instrument = talked_about(lookups, talk)
                yield Dealing(
                    talk.started_at,
                    instrument.symbol if instrument and lookups.listed(instrument.symbol) else None,
                    self._named(talk),
                    None,
                    talk,
                )
