"""A table of contacts. All of its rows go in, or none."""

from itertools import islice

from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection

from app.core import fields as f
from app.core.parsing import parse
from app.core.records.contacts import Contact, contact_key
from app.core.reference.directory import Directory
from app.core.refusals import Refused, invalid, not_found
from app.desk.background import Progress
from app.imports.columns import Columns
from app.imports.communications.rematching import rematching_steps
from app.imports.intake import Commit
from app.imports.log import ImportCounts
from app.imports.matching import Matching
from app.imports.options import Options
from app.imports.sheets import Unreadable
from app.imports.sources import open_sources
from app.imports.table import SURPLUS, Row, find_header, read_table
from app.store.contacts import find_contact, load_directory
from app.store.database import Database
from app.store.journal import Ledger
from app.text.counts import counted
from app.text.names import likeness, spaced

COLUMNS = Columns(required=("contact",), optional=("customer", "user"))
_CONTACTS_AN_ENTRY = 100
_SHOWN = 50


class ContactsReport(Struct):
    stored: bool = False
    contacts: list[Contact] = []  # those that are new or changed
    changed: int = 0
    already_there: int = 0
    appeared: int = 0  # conversations that have become communications
    notes: list[str] = []

    @property
    def counts(self) -> ImportCounts:
        new = len(self.contacts) - self.changed
        return ImportCounts(new=new, changed=self.changed, already_on_file=self.already_there)

    @property
    def tally(self) -> str:
        new = counted(len(self.contacts) - self.changed, "contact")
        parts = [f"{'Imported' if self.stored else 'Would import'} {new}"]
        if self.changed:
            parts.append(f"{self.changed:,} {'changed' if self.stored else 'to change'}")
        parts.append(f"{self.already_there:,} already on file")
        if self.appeared:
            parts.append(f"{counted(self.appeared, 'conversation')} now matched to a customer")
        return "; ".join(parts) + "."


def plan_contacts(data: bytes, options: Options, user: str, now: int, connection: Connection) -> ContactsReport:
    """Refuses the file if any row is bad."""
    report = ContactsReport()
    header = find_header(open_sources(data, options, report.notes), COLUMNS, options.choices)
    table = read_table(header, COLUMNS, Matching(options.choices), report.notes, Progress())
    if not table.names & set(COLUMNS.optional):
        raise invalid("file", "The file needs a column customer or a column user. Match one of its own (--column).")
    directory = load_directory(connection)
    checker = _Checker(directory)
    seen: dict[str, tuple[int, Contact]] = {}
    errors = []
    for number, row in table.rows:
        try:
            contact = checker.read(number, row, user, now)
            first_row, first = seen.setdefault(contact.key, (number, contact))
            old = first if first_row != number else directory.contacts.get(contact.key)
            if old and _same_owner(directory, old, contact):
                report.already_there += 1
            elif first_row != number:
                raise invalid("", f"Row {first_row} gives “{contact.text}” to {_owner(first)}.")
            elif old and not options.update:
                raise invalid("", f"“{contact.text}” is on file for {_owner(old)}. Ask to change it (--update).")
            else:
                report.contacts.append(contact)
                report.changed += old is not None
        except Refused as refused:
            column = f", column {refused.refusal.field}" if refused.refusal.field else ""
            errors.append(f"Row {number}{column}: {refused}")
    if errors:
        more = [f"And {len(errors) - _SHOWN:,} more."] if len(errors) > _SHOWN else []
        raise invalid("file", "\n  ".join(["No contact was imported.", *errors[:_SHOWN], *more]))
    report.notes += list(checker.strangers.values())[:_SHOWN]
    return report


def write_contacts(user: str, contacts: list[Contact], ledger: Ledger) -> None:
    waiting = iter(contacts)
    while entry := list(islice(waiting, _CONTACTS_AN_ENTRY)):
        ledger.note(user, *entry)


def store_contacts(report: ContactsReport, user: str, database: Database, commit: Commit) -> None:
    commit(lambda ledger: write_contacts(user, report.contacts, ledger))
    report.stored = True
    report.appeared = sum(commit(step) for step in rematching_steps(database, user))


def match_contact(officer: str, text: str, owner: str | None, ledger: Ledger) -> Contact:
    """`owner` is a customer's name or account, or a user. With None, the contact is nobody's."""
    directory = load_directory(ledger.connection, with_imported_accounts=False)
    contact = Contact(_checked_contact(text), officer, ledger.now)
    if owner is not None:
        customer, user = _customer_named(directory, owner), directory.user_named(owner)
        if customer is None and user is None:
            raise invalid("owner", f"“{owner}” is neither a customer nor a user. Choose one from the list.")
        contact = replace(contact, customer=customer, user=None if customer else user)
    old = directory.contacts.get(contact.key)
    if old is None:
        ledger.note(officer, contact)
    elif not _same_owner(directory, old, contact):
        raise invalid("contact", f"“{text}” is already matched to {_owner(old)}. Remove that first.")
    return contact


def remove_contact(officer: str, text: str, ledger: Ledger) -> None:
    old = find_contact(ledger.connection, text)
    if old is None:
        raise not_found("contact", text)
    ledger.note(officer, replace(old, recorded_by=officer, recorded_at=ledger.now, removed=True))


class _Checker:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._lookalikes = {likeness(name): name for name in directory.customers.names()}
        self.strangers: dict[str, str] = {}  # a note on each customer or user of whom the desk has no record

    def read(self, number: int, row: Row, user: str, now: int) -> Contact:
        for column, cell in row.items():
            if isinstance(cell, Unreadable):
                raise invalid(column, cell)
        if SURPLUS in row:
            raise invalid("", "It has more cells than the header. Put quotation marks around a name with a comma.")
        contact = Contact(_checked_contact(row.get("contact", "")), user, now)
        if ("customer" in row) == ("user" in row):
            raise invalid("", "Give either a customer or a user.")
        if "customer" in row:
            return replace(contact, customer=self._customer(number, _one_line(row["customer"], "customer")))
        return replace(contact, user=self._user(number, _one_line(row["user"], "user")))

    def _customer(self, number: int, name: str) -> str:
        if known := _customer_named(self._directory, name):
            return known
        if alike := self._lookalikes.get(likeness(name)):
            raise invalid("customer", f"“{name}” differs from the customer “{alike}” only in accents or punctuation.")
        self.strangers.setdefault(name, f"Row {number}: “{name}” has no account or consent yet. Check its spelling.")
        return name

    def _user(self, number: int, name: str) -> str:
        if known := self._directory.user_named(name):
            return known
        self.strangers.setdefault(name, f"Row {number}: “{name}” is not one of the desk's users. Check its spelling.")
        return name


def _customer_named(directory: Directory, name: str) -> str | None:
    account = directory.account_named(name)
    return directory.customers.known_name(name) or (account.owner if account else None)


def _checked_contact(text: str) -> str:
    if not contact_key(text).strip("@"):
        raise invalid("contact", "Give a phone number, address, @domain, chat login, operator id or other name.")
    return _one_line(text, "contact")


def _one_line(text: str, column: str) -> str:
    try:
        parse(text, f.Name)
    except Refused:
        raise invalid(column, "It must be one line of at most 200 characters.") from None
    return spaced(text)


def _same_owner(directory: Directory, one: Contact, other: Contact) -> bool:
    return one.user == other.user and directory.customers.same(one.customer or "", other.customer or "")


def _owner(contact: Contact) -> str:
    return contact.customer or contact.user or "nobody"
