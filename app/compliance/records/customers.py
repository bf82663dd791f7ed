"""The list of customers."""

from typing import NamedTuple

from sqlalchemy import Connection

from app.core.records.outside_reference import OutsideAccount
from app.core.reference.account import Account
from app.core.reference.customer import Customers
from app.core.reference.names import name_key
from app.store import outside_reference
from app.store.archive import StoredArchive
from app.store.consents import consent_owners, standing_ends
from app.store.projection import words_of
from app.store.reference import customer_keys, customer_records, every_account
from app.store.rows import Page


class Listed(NamedTuple):
    name: str
    accounts: list[str]
    is_house: bool
    covered_until: int | None


def is_on_record(connection: Connection, owner: str) -> bool:
    """A customer's history outlasts its accounts."""
    archive = StoredArchive(connection)
    return any(archive.owner_named(key) for key in customer_keys(connection, owner))


def known_customers(connection: Connection) -> Customers:
    """Everyone with an account or a consent."""
    owners = [*(each.owner for each in every_account(connection)), *consent_owners(connection)]
    return Customers(customer_records(connection), owners)


def accounts_held_by(connection: Connection, owner: str) -> list[Account]:
    customers = Customers(customer_records(connection))
    return [each for each in every_account(connection) if customers.same(each.owner, owner)]


def outside_accounts_of(connection: Connection, owner: str) -> list[OutsideAccount]:
    return outside_reference.accounts_of(connection, customer_keys(connection, owner))


def list_customers(connection: Connection, search: str, now: int, after: str, limit: int) -> Page[Listed]:
    """A customer is known by an account or a consent. Each word sought must begin a word of a name or an account."""
    accounts, consenting = every_account(connection), consent_owners(connection)
    customers = Customers(customer_records(connection), [*(each.owner for each in accounts), *consenting])
    held: dict[str, list[Account]] = {customers.present_name(each): [] for each in customers.names()}
    for account in accounts:
        held[customers.present_name(account.owner)].append(account)
    ends, sought = standing_ends(connection, customers, now), words_of(search)

    def fits(name: str) -> bool:
        words = words_of(*customers.record_of(name).names, *(each.id for each in held[name])) if sought else []
        return all(any(each.startswith(word) for each in words) for word in sought)

    names = [name for name in sorted(held, key=name_key) if name_key(name) > name_key(after) and fits(name)]
    found = [
        Listed(
            name,
            [each.id for each in held[name]],
            {each.kind for each in held[name]} == {"house"},
            ends.get(customers.id_of(name)),
        )
        for name in names[:limit]
    ]
    return Page(found, found[-1].name if len(names) > limit else None)
