"""The list of customers."""

from typing import NamedTuple

from sqlalchemy import Connection

from app.core.reference.account import Account
from app.core.reference.customer import Customers
from app.core.reference.names import name_key
from app.store.archive import StoredArchive
from app.store.consents import consent_owners, standing_ends
from app.store.projection import words_of
from app.store.reference import all_accounts, customer_keys, customer_records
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


def list_customers(connection: Connection, search: str, now: int, after: str, limit: int) -> Page[Listed]:
    """A customer is known by an account or a consent. Each word sought must begin a word of a name or an account."""
    accounts, consenting = all_accounts(connection), consent_owners(connection)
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
