"""Finding the customer that a typed name means."""

from collections.abc import Iterable, Iterator

from app.core.records.outside_reference import OutsideAccount
from app.core.reference.names import name_key
from app.desk.view import View
from app.text.names import likeness, spaced, unaccented

SUGGESTED_OWNERS = 500


def known_owner(view: View, typed: str) -> str:
    """The present name of the customer, if the desk knows it."""
    return view.customers.known_name(typed) or spaced(typed)


def sought_owner(view: View, typed: str) -> str:
    """For a filter, an account's id or a part of one owner's name will do, with or without its accents."""
    if not typed or view.customers.known_name(typed):
        return known_owner(view, typed)
    wanted = unaccented(name_key(typed))
    accounts = (
        each
        for each in view.accounts.values()
        if wanted in unaccented(name_key(each.owner)) or wanted == each.id.casefold()
    )
    near = {view.customers.present_name(each.owner) for each in accounts}
    return near.pop() if len(near) == 1 else spaced(typed)


def suggested_owners(view: View, outside: Iterable[OutsideAccount] = ()) -> list[str]:
    accounts = [*view.accounts.values(), *(each.as_account for each in outside)]
    owners = {view.customers.present_name(each.owner) for each in accounts if each.kind == "customer"}
    return sorted(owners)[:SUGGESTED_OWNERS]


def lookalike_doubts(view: View, typed: str, itself: str = "") -> Iterator[str]:
    """A new name that differs from a known one only in accents or punctuation may be a slip."""
    if view.customers.known_name(typed) is None:
        alike = {
            view.customers.present_name(name) for name in view.customers.names() if likeness(name) == likeness(typed)
        }
        for name in sorted(alike - {itself}):
            yield f"“{typed}” differs from the customer “{name}” only in accents or punctuation, and would be another."
