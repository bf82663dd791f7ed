"""What the readers share."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from sqlalchemy import Connection

from app.core.crossing.consent import Consent
from app.core.crossing.rulebook import Rulebook
from app.core.market.instruments import Instrument
from app.core.records.outside_reference import OutsideReference
from app.core.records.users import User
from app.core.reference.account import Account
from app.core.reference.customer import Customers
from app.core.reference.names import name_key
from app.core.refusals import invalid
from app.imports.cells import Cells
from app.imports.changes import Change
from app.imports.columns import Columns
from app.imports.table import Row
from app.store.consents import consent_owners
from app.store.outside_reference import all_outside_accounts
from app.store.reference import all_accounts, customer_records
from app.text.names import likeness, spaced

Record = Consent | Account | Instrument | User | OutsideReference


class Reader:
    columns: Columns

    def __init__(
        self, connection: Connection, rulebooks: Mapping[str, Rulebook], cells: Cells, user: str, now: int, update: bool
    ):
        self.update = update
        self.connection, self.rulebooks, self.cells, self.user, self.now = connection, rulebooks, cells, user, now
        self.accounts = {each.id: each for each in all_accounts(connection)}
        self.outside_accounts = all_outside_accounts(connection)
        owners = [each.owner for each in self.accounts.values()]
        owners += [*(each.owner for each in self.outside_accounts), *consent_owners(connection)]
        self.customers = Customers(customer_records(connection), owners)
        self._lookalikes = {likeness(name): name for name in map(self.customers.present_name, owners)}
        self.prepare()

    def owner(self, text: str) -> str:
        """As the desk, or an earlier row, spells it."""
        if known := self.customers.known_name(text):
            return known
        name = spaced(text)
        self.customers.meet(name)
        if (other := self._lookalikes.setdefault(likeness(name), name)) != name:
            advice = (
                "{} differ only in accents or punctuation, and stay two customers. If they are one, correct the file."
            )
            self.cells.note_about(f"“{name}” and “{other}”", advice, limit=100)
        return name

    def prepare(self) -> None:
        raise NotImplementedError

    def expect(self, rows: list[Row]) -> None:
        """A chance to look things up in bulk, before any row is read."""

    def sift(self, row: Row) -> None:
        """Raises LeftOut for a row that is not wanted, before its blanks are held against it."""

    def read(self, row: Row) -> Record | Change | None:
        """None if the desk or an earlier row already has this record."""
        raise NotImplementedError

    def gathered(self, changes: list[Change]) -> list[Change]:
        """Once every row is read."""
        return changes

    def unseen(self, records: list[Any]) -> list[Any]:
        """A last sifting, for what is better looked up in bulk."""
        return records


def check_whole(identifier: str, column: str) -> None:
    if re.fullmatch(r"[0-9][.,][0-9]+E\+[0-9]+", identifier):
        raise invalid(column, f"“{identifier}” is a long number that a spreadsheet has cut short. Store it as text.")


class Identifiers:
    """Symbols and account ids. Their inner spaces count, and another letter case is the same one."""

    def __init__(self, names: Iterable[str], cells: Cells) -> None:
        self._exact, self._cells = set(names), cells
        self._cased = {name.casefold(): name for name in sorted(self._exact)}
        self._spaced = {name_key(name): name for name in sorted(self._exact)}

    def of(self, text: str) -> str:
        if text in self._exact:
            return text
        if (known := self._cased.setdefault(text.casefold(), text)) != text:
            self._cells.note_about(f"“{text}” was read as “{known}”", "{}, since they differ only in letter case.")
        elif (alike := self._spaced.setdefault(name_key(text), text)) != text:
            self._cells.note_about(f"“{text}” and “{alike}”", "{} differ only in spacing, and stay apart.", limit=100)
        return known

    def known(self, text: str) -> str:
        """For a name that refers to one, where a nearly right one can mean nothing else."""
        return (
            text if text in self._exact else self._cased.get(text.casefold()) or self._spaced.get(name_key(text), text)
        )
