"""Finding the customer that a typed name means."""

from app.desk.view import View
from app.text.names import Spellings

_SUGGESTED_OWNERS = 500


def known_owner(view: View, typed: str) -> str:
    """An owner as the accounts spell it, since a consent must match its owner exactly."""
    return Spellings(account.owner for account in view.accounts.values()).of(typed) if typed else ""


def sought_owner(view: View, typed: str) -> str:
    """For a filter, an account's id or a part of one owner's name will do."""
    if not typed:
        return ""
    owner, wanted = known_owner(view, typed), typed.casefold()
    near = {
        each.owner for each in view.accounts.values() if wanted in each.owner.casefold() or wanted == each.id.casefold()
    }
    return near.pop() if len(near) == 1 else owner


def suggested_owners(view: View) -> list[str]:
    return sorted({each.owner for each in view.accounts.values() if each.kind == "customer"})[:_SUGGESTED_OWNERS]
