"""An account, and who may trade it."""

from collections.abc import Mapping

from msgspec import Struct

from app.core.fields import AccountKind
from app.core.refusals import not_found


class Account(Struct, frozen=True, tag="account", omit_defaults=True, gc=False):
    id: str
    owner: str
    kind: AccountKind
    users: tuple[str, ...]
    batch: str | None = None
    closed: bool = False
    max_order_quantity: int | None = None
    max_position: int | None = None


def tradable_account(accounts: Mapping[str, Account], user: str, account_id: str, field: str = "account") -> Account:
    account = accounts.get(account_id)
    if account is None or user not in account.users:
        raise not_found("account", account_id, field)
    return account
