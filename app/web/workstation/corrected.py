"""Whose recaps a supervisor's corrections have changed, and who may send them."""

from collections.abc import Iterable
from typing import NamedTuple

from app.core.controls.records import Correction
from app.core.fields import SIDES, Side
from app.core.market.orders import TradeSide
from app.core.reference.account import Account
from app.store.controls import corrections_since
from app.store.database import Connection
from app.store.trading import find_order

_MOST_CORRECTIONS = 200


class CorrectedRecap(NamedTuple):
    correction: Correction
    side: Side
    party: TradeSide  # the order, with the account and the owner that the recap is for

    @property
    def key(self) -> tuple[str, str, str]:
        return self.party.user, self.party.order, self.party.account

    @property
    def event(self) -> str:
        """What became of the fill, as this account sees it."""
        if self.correction.side is None:
            return "cancelled"
        return "moved out of this account" if self.party == self.correction.moved_from else "moved into this account"


def affected_by(correction: Correction) -> list[CorrectedRecap]:
    """A cancel affects both sides. A move affects the account that the fill left and the one that it went to."""
    trade, side = correction.trade, correction.side
    if side and correction.moved_from:
        return [CorrectedRecap(correction, side, party) for party in (correction.moved_from, trade.side(side))]
    return [CorrectedRecap(correction, each, trade.side(each)) for each in SIDES]


def may_send(connection: Connection, accounts: dict[str, Account], user: str, party: TradeSide) -> bool:
    """The order's own account is its user's to tell. Any other is for those who may trade that account."""
    order = find_order(connection, party.user, party.order)
    if order and order.account == party.account:
        return user == party.user
    return user in accounts[party.account].users


def corrected_recaps(
    connection: Connection, accounts: dict[str, Account], user: str, corrections: Iterable[Correction]
) -> list[CorrectedRecap]:
    """Those that this user may send: one for each order and account, with the first correction that affects it."""
    found: dict[tuple[str, str, str], CorrectedRecap] = {}
    for correction in corrections:
        for each in affected_by(correction):
            is_concerned = user == each.party.user or user in accounts[each.party.account].users
            if is_concerned and each.key not in found and may_send(connection, accounts, user, each.party):
                found[each.key] = each
    return list(found.values())


def corrected_since(
    connection: Connection, accounts: dict[str, Account], user: str, since: int
) -> list[CorrectedRecap]:
    """Newest first."""
    return corrected_recaps(connection, accounts, user, corrections_since(connection, since, _MOST_CORRECTIONS))
