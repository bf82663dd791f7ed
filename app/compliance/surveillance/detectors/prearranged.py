"""The conversations behind two ordinary orders: pre-execution ones that fit the trade, and that led to no cross."""

from collections.abc import Iterator
from itertools import combinations, product

from app.compliance.records.fitting import Business, TalkFinder, untimely
from app.compliance.records.participants import keys_naming, named_customers, names
from app.compliance.surveillance.detectors.context import DetectorContext
from app.core.crossing.ticket import Talk
from app.core.market.orders import Trade
from app.core.times import DAY, NEVER
from app.store import history
from app.store.trading import TicketFilter, list_tickets

_MOST_NAMED = 10


class UnusedTalks:
    def __init__(self, context: DetectorContext) -> None:
        self._lookups, self._limits = context.lookups, context.limits
        self._talks: dict[tuple[str, int], list[Talk]] = {}

    def behind(self, seq: int, trade: Trade) -> list[Talk]:
        """One with both owners, or one broker's with each. Otherwise none."""
        owners = (trade.buy.owner, trade.sell.owner)
        if not all(self._talks_with(owner, trade.at) for owner in owners):
            return []
        buyers, sellers = (self._fitting(seq, trade, owner) for owner in owners)
        for one, other in sorted(product(buyers, sellers), key=lambda pair: pair[0] != pair[1]):
            one_brokers = one.user == other.user and self._lookups.role(one.user, seq) != "compliance"
            if (one == other or one_brokers) and not any(
                self._led_to_a_cross(seq, trade, each) for each in (one, other)
            ):
                return list(dict.fromkeys((one, other)))
        return []

    def pairs_joined_by(self, seq: int, talk: Talk) -> Iterator[tuple[str, str]]:
        """The owners whose earlier trades a communication that has just been logged can bear on."""
        lookups, reach = self._lookups, self._limits.talk_reach
        named = named_customers(lookups, seq, talk, with_house=True)[:_MOST_NAMED]
        yield from combinations(named, 2)
        others = history.brokers_talks(
            lookups.connection, talk.user, talk.started_at - reach, talk.lasted_until + reach
        )
        theirs = {owner for each in others for owner in named_customers(lookups, seq, each, with_house=True)}
        yield from product(named, sorted(theirs - set(named)))

    def _talks_with(self, owner: str, at: int) -> list[Talk]:
        """Every trade asks, so each customer's are read once for each day."""
        key = (self._lookups.customers.id_of(owner), at // DAY)
        if key not in self._talks:
            day = (at // DAY * DAY - self._limits.talk_reach, (at // DAY + 1) * DAY)
            talks = history.talks_going_on(self._lookups.connection, keys_naming(self._lookups, owner), *day)
            self._talks[key] = [talk for talk in talks if talk.kind == "pre_execution"]
        return self._talks[key]

    def _fitting(self, seq: int, trade: Trade, owner: str) -> list[Talk]:
        """Either order may be the first step: the one that rested, or the one that was sent to meet it."""
        lookups, instrument = self._lookups, self._lookups.instrument(trade)
        steps = (trade.buy.entered_at, trade.sell.entered_at)
        return [
            talk
            for talk in self._talks_with(owner, trade.at)
            if any(not untimely(lookups, self._limits, talk, instrument, at) for at in steps)
            and names(lookups, seq, talk, owner)
        ]

    def _led_to_a_cross(self, seq: int, trade: Trade, talk: Talk) -> bool:
        """A ticket cites it, or it fits a cross between its customers whose broker typed the same talk again."""
        lookups, owners = self._lookups, (trade.buy.owner, trade.sell.owner)
        named = named_customers(lookups, seq, talk, with_house=True)
        crossed = [TicketFilter(talk.user, status="done", talk=talk.id)]
        if named and talk.ticket is None:
            crossed.append(TicketFilter(owner=named[0], status="done", since=talk.started_at, until=trade.at + 1))
        for wanted in crossed:
            for ticket in list_tickets(lookups.connection, wanted, None, history.MOST_ROWS).items:
                fits = not untimely(lookups, self._limits, talk, lookups.instrument(ticket), ticket.opened_at)
                if wanted.talk or (fits and all(lookups.is_party(ticket, owner) for owner in named)):
                    return True
        finder = TalkFinder(lookups, self._limits, Business(lookups.instrument(trade), owners, trade.at, seq))
        return finder.first_led_to_a_cross_at(talk) != NEVER
