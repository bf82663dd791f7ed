"""The commands that add and change accounts."""

from app.core import commands as c
from app.core.reference.account import Account
from app.core.refusals import Refused, not_found, taken
from app.core.state import State


def add_account(state: State, _user: str, command: c.AddAccount) -> None:
    if command.id in state.accounts or (Account, command.id) in state.staged:
        raise taken("account", command.id)
    account = state.accounts[command.id] = Account(command.id, command.owner, command.kind, command.users)
    state.facts.append(account)


def update_account(state: State, _user: str, command: c.UpdateAccount) -> None:
    """Working orders and open tickets keep the owner they were entered with, so they bar a change of it."""
    old = state.accounts.get(command.account)
    if old is None:
        raise not_found("account", command.account, "account")
    users = old.users if command.users is None else command.users
    new = Account(old.id, command.owner or old.owner, command.kind or old.kind, users)
    if (new.owner, new.kind) != (old.owner, old.kind) and _in_use(state, old.id):
        reason = f"Account {old.id} is in use, so its owner and kind cannot change now."
        raise Refused("account_in_use", reason, "Ask its users to finish their work in it.", field="owner")
    state.accounts[new.id] = new
    state.facts.append(new)


def _in_use(state: State, account_id: str) -> bool:
    return any(order.account == account_id and order.remaining for order in state.orders.values()) or any(
        account_id in (ticket.buyer.account, ticket.seller.account) for ticket in state.unfinished_tickets()
    )
