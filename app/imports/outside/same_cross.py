"""Whether a cross that has just been read is one that is already known, from this source or another."""

from sqlalchemy import Connection

from app.core.market.hours import STANDARD_SCHEDULES, Schedule
from app.core.market.instruments import Instrument
from app.core.records.outside import OutsideCross
from app.core.times import DAY, HOUR, MINUTE, SECOND
from app.store import outside
from app.store.listings import editions_of, listings_numbered
from app.store.reference import all_schedules

_MOST_SHIFT = 16 * HOUR
_LONGEST_TRADING_DAY = 4 * DAY  # with a weekend and a holiday before it
_LISTED_WITHIN = 5 * MINUTE  # of the second order of a pair, which has no Cross ID to be found by
_BY_TWO_ORDERS = ("g_cross", "a_cross", "exposed_order")  # protocols that a venue sees as two ordinary orders
_ROUND_THE_CLOCK = STANDARD_SCHEDULES[-1]


class SameCross:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._listings: dict[str, list[Instrument]] = {}
        self._schedules: dict[str, Schedule] = {}

    def on_file(self, cross: OutsideCross) -> OutsideCross | None:
        at, reach = cross.crossed_at, _LONGEST_TRADING_DAY
        if found := self.among(cross, outside.crosses_named(self._connection, cross.cross_id, at - reach, at + reach)):
            return found
        if not (cross.suspect or cross.protocol in _BY_TWO_ORDERS):
            return None
        near = outside.crosses_between_accounts(
            self._connection, cross.buyer, cross.seller, at - _LISTED_WITHIN, at + _LISTED_WITHIN
        )
        fitting = (each for each in near if self._is_its_pair(cross, each))
        return min(fitting, key=lambda each: abs(each.crossed_at - at), default=None)

    def among(self, cross: OutsideCross, others: list[OutsideCross]) -> OutsideCross | None:
        """Ids repeat from day to day and from session to session, so the time and the instrument must agree too."""
        fitting = (each for each in others if each.cross_id == cross.cross_id and self._is_it(cross, each))
        # A list names the cross that was done, and not an attempt at it.
        return min(
            fitting, key=lambda each: (each.was_rejected != cross.was_rejected, _apart(cross, each)), default=None
        )

    def _is_it(self, cross: OutsideCross, other: OutsideCross) -> bool:
        if cross.by_hand and other.listed:
            other = other.listed
        apart = _apart(cross, other)
        if cross.by_hand != other.by_hand:
            if apart < SECOND:
                return True
            has_same_parties = (cross.buyer, cross.seller) == (other.buyer, other.seller)
            return self._share_a_day(cross, other) and (has_same_parties or self._in_one_instrument(cross, other))
        if other.layout != cross.layout:
            return apart < SECOND  # layouts name an instrument, and round a time, in their own ways
        if cross.layout == "FIX log" and apart < SECOND and cross.was_rejected == other.was_rejected:
            return self._in_one_instrument(cross, other)  # a drop copy has the venue's time, and a session the firm's
        if other.instrument != cross.instrument:
            return False
        if cross.by_hand:
            # Read in another zone it may fall on another day, a whole number of quarter hours away.
            terms = [(each.buyer, each.seller, each.quantity, each.price) for each in (cross, other)]
            shifted = apart <= _MOST_SHIFT and not apart % (15 * MINUTE) and terms[0] == terms[1]
            return shifted or self._share_a_day(cross, other)
        one_sided = min(each.sides_sent for each in (cross, other)) == 1
        return apart <= (2 * SECOND if one_sided else 1000)

    def _is_its_pair(self, cross: OutsideCross, other: OutsideCross) -> bool:
        """One is two orders that met, and the other is a list's row for them, or both together."""
        if cross.suspect and other.suspect:
            return other.listed is not None and cross.quantity == other.quantity and _apart(cross, other) < SECOND
        pair, row = (cross, other) if cross.suspect else (other, cross)
        if not (pair.suspect and row.by_hand and row.protocol in _BY_TWO_ORDERS):
            return False
        return pair.listed is None and (self._in_one_instrument(pair, row) or pair.quantity == row.quantity)

    def _in_one_instrument(self, one: OutsideCross, other: OutsideCross) -> bool:
        names = [listing.symbol if (listing := self._listing(each)) else each.instrument for each in (one, other)]
        return names[0].upper() == names[1].upper()

    def _share_a_day(self, one: OutsideCross, other: OutsideCross) -> bool:
        """By the instrument's hours. For one that is not listed, the day changes at 17:00 in Chicago."""
        self._schedules = self._schedules or dict(all_schedules(self._connection))
        listing = self._listing(one) or self._listing(other)
        hours = self._schedules.get(listing.hours if listing else "", _ROUND_THE_CLOCK)
        return hours.last_session_end(one.crossed_at) == hours.last_session_end(other.crossed_at)

    def _listing(self, cross: OutsideCross) -> Instrument | None:
        name, db = cross.instrument, self._connection
        if name not in self._listings:
            self._listings[name] = editions_of(db, [name, name.upper()]) or listings_numbered(db, name)
        return max(self._listings[name], key=lambda each: each.edition, default=None)


def _apart(one: OutsideCross, other: OutsideCross) -> int:
    return abs(one.crossed_at - other.crossed_at)
