"""The pairs of accounts that a ticket's cross is between, once supervisors have moved its sides."""

from typing import NamedTuple

from msgspec.structs import replace

from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.case import Move
from app.compliance.verdicts.ticket_records import TicketRecords
from app.core.controls.records import Correction
from app.core.crossing.ticket import Party, Ticket
from app.core.fields import SIDES, Side
from app.core.times import NEVER
from app.store.history import correction_entry


class MovedTicket(NamedTuple):
    ticket: Ticket  # as if it had been entered with the new accounts
    moves: dict[Side, Move]


def as_moved(records: TicketRecords) -> tuple[list[MovedTicket], bool]:
    """Also says whether any of it stands as it was entered. A move that has been undone leaves nothing to judge."""
    ticket = records.ticket
    last_move = {(each.trade.id, each.side): each for each in records.corrections if each.side}
    found: dict[tuple[str, str], MovedTicket] = {}
    stands = False
    for trade in records.trades:
        moved = {
            side: correction
            for side in SIDES
            if (correction := last_move.get((trade.id, side)))
            if correction.trade.side(side).account != ticket.party(side).account
        }
        if trade.is_cross and moved:
            new = with_sides_moved(records.lookups, ticket, moved)
            moves = {side: Move(trade.id, correction.at) for side, correction in moved.items()}
            found.setdefault((new.buyer.account, new.seller.account), MovedTicket(new, moves))
        elif not moved:
            stands = True
    return list(found.values()), stands or not found


def with_sides_moved(lookups: Lookups, ticket: Ticket, moved: dict[Side, Correction]) -> Ticket:
    parties = {side: ticket.party(side) for side in SIDES}
    for side, correction in moved.items():
        new = correction.trade.side(side)
        account = lookups.account(
            new.account, correction_entry(lookups.connection, correction.trade.id, correction.at) or NEVER
        )
        parties[side] = Party(new.account, new.owner, account.kind if account else "customer")
    consents = tuple((side, name) for side, name in ticket.consents if side not in moved)
    return replace(ticket, buyer=parties["buy"], seller=parties["sell"], consents=consents)
