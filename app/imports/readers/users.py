"""A row of a file of users. It holds no password: an administrator sets those afterwards."""

from typing import get_args

from msgspec.structs import replace

from app.access.users import NewUser, list_users
from app.core.commands import UpdateAccount
from app.core.parsing import parse
from app.core.records.users import Role, User
from app.core.refusals import invalid
from app.imports.cells import by_keyword
from app.imports.changes import Change
from app.imports.columns import Columns
from app.imports.readers.base import Identifiers, Reader
from app.imports.table import Row
from app.text.listings import split_list

_ROLES = by_keyword(get_args(Role), administrator="admin")
_MOST = 5000  # they are added in one entry


class UserReader(Reader):
    columns = Columns(("name", "role"), ("accounts",))

    def prepare(self) -> None:
        self._users = {each.name.casefold(): each for each in list_users(self.connection)}
        self._ids = Identifiers(self.accounts, self.cells)
        self._granted: dict[str, list[str]] = {}

    def read(self, row: Row) -> User | None:
        stated = parse({"name": row["name"], "role": self.cells.one_of("role", row["role"], _ROLES)}, NewUser)
        new = User(stated.name, stated.role)
        user = self._users.setdefault(new.name.casefold(), new)
        if user.role != new.role:
            raise invalid("role", f"{user.name} is already a user, as {user.role}. Change that on the Users page.")
        if len(self._users) > _MOST:
            raise invalid("name", f"An import can bring a desk to at most {_MOST:,} users.")
        for account in map(self._ids.known, split_list(row.get("accounts", ""))):
            if account not in self.accounts or not replace(user, disabled=False).may_trade:
                known = account in self.accounts
                raise invalid(
                    "accounts", f"The {user.role} role cannot trade." if known else f"There is no account {account}."
                )
            if user.name not in (*self.accounts[account].users, *self._granted.get(account, ())):
                self._granted.setdefault(account, []).append(user.name)
        if user is new:
            self.cells.note("New users have no password. Set one for each, or make them a token.")
        return new if user is new else None

    def gathered(self, changes: list[Change]) -> list[Change]:
        return [
            Change(
                name,
                f"may also be traded by {', '.join(more)}",
                UpdateAccount(name, users=(*self.accounts[name].users, *more)),
            )
            for name, more in self._granted.items()
        ]
