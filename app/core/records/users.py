"""Users and their API tokens."""

from typing import Literal

from msgspec import Struct

Role = Literal["broker", "trader", "compliance", "admin", "supervisor"]


class User(Struct, frozen=True, tag="user"):
    name: str
    role: Role
    disabled: bool = False
    event: Literal["added", "changed", "password_set"] = "added"

    @property
    def may_trade(self) -> bool:
        return not self.disabled and self.role in ("broker", "trader")


class Token(Struct, frozen=True, tag="token"):
    id: str
    user: str
    digest: str
    label: str
    created_at: int
    revoked_at: int | None = None
