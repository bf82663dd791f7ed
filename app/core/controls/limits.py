"""An account's limits. Only an account that has one is ever counted."""

from collections import Counter, defaultdict
from collections.abc import Collection

from msgspec.structs import replace

from app.core.commands import SetLimits
from app.core.controls.positions import Exposure, Fills, Position, follow, outright_lots
from app.core.crossing.ticket import Ticket
from app.core.fields import SIDES, Side
from app.core.reference.account import Account
from app.core.refusals import Refused, not_found
from app.core.state import State


def set_limits(state: State, _user: str, command: SetLimits) -> None:
    """What already works stays, even if it is now over."""
    if (old := state.accounts.get(command.account)) is None:
        raise not_found("account", command.account, "account")
    state.positions.pop(old.id, None)
    limits = {"max_order_quantity": command.max_order_quantity, "max_position": command.max_position}
    state.note_account(replace(old, **limits, batch=None))


def check_limits(
    state: State, account: Account, symbol: str, side: Side, total: int, *, filled: int = 0, working: int = 0
) -> None:
    """For an order of this total, of which some may have filled, and some may be counted as working already."""
    if account.max_order_quantity is not None and total > account.max_order_quantity:
        reason = f"Account {account.id} may trade at most {account.max_order_quantity:,} lots in one order."
        raise Refused("limit_exceeded", reason, "Reduce the quantity, or ask a supervisor.", field="quantity")
    if account.max_position is None:
        return
    if account.id not in state.positions:
        state.positions |= count_positions(state, [account.id])
    added: Counter[tuple[Exposure, Side]] = Counter()
    for sign, lots in ((1, total - filled), (-1, working)):
        for exposure, its_side, each in outright_lots(state.find_listing, symbol, side, lots):
            added[exposure, its_side] += sign * each
    for (exposure, its_side), more in added.items():
        if (reach := state.positions[account.id].reach(exposure, its_side) + more) > account.max_position:
            reason = (
                f"With all that is working, account {account.id} could be {'long' if its_side == 'buy' else 'short'} "
                f"{reach:,} {exposure}, and its limit is {account.max_position:,}."
            )
            advice = "Reduce the quantity, cancel an order, or ask a supervisor."
            raise Refused("limit_exceeded", reason, advice, field="quantity")


def check_ticket_limits(state: State, ticket: Ticket, quantity: int) -> None:
    for side in SIDES:
        account, first = (
            state.accounts[ticket.party(side).account],
            state.orders.get((ticket.user, ticket.order_id(side))),
        )
        if first:
            check_limits(
                state, account, ticket.symbol, side, first.quantity, filled=first.filled, working=first.remaining
            )
        else:
            check_limits(state, account, ticket.symbol, side, quantity)


def count_positions(state: State, accounts: Collection[str]) -> dict[str, Position]:
    """Afresh, from the records. Each instrument's session is that of its own hours."""
    positions = {account: Position(state.find_listing) for account in accounts}
    began: dict[int, set[str]] = defaultdict(set)
    for name, schedule in list(state.schedules.items()):
        began[schedule.last_session_end(state.now)].add(name)
    for since, names in began.items():
        for fills in (*state.archive.fills_since(accounts, since), *_unstored_fills(state, since)):
            instrument = state.find_listing(fills.symbol) if fills.account in positions else None
            if instrument and instrument.hours in names:
                positions[fills.account].fill(fills)
    for record in (*list(state.orders.values()), *state.unfinished_tickets()):
        follow(positions, record)
    return positions


def _unstored_fills(state: State, since: int) -> list[Fills]:
    """What the archive does not have yet. A correction takes the trade away as it was, and adds it as it is."""
    signed = [(trade, 1) for trade in state.trades]
    for before, after in state.corrected:
        signed += [(before, -1), *([] if after.cancelled else [(after, 1)])]
    return [
        Fills(trade.side(side).account, trade.symbol, side, trade.quantity, sign)
        for trade, sign in signed
        if trade.at >= since
        for side in SIDES
    ]
