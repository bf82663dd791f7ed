"""The commands that add and change accounts and customers."""

from collections.abc import Iterable
from datetime import datetime

from msgspec.structs import replace

from app.core import commands as c
from app.core.controls import stops
from app.core.crossing.talks import check_past
from app.core.market.instruments import Instrument
from app.core.reference.account import Account
from app.core.reference.customer import Customer
from app.core.reference.names import name_key
from app.core.refusals import Refused, invalid, not_found, taken
from app.core.state import State
from app.core.times import to_micros


def add_account(state: State, _user: str, command: c.AddAccount) -> None:
    if command.id in state.accounts or (Account, command.id) in state.staged:
        raise taken("account", command.id)
    state.note_account(Account(command.id, state.spelling(command.owner), command.kind, command.users))


def update_account(state: State, _user: str, command: c.UpdateAccount) -> None:
    """Working orders and open tickets keep the owner they were entered with, so they bar a change of it."""
    old = state.accounts.get(command.account)
    if old is None:
        raise not_found("account", command.account, "account")
    users = old.users if command.users is None else command.users
    owner, closed = state.spelling(command.owner or old.owner), old.closed if command.closed is None else command.closed
    new = replace(old, owner=owner, kind=command.kind or old.kind, users=users, closed=closed, batch=None)
    if (new.kind != old.kind or not state.customers.same(new.owner, old.owner)) and _in_use(state, old.id):
        reason = f"Account {old.id} is in use, so its owner and kind cannot change now."
        raise Refused("account_in_use", reason, "Ask its users to finish their work in it.", field="owner")
    if not state.unswept:
        state.note_account(new)
    if state.unswept or (new.closed and not old.closed) or set(old.users) - set(new.users):
        stops.sweep(state)


def update_customer(state: State, _user: str, command: c.UpdateCustomer) -> None:
    old = new = state.customer(command.customer, "customer")
    if command.name is not None and command.name != old.name:
        new = _renamed(state, old, command.name)
    others: list[Customer] = []
    if command.affiliates is not None:
        new, *others = _with_affiliates(state, new, command.affiliates, command.affiliated_since)
    elif command.affiliated_since is not None:
        raise invalid(
            "affiliated_since", "affiliated_since applies to the affiliates that are added, so name them too."
        )
    for customer in (new, *others):
        state.customers.put(customer)
        state.facts.append(customer)
    for account in list(state.accounts.values()):
        if account.owner != new.name and state.customers.id_of(account.owner) == new.id:
            state.note_account(replace(account, owner=new.name, batch=None))


def _with_affiliates(state: State, customer: Customer, names: Iterable[str], since: datetime | None) -> list[Customer]:
    """The customer, and then each other whose record changes: the tie goes both ways."""
    wanted = {each.id: each for each in (state.customer(name, "affiliates") for name in names)}
    if customer.id in wanted:
        raise invalid("affiliates", "A customer cannot be its own affiliate.")
    dates = {other: at for other, at in customer.affiliated_since if other in wanted}
    if since is not None:
        check_past(to_micros(since), state.now, "The start of the affiliation", "affiliated_since")
        dates |= {other: to_micros(since) for other in wanted if other not in customer.affiliates}
    changed = [replace(customer, affiliates=tuple(wanted), affiliated_since=tuple(dates.items()))]
    for other in wanted.values():
        if customer.id not in other.affiliates:
            changed.append(replace(other, affiliates=(*other.affiliates, customer.id)))
    for other in (state.customers.records[each] for each in customer.affiliates if each not in wanted):
        affiliates = tuple(each for each in other.affiliates if each != customer.id)
        still_dated = tuple(each for each in other.affiliated_since if each[0] != customer.id)
        changed.append(replace(other, affiliates=affiliates, affiliated_since=still_dated))
    return changed


def _renamed(state: State, customer: Customer, name: str) -> Customer:
    """A name that another customer has or had is refused: taking it would take that one's consents too."""
    staged = (each.owner for each in state.staged.values() if not isinstance(each, Instrument))
    in_use = state.known_name(name) is not None or state.customers.id_of(name) in state.customers.ids_of(staged)
    if in_use and state.customers.id_of(name) != customer.id:
        reason = f"“{name}” is or was the name of another customer."
        raise Refused("duplicate_id", reason, "Choose another name, or move the accounts to it.", field="name")
    former = tuple(each for each in customer.names if name_key(each) != name_key(name))
    return replace(customer, name=name, former_names=former)


def _in_use(state: State, account_id: str) -> bool:
    return any(order.account == account_id and order.remaining for order in state.orders.values()) or any(
        account_id in (ticket.buyer.account, ticket.seller.account) for ticket in state.unfinished_tickets()
    )
