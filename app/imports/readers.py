"""What a row means in each kind of file, and whether the desk has it already."""

import re
from collections import ChainMap
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from msgspec.structs import replace
from sqlalchemy import Connection

from app.access.users import list_users
from app.core import commands as c
from app.core.crossing.consent import Consent, Revocation
from app.core.crossing.consenting import make_consent
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.talks import check_past
from app.core.market.hours import STANDARD_SCHEDULES, Schedule
from app.core.market.instruments import Instrument
from app.core.parsing import parse
from app.core.reference.account import Account
from app.core.reference.customer import Customers
from app.core.reference.listing import make_instrument
from app.core.refusals import invalid
from app.core.times import to_micros
from app.imports.cells import Cells, keyword, split_list
from app.imports.table import Columns
from app.store import tables as t
from app.store.archive import StoredArchive
from app.store.consents import consent_owners, with_fingerprints
from app.store.projection import fingerprint
from app.store.reference import all_accounts, customer_records
from app.store.rows import bodies, fetch
from app.text.names import Spellings, likeness, spaced

Row = dict[str, str]
Record = Consent | Account | Instrument


class Reader:
    columns: Columns

    def __init__(self, connection: Connection, rulebooks: Mapping[str, Rulebook], cells: Cells, user: str, now: int):
        self.connection, self.rulebooks, self.cells, self.user, self.now = connection, rulebooks, cells, user, now
        self.accounts = {each.id: each for each in all_accounts(connection)}
        owners = [*(each.owner for each in self.accounts.values()), *consent_owners(connection)]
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
            advice = "{} differ only in accents or punctuation, and stay two customers. If they are one, mend the file."
            self.cells.note_about(f"“{name}” and “{other}”", advice, limit=100)
        return name

    def prepare(self) -> None:
        raise NotImplementedError

    def read(self, row: Row) -> Record | None:
        """None if the desk or an earlier row already has this record."""
        raise NotImplementedError

    def unseen(self, records: list[Any]) -> list[Any]:
        """A last sifting, for what is better looked up in bulk."""
        return records


class ConsentReader(Reader):
    columns = Columns(
        ("owner", "given_at", "method", "evidence"),
        (
            "expires_at",
            "groups",
            "id",
            "ticket",
            "ticket_broker",
            "status",
            "revoked_at",
            "corrected_at",
            "withdrawn_at",
        ),
        (
            "recorded_at",
            "recorded_by",
            "revoked_by",
            "revocation_reason",
            "corrects",
            "corrected_by",
            "withdrawn_by",
            "withdrawal_reason",
            "approved_at",
            "approved_by",
        ),
    )

    def prepare(self) -> None:
        self._groups = {keyword(name): name for rulebook in self.rulebooks.values() for name in rulebook.groups}
        self._customers = self.customers.ids_of(account.owner for account in self.accounts.values())
        self._seen: set[tuple[str, str]] = set()
        self._ids: set[str] = set()

    def read(self, row: Row) -> Consent | None:
        stated: dict[str, object] = {
            "id": row.get("id", "unnamed"),
            "owner": self.owner(row["owner"]),
            "given_at": self.cells.moment(row["given_at"], "given_at", end_of_day=True),
            "method": keyword(row["method"]),
            "evidence": row["evidence"],
            "groups": self._read_groups(row.get("groups", "")),
            "ticket": row.get("ticket"),
        }
        if keyword(row.get("expires_at", "never")) not in ("never", "none", "n/a", "_"):
            stated["expires_at"] = self.cells.moment(row["expires_at"], "expires_at")
        consent = make_consent(self.user, parse(stated, c.RecordConsent), self.now)
        if consent.ticket and "ticket_broker" not in row:
            raise invalid("ticket_broker", "A consent that names a ticket must name its broker too.")
        consent = replace(consent, ticket_user=consent.ticket and row["ticket_broker"], revocation=self._ended(row))
        if self.customers.id_of(consent.owner) not in self._customers:
            self.cells.note_about(consent.owner, "No account belongs to “{}” yet.")
        identity = (fingerprint(consent), row.get("id", ""))
        if identity in self._seen:
            return None
        self._seen.add(identity)
        if "id" not in row:
            return replace(consent, id=f"C-{identity[0][:12]}")
        if consent.id in self._ids:
            raise invalid("id", f"An earlier row has the id “{consent.id}” and other content.")
        self._ids.add(consent.id)
        return consent

    def unseen(self, records: list[Consent]) -> list[Consent]:
        prints = [fingerprint(consent) for consent in records]
        # The same consent may be on file under a name that its customer had before.
        as_before = {
            fingerprint(replace(consent, owner=name)): known
            for consent, known in zip(records, prints, strict=True)
            for name in self.customers.record_of(consent.owner).former_names
        }
        on_file = with_fingerprints(self.connection, [*prints, *as_before])
        stored = {as_before.get(fingerprint(each), fingerprint(each)): each for each in on_file}
        used = {each.id for each in StoredArchive(self.connection).consents([each.id for each in records])}
        fresh = []
        for consent, known in zip(records, prints, strict=True):
            if known not in stored:
                fresh.append(replace(consent, id=f"{consent.id[:100]}-{known[:8]}") if consent.id in used else consent)
            elif consent.revocation and stored[known].status(self.now) == "in_force":
                advice = "Consent {} is revoked in the file but in force here. Revoke it."
                self.cells.note_about(stored[known].id, advice, limit=100)
        return fresh

    def _read_groups(self, text: str) -> list[str]:
        groups = []
        for part in split_list(text):
            words = part.split() if all(keyword(word) in self._groups for word in part.split()) else [part]
            groups += [self._groups.get(keyword(word), word) for word in words]
        for group in groups:
            if keyword(group) not in self._groups:
                self.cells.note_about(group, "No rulebook has the group “{}”, so it covers no product.")
        return groups

    def _ended(self, row: Row) -> Revocation | None:
        """A consent that had been revoked or replaced must not come back to life."""
        revoked = f"Revoked by {row['revoked_by']}" if "revoked_by" in row else "Revoked"
        for column, reason in (
            ("revoked_at", revoked),
            ("withdrawn_at", "Withdrawn"),
            ("corrected_at", "Replaced by a correction"),
        ):
            if column in row:
                self.cells.note(
                    "Consents that had been revoked, withdrawn or corrected come in as revoked at that time."
                )
                at = to_micros(self.cells.moment(row[column], column))
                check_past(at, self.now, "That time", column)
                return Revocation(
                    at, self.user, f"{reason} before it was imported. {row.get('revocation_reason', '')}".strip()
                )
        if keyword(row.get("status", "active")) not in ("in_force", "active", "valid", "expired"):
            raise invalid("status", f"The status is “{row['status']}”. Give revoked_at, or leave the row out.")
        if keyword(row.get("status", "")) == "expired" and "expires_at" not in row:
            raise invalid("expires_at", "The status is expired, so expires_at is required.")
        return None


class AccountReader(Reader):
    columns = Columns(("id", "owner", "kind"), ("users",))

    def prepare(self) -> None:
        self._ids = Spellings(self.accounts)
        self._known_users = {user.name for user in list_users(self.connection)}
        self._users = Spellings(self._known_users)

    def read(self, row: Row) -> Account | None:
        users = [self._users.of(name) for part in split_list(row.get("users", "")) for name in part.split()]
        stated = {"id": self._ids.of(row["id"]), "owner": self.owner(row["owner"]), "kind": keyword(row["kind"])}
        if stated["kind"] not in ("customer", "house"):
            raise invalid("kind", f"“{row['kind']}” is neither customer nor house.")
        command = parse(stated | {"users": users}, c.AddAccount)
        account = Account(command.id, command.owner, command.kind, command.users)
        for name in set(users) - self._known_users:
            self.cells.note_about(name, "There is no user “{}” yet.")
        old = self.accounts.setdefault(account.id, account)
        if old is account:
            return account
        if (
            not self.customers.same(old.owner, account.owner)
            or old.kind != account.kind
            or (users and set(old.users) != set(users))
        ):
            raise invalid("id", f"Account {old.id} already exists with other details. Change it on the Accounts page.")
        return None


class InstrumentReader(Reader):
    columns = Columns(
        ("symbol", "rulebook", "group", "kind", "tick", "hours"),
        (
            "algorithm",
            "agency_cross",
            "product",
            "expiry",
            "strike",
            "right",
            "underlying",
            "legs",
            "display",
            "description",
        ),
    )

    def prepare(self) -> None:
        stored = {each.symbol: each for each in fetch(self.connection, bodies(t.instruments), Instrument)}
        self._listed = ChainMap[str, Instrument]({}, stored)
        self._symbols = Spellings(stored)
        self._products = Spellings(each.product for listed in stored.values() for each in listed.contracts)
        schedules = (*STANDARD_SCHEDULES, *fetch(self.connection, bodies(t.schedules), Schedule))
        self._hours = {schedule.name for schedule in schedules}
        groups = (name for rulebook in self.rulebooks.values() for name in rulebook.groups)
        self._names = {keyword(name): name for name in (*self.rulebooks, *groups, *self._hours)}

    def read(self, row: Row) -> Instrument | None:
        command = parse({name: self._value(name, text) for name, text in row.items()}, c.AddInstrument)
        instrument = make_instrument(command, self.rulebooks, self._hours, self._listed, self.now)
        old = self._listed.setdefault(instrument.symbol, instrument)
        if old is instrument:
            return instrument
        as_new = replace(old, listed_at=self.now, batch=None, tick=instrument.tick)
        if as_new != instrument or Decimal(old.tick) != Decimal(instrument.tick):
            raise invalid("symbol", f"{old.symbol} is already listed with other details, and a listing cannot change.")
        return None

    def _value(self, name: str, text: str) -> object:
        match name:
            case "symbol":
                return self._symbols.of(text)
            case "product" | "underlying":
                return self._products.of(text)
            case "rulebook" | "group" | "hours":
                return self._names.get(keyword(text), text)
            case "kind" | "algorithm" | "display" | "right":
                return {"c": "call", "p": "put"}.get(keyword(text), keyword(text))
            case "tick" | "strike":
                return self.cells.number(text, name)
            case "expiry":
                return self.cells.month(text, name)
            case "agency_cross":
                return self.cells.flag(text, name)
            case "legs":
                return [self._leg(part) for part in split_list(text)]
        return spaced(text)

    def _leg(self, text: str) -> dict[str, object]:
        if found := re.fullmatch(r"(?P<symbol>.+?) ?[:=] ?(?P<ratio>[+-]?[0-9]{1,4})", text) or re.fullmatch(
            r"(?P<ratio>[+-]?[0-9]{1,4}) (?P<symbol>.+)", text
        ):
            return {"symbol": self._symbols.of(found["symbol"]), "ratio": int(found["ratio"])}
        raise invalid("legs", f"“{text}” is not a leg. Write legs like CLH7:1; CLM7:-1.")
