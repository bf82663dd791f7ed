"""Queries on accounts, customers and hours."""

from sqlalchemy import Connection, or_

from app.core.market.hours import STANDARD_SCHEDULES, Schedule
from app.core.reference.account import Account
from app.core.reference.customer import Customer, Customers
from app.core.reference.names import name_key
from app.store import tables as t
from app.store.outside_reference import all_outside_accounts
from app.store.projection import words_of
from app.store.rows import Page, among, bodies, fetch, page


def list_accounts(
    connection: Connection, search: str, ids: list[str] | None, cursor: str | None, limit: int
) -> Page[Account]:
    c = t.accounts.c
    query = bodies(t.accounts, *([] if ids is None else [among(c.id, ids)]))
    if search:
        wanted = name_key(search)
        renamed = (
            each for each in customer_records(connection) if any(wanted in name_key(name) for name in each.names)
        )
        keys = [name_key(name) for each in renamed for name in each.names]
        named = or_(c.owner.contains(wanted, autoescape=True), among(c.owner, keys))
        query = query.where(or_(c.id.icontains(search, autoescape=True), named))
    return page(connection, query, Account, (c.id,), cursor, limit, newest_first=False)


def all_accounts(connection: Connection) -> list[Account]:
    """Oldest first, so that a customer goes by its first spelling."""
    return fetch(connection, bodies(t.accounts).order_by(t.accounts.c.entry, t.accounts.c.id), Account)


def every_account(connection: Connection) -> list[Account]:
    """The desk's own, and then those that only imported crosses use."""
    return [*all_accounts(connection), *(each.as_account for each in all_outside_accounts(connection))]


def customer_records(connection: Connection) -> list[Customer]:
    """Only a customer that has been renamed or affiliated has one, so they are few."""
    return fetch(connection, bodies(t.customers), Customer)


def customer_keys(connection: Connection, *names: str) -> list[str]:
    return Customers(customer_records(connection)).keys_of(*names)


def keys_renamed_like(connection: Connection, words: list[str]) -> list[str]:
    """The keys of renamed customers with a name, past or present, in which each of the words begins a word."""

    def fits(name: str) -> bool:
        return all(any(each.startswith(word) for each in words_of(name)) for word in words)

    renamed = (each for each in customer_records(connection) if each.former_names and any(map(fits, each.names)))
    return [name_key(name) for each in renamed for name in each.names] if words else []


def all_schedules(connection: Connection) -> dict[str, Schedule]:
    return {each.name: each for each in (*STANDARD_SCHEDULES, *fetch(connection, bodies(t.schedules), Schedule))}
