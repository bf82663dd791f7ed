"""A row of an account or instrument file that is meant only for imported crosses."""

from app.core import commands as c
from app.core.parsing import parse
from app.core.records.outside_reference import OutsideAccount
from app.core.refusals import invalid
from app.imports.changes import ASK_TO_UPDATE, Change, described
from app.imports.outside_catalogue import OutsideCatalogue
from app.imports.readers.accounts import AccountReader, read_kind
from app.imports.readers.base import Reader, check_whole
from app.imports.readers.instruments import InstrumentReader
from app.imports.table import Row


class OutsideAccountReader(Reader):
    columns = AccountReader.columns

    def prepare(self) -> None:
        self._on_file = {each.key: each for each in self.outside_accounts}
        self._seen: set[str] = set()

    def read(self, row: Row) -> OutsideAccount | Change | None:
        kind = read_kind(self.cells, row)
        check_whole(row["id"], "id")
        stated = parse({"id": row["id"], "owner": self.owner(row["owner"]), "kind": kind, "users": []}, c.AddAccount)
        new = OutsideAccount(stated.id, stated.owner, stated.kind)
        if own := self.accounts.get(new.id) or self.accounts.get(new.key):
            if self._differences(OutsideAccount(own.id, own.owner, own.kind), new):
                self.cells.note_about(own.id, "The desk has account {} with other details, and its own counts.", 100)
            return None
        old, is_repeat = self._on_file.get(new.key), new.key in self._seen
        if not is_repeat:
            self._seen.add(new.key)
            self._on_file[new.key] = new
        if old is None:
            return new
        changed = self._differences(old, new)
        if changed and (is_repeat or not self.update):
            advice = "An earlier row has it too." if is_repeat else f"{ASK_TO_UPDATE} to change it."
            raise invalid("id", f"Account {old.id} already exists with other details. {advice}")
        return Change(old.id, described(changed), new) if changed else None

    def _differences(self, old: OutsideAccount, new: OutsideAccount) -> dict[str, tuple[str, str]]:
        changed: dict[str, tuple[str, str]] = {}
        if not self.customers.same(old.owner, new.owner):
            changed["owner"] = old.owner, new.owner
        if old.kind != new.kind:
            changed["kind"] = old.kind, new.kind
        return changed


class OutsideInstrumentReader(InstrumentReader):
    catalogue_type = OutsideCatalogue
