"""Users and their API tokens."""

from typing import Literal

from msgspec import UNSET, Struct, UnsetType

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
    expires_at: int | UnsetType = UNSET

    def status(self, now: int) -> str:
        return "revoked" if self.revoked_at else "expired" if self.expires_at and self.expires_at <= now else "active"


class SignIn(Struct, frozen=True, tag="sign_in", omit_defaults=True):
    """How a user may sign in, beyond a password. It holds no secret."""

    user: str
    event: Literal["linked", "unlinked", "codes_on", "codes_off", "codes_reset", "recovery_code_used"] = "unlinked"
    subject: str | None = None
    issuer: str | None = None  # if the link named none, the first sign-in does
    password_off: bool = False
