"""A row of an account file."""

from typing import get_args

from app.access.users import list_users
from app.core import commands as c
from app.core import fields as f
from app.core.parsing import parse
from app.core.reference.account import Account
from app.core.refusals import invalid
from app.imports.cells import Cells, by_keyword
from app.imports.changes import ASK_TO_UPDATE, Change, described
from app.imports.columns import Columns
from app.imports.readers.base import Identifiers, Reader, check_whole
from app.imports.table import Row
from app.text.listings import split_list
from app.text.names import Spellings

_KINDS = by_keyword(get_args(f.AccountKind))


def read_kind(cells: Cells, row: Row) -> str:
    return cells.one_of("kind", row["kind"], _KINDS)


class AccountReader(Reader):
    columns = Columns(("id", "owner", "kind"), ("users",))

    def prepare(self) -> None:
        self._ids = Identifiers(self.accounts, self.cells)
        self._seen: set[str] = set()
        self._known_users = {user.name for user in list_users(self.connection)}
        self._users = Spellings(self._known_users)

    def read(self, row: Row) -> Account | Change | None:
        kind = read_kind(self.cells, row)
        check_whole(row["id"], "id")
        users = [self._users.of(name) for part in split_list(row.get("users", "")) for name in part.split()]
        stated = {"id": self._ids.of(row["id"]), "owner": self.owner(row["owner"]), "kind": kind}
        command = parse(stated | {"users": list(dict.fromkeys(users))}, c.AddAccount)
        account = Account(command.id, command.owner, command.kind, command.users)
        for name in set(users) - self._known_users:
            self.cells.note_about(name, "There is no user “{}” yet.")
        old, is_repeat = self.accounts.get(account.id), account.id in self._seen
        self._seen.add(account.id)
        if not is_repeat:
            self.accounts[account.id] = account
        if old is None:
            return account
        same = {
            "owner": self.customers.same(old.owner, account.owner),
            "kind": old.kind == account.kind,
            "users": not users or set(old.users) == set(users),
        }
        changed = {name: (getattr(old, name), getattr(account, name)) for name in same if not same[name]}
        if changed and (is_repeat or not self.update):
            advice = "An earlier row has it too." if is_repeat else f"{ASK_TO_UPDATE} to change it."
            raise invalid("id", f"Account {old.id} already exists with other details. {advice}")
        if "owner" in changed:
            self.cells.note_about(old.id, "Account {} moves to another customer, and no consent goes with it.", 100)
        update = c.UpdateAccount(old.id, **{name: new for name, (_, new) in changed.items()})
        return Change(old.id, described(changed), update) if changed else None
