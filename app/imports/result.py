"""What an import would do, and the commands that do it."""

import secrets
from collections.abc import Iterator

from msgspec import Struct, field

from app.access.users import add_users
from app.core.commands import AnyCommand, PublishImport, StageImport
from app.core.crossing.consent import Consent
from app.core.records.imports import ImportRun
from app.core.records.outside_reference import OutsideAccount, OutsideInstrument, OutsideReference
from app.core.records.users import User
from app.core.reference.account import Account
from app.core.refusals import invalid
from app.core.times import iso, iso_or_none
from app.desk.background import Progress
from app.imports.changes import Change
from app.imports.log import ImportCounts
from app.imports.matching import Matching
from app.imports.options import ImportKind, Placing
from app.imports.readers.base import Record
from app.imports.secdef.kept import KEPT, Kept
from app.imports.secdef.lines import Product
from app.store.journal import Ledger
from app.store.settings import read_setting, write_setting
from app.text.listings import show_legs

MAX_ERRORS = 50
_PART_ROWS = 50  # a part holds the writer for a few milliseconds


class Plan(Struct):
    kind: ImportKind
    file_name: str
    run: ImportRun  # what is recorded if it is stored
    completes_earlier: bool = False  # whether storing it completes an unfinished import, even with no row to add
    records: list[Record] = []
    changes: list[Change] = []
    already_there: int = 0
    skipped: int = 0
    errors: list[str] = []
    notes: list[str] = []
    matching: Matching = field(default_factory=Matching)
    # Of CME's definitions alone.
    products: list[Product] = []
    kept: Kept | None = None
    suggestions: dict[str, Placing] = {}  # from the product map, for the file's products that have no place

    def counts(self, refused_changes: int = 0) -> ImportCounts:
        return ImportCounts(
            new=len(self.records),
            changed=len(self.changes) - refused_changes,
            already_on_file=self.already_there,
            not_used=refused_changes,
        )

    def commands(self, progress: Progress) -> Iterator[StageImport | PublishImport]:
        """For the new records, which all count from one instant."""
        if self.errors:
            raise invalid("file", "A file with errors cannot be imported.")
        batch = secrets.token_hex(8)
        records = [each for each in self.records if not isinstance(each, User | OutsideReference)]
        if self.kind == "consents":
            # Most indexes follow the id, so in this order each commit rewrites far fewer pages.
            records.sort(key=lambda each: each.id if isinstance(each, Consent) else "")
        progress.begin("Storing rows", len(records))
        for start in range(0, len(records), _PART_ROWS):
            progress.done = start
            yield StageImport(batch, tuple(records[start : start + _PART_ROWS]))
        if records:
            yield PublishImport(batch, self.kind, self.file_name, len(records))

    def corrections(self, progress: Progress) -> Iterator[list[AnyCommand]]:
        """These follow, a few at a time. Each stands or is refused by itself, as it would be on a page."""
        progress.begin("Making changes", len(self.changes))
        for start in range(0, len(self.changes), _PART_ROWS):
            progress.done = start
            commands = (each.command for each in self.changes[start : start + _PART_ROWS])
            yield [each for each in commands if not isinstance(each, OutsideReference)]

    def keep(self, ledger: Ledger, user: str) -> None:
        """What the engine has no part in."""
        if self.kind == "users" and self.records:
            add_users(ledger, user, [each for each in self.records if isinstance(each, User)])
        if self.kept and self.kept != read_setting(ledger.connection, KEPT, Kept):
            write_setting(ledger, user, KEPT, self.kept)


def summary(record: Record) -> dict[str, str]:
    """A record as it was understood, for the preview."""
    if isinstance(record, User):
        return {"name": record.name, "role": record.role}
    if isinstance(record, OutsideAccount):
        return {"id": record.id, "owner": record.owner, "kind": record.kind}
    if isinstance(record, OutsideInstrument):
        listed = summary(record.listing)
        judged_by = {name: listed[name] for name in ("symbol", "rulebook", "group", "kind", "contract")}
        return judged_by | {"security_id": record.listing.security_id or ""}
    if isinstance(record, Account):
        return {"id": record.id, "owner": record.owner, "kind": record.kind, "users": " ".join(record.users)}
    if isinstance(record, Consent):
        return {
            "owner": record.owner,
            "given_at": iso(record.given_at),
            "method": record.method,
            "evidence": record.evidence,
            "expires_at": iso_or_none(record.expires_at) or "",
            "groups": " ".join(record.groups),
            "status": "" if (status := record.status(record.recorded_at)) == "in_force" else status,
        }
    outright = record.contracts[0]
    terms = (outright.product, outright.expiry, outright.strike, record.right)
    legs = show_legs(record.legs)
    listed = {name: getattr(record, name) for name in ("symbol", "rulebook", "group", "kind", "tick", "hours")}
    contract = legs or " ".join(str(term) for term in terms if term is not None)
    if record.underlying_symbol:
        contract += f" on {record.underlying_symbol}"
    return listed | {"contract": contract, "status": "" if record.is_live else record.status}
