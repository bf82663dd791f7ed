"""Finding an account by its id or its customer's name."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from app.core.crossing import foresight
from app.core.market.instruments import Instrument
from app.core.reference.account import Account, tradable_account
from app.core.refusals import Refused, invalid
from app.core.state import State
from app.desk.view import View
from app.store.database import Connection
from app.store.projection import words_of
from app.store.trading import latest_tickets, list_orders

_SHOWN, _RECENT, _LEAST_LETTERS = 8, 20, 3


class Suggestion(NamedTuple):
    account: Account
    standing: foresight.Standing | None  # None where no consent is needed, or none may be seen


def matching_accounts(view: View, user: str, text: str) -> list[Account]:
    """Each word must begin a word of the id or the owner."""
    words = [f" {word}" for word in words_of(text[:200])]
    theirs = (each for each in list(view.accounts.values()) if user in each.users and not each.closed)
    return [each for each in theirs if all(word in _about(each.id, each.owner) for word in words)]


def typed_account(view: View, user: str, text: str, field: str) -> Account:
    """Its id, or words that fit no other."""
    for name in (text, text.strip().upper()):
        with suppress(Refused):
            return tradable_account(view.accounts, user, name, field)
    found = matching_accounts(view, user, text) if words_of(text) else []
    found = [each for each in found if each.id.casefold() == text.strip().casefold()] or found
    if len(found) == 1 and _is_beyond_doubt(view, text, found[0]):
        return found[0]
    if len(found) == 1:
        raise invalid(field, f"“{text}” is not one of your accounts. If you mean {found[0].id}, type or choose it.")
    if found:
        names = ", ".join(each.id for each in found[:3])
        raise invalid(field, f"“{text}” could be {names}{' or more' if found[3:] else ''}. Type more, or choose one.")
    return tradable_account(view.accounts, user, text, field)


def _is_beyond_doubt(view: View, text: str, account: Account) -> bool:
    """FUND1 is not short for FUND10, and a closed account's name is not short for another customer's."""
    words, own = words_of(text[:200]), words_of(account.id, account.owner)
    if words in (words_of(account.id), words_of(account.owner)):
        return True
    if any(words in (words_of(each.id), words_of(each.owner)) for each in list(view.accounts.values())):
        return False
    cut_short = [word for word in words if word not in own]
    return len(text.strip()) >= _LEAST_LETTERS and all(len(x) >= _LEAST_LETTERS and x.isalpha() for x in cut_short)


def only_account(view: View, user: str) -> str:
    """A user with just one need not type it."""
    theirs = matching_accounts(view, user, "")
    return theirs[0].id if len(theirs) == 1 else ""


def recent_accounts(connection: Connection, user: str) -> list[str]:
    uses = [(each.placed_at, each.account) for each in list_orders(connection, user, False, None, _RECENT).items]
    for ticket in latest_tickets(connection, user, _RECENT):
        uses += [(ticket.opened_at, party.account) for party in (ticket.buyer, ticket.seller)]
    return list(dict.fromkeys(account for _, account in sorted(uses, key=lambda use: -use[0])))


def suggest(
    view: View, state: State, connection: Connection, user: str, text: str, crossing: Instrument | None
) -> tuple[list[Suggestion], int]:
    """The best few, with the recent ones first, and how many more fit. For a cross, each has its consent."""
    recent = {name: place for place, name in enumerate(recent_accounts(connection, user))}
    found = matching_accounts(view, user, text)
    found.sort(key=lambda each: (each.id.casefold() != text.casefold(), recent.get(each.id, len(recent)), each.id))

    def standing(account: Account) -> foresight.Standing | None:
        if crossing is None:
            return None
        draft = foresight.Draft(user, "", crossing, {"buy": account}, None, None, no_talk=False)
        return foresight.draft_standings(state, draft).get("buy")

    return [Suggestion(each, standing(each)) for each in found[:_SHOWN]], len(found[_SHOWN:])


@lru_cache(maxsize=2**15)
def _about(account_id: str, owner: str) -> str:
    return " " + " ".join(words_of(account_id, owner))
