"""Who a participant in a communication is: by a contact, or by a customer's name or account."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

from app.core.records.contacts import Contact, Speaker, contact_key
from app.core.records.users import User
from app.core.reference.account import Account
from app.core.reference.customer import Customers
from app.core.reference.names import name_key
from app.core.reference.phones import SHORTEST_NATIONAL, Phone, read_phone, same_phone

_MOST_REMEMBERED = 50_000


class Match(NamedTuple):
    kind: Literal["customer", "house", "user", "nobody", "unmatched"]
    name: str  # under which a communication lists it
    customer: str = ""  # the id

    @property
    def mark(self) -> str:
        """It changes whenever the participant's communications must be stored again. A rename does not change it."""
        return "" if self.kind == "unmatched" else f"{self.kind}:{self.customer or self.name}"


class Directory:
    def __init__(
        self,
        customers: Customers,
        accounts: Iterable[Account],
        users: Iterable[User],
        contacts: Iterable[Contact],
        accounts_in_files: Iterable[str] = (),
    ) -> None:
        """`accounts_in_files` are those that imported crosses name, listed or not."""
        self.customers = customers
        self.accounts = {each.id: each for each in accounts}
        self.users = {each.name: each for each in users}
        self.contacts = {each.key: each for each in contacts if not each.removed}
        self._accounts_in_files = {name_key(each): each for each in accounts_in_files if each}
        self._accounts_in_capitals = {name.upper(): each for name, each in self.accounts.items()}
        self._user_names = {name_key(name): name for name in self.users}
        self._phones: defaultdict[str, list[tuple[Phone, Contact]]] = defaultdict(list)
        for contact in self.contacts.values():
            if phone := read_phone(contact.text):
                self._phones[phone.digits[-SHORTEST_NATIONAL:]].append((phone, contact))
        with_customer_account = {customers.id_of(a.owner) for a in self.accounts.values() if a.kind == "customer"}
        self._house = customers.ids_of(each.owner for each in self.accounts.values()) - with_customer_account
        self._matches: dict[Speaker, Match] = {}

    def match(self, speaker: Speaker) -> Match:
        if speaker not in self._matches:
            if len(self._matches) >= _MOST_REMEMBERED:
                self._matches.clear()
            self._matches[speaker] = self._match(speaker)
        return self._matches[speaker]

    def user_named(self, text: str) -> str | None:
        """By their own name, or by a contact such as an operator id."""
        contact = self.contacts.get(contact_key(text))
        return contact.user if contact and contact.user else self._user_names.get(name_key(text))

    def account_named(self, text: str) -> Account | None:
        return self.accounts.get(text) or self._accounts_in_capitals.get(text.upper())

    def is_broker(self, name: str) -> bool:
        return name in self.users and self.users[name].role == "broker"

    def _match(self, speaker: Speaker) -> Match:
        """The surest sign comes first: a contact of its own, then its number, its domain, and last its name."""
        for find in (self._exactly, self._by_phone, self._by_domain):
            for text in speaker.contacts:
                if contact := find(text):
                    return self._owner_of(contact, speaker)
        for text in filter(None, (*speaker.contacts, speaker.name)):
            if contact := self._exactly(text):
                return self._owner_of(contact, speaker)
            if named := self._by_name(text, speaker.typed):
                return named
        return Match("unmatched", _label(speaker))

    def _exactly(self, text: str) -> Contact | None:
        return self.contacts.get(contact_key(text))

    def _by_phone(self, text: str) -> Contact | None:
        """A number that could be either of two people's is left for the officer to match."""
        phone = read_phone(text)
        if phone is None:
            return None
        near = self._phones.get(phone.digits[-SHORTEST_NATIONAL:], ())
        found = [contact for known, contact in near if same_phone(known, phone)]
        owners = {(self.customers.id_of(each.customer or ""), each.user) for each in found}
        return found[0] if len(owners) == 1 else None

    def _by_domain(self, text: str) -> Contact | None:
        _, at, domain = name_key(text).rpartition("@")
        while at and domain:
            if contact := self.contacts.get(f"@{domain}"):
                return contact
            domain = domain.partition(".")[2]
        return None

    def _by_name(self, text: str, typed: bool) -> Match | None:
        if known := self.customers.known_name(text):
            return self._customer(known, known)
        # In a switchboard's records 1001 is an extension, even if an account has that number.
        account = self.account_named(text)
        if account and (typed or read_phone(text) is None):
            return self._customer(account.owner, account.id)
        if typed and (user := self._user_names.get(name_key(text))):
            return Match("user", user)
        if typed and (unlisted := self._accounts_in_files.get(name_key(text))):
            return Match("customer", unlisted, name_key(unlisted))
        return None

    def _owner_of(self, contact: Contact, speaker: Speaker) -> Match:
        if contact.customer:
            return self._customer(contact.customer, self.customers.present_name(contact.customer))
        return Match("user", contact.user) if contact.user else Match("nobody", _label(speaker))

    def _customer(self, owner: str, name: str) -> Match:
        customer = self.customers.id_of(owner)
        return Match("house" if customer in self._house else "customer", name, customer)


def involves_a_customer(matches: Iterable[Match]) -> bool:
    """Two owners of house accounts count too, since they can be the two sides of a cross."""
    owners = {each.customer: each.kind for each in matches if each.customer}
    return len(owners) > 1 or "customer" in owners.values()


def _label(speaker: Speaker) -> str:
    contact = speaker.contact
    if speaker.name and speaker.name != contact:
        return f"{speaker.name} ({contact})"
    return f"Number {contact}" if contact.isdigit() and not speaker.typed else contact
