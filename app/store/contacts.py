"""Queries on contacts and transcripts."""

from collections.abc import Iterable

from msgspec.structs import replace
from sqlalchemy import Connection, select, union

from app.core.crossing.ticket import Talk
from app.core.records.contacts import Contact, Transcript, contact_key
from app.core.records.users import User
from app.core.reference.customer import Customers
from app.core.reference.directory import Directory
from app.store import tables as t
from app.store.consents import consent_owners
from app.store.reference import customer_records, every_account
from app.store.rows import among, bodies, fetch, find


def all_contacts(connection: Connection) -> list[Contact]:
    found = fetch(connection, bodies(t.contacts).order_by(t.contacts.c.key), Contact)
    return [each for each in found if not each.removed]


def find_contact(connection: Connection, text: str) -> Contact | None:
    found = find(connection, t.contacts, Contact, contact_key(text))
    return None if found is None or found.removed else found


def contacts_of(connection: Connection, customer: str) -> list[Contact]:
    customers = Customers(customer_records(connection))
    return [each for each in all_contacts(connection) if each.customer and customers.same(each.customer, customer)]


def user_names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(t.users.c.name).order_by(t.users.c.name)))


def has_contacts(connection: Connection) -> bool:
    return connection.scalar(select(t.contacts.c.key).limit(1)) is not None


def load_directory(connection: Connection, *, with_imported_accounts: bool = True) -> Directory:
    accounts, contacts = every_account(connection), all_contacts(connection)
    owners = [each.owner for each in accounts]
    owners += consent_owners(connection)
    customers = Customers(customer_records(connection), owners)
    account_owners = {each.id.upper(): each.owner for each in accounts}
    for place, contact in enumerate(contacts):
        if contact.customer and customers.known_name(contact.customer) is None:
            # It came before its customer did, and may have named it by an account.
            owner = account_owners.get(contact.customer.upper(), contact.customer)
            contacts[place] = replace(contact, customer=owner)
            customers.meet(owner)
    crosses = t.outside_crosses.c
    imported = union(select(crosses.buyer_account), select(crosses.seller_account))
    return Directory(
        customers=customers,
        accounts=accounts,
        users=fetch(connection, bodies(t.users), User),
        contacts=contacts,
        accounts_in_files=connection.scalars(imported) if with_imported_accounts else (),
    )


def find_transcript(connection: Connection, talk: Talk) -> Transcript | None:
    return find(connection, t.transcripts, Transcript, *talk.key) if talk.imported else None


def talks_with_ids(connection: Connection, ids: Iterable[str]) -> list[Talk]:
    return fetch(connection, bodies(t.talks, among(t.talks.c.id, set(ids))), Talk)
