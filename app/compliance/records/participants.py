"""Whom and what a communication names. Both are typed freely."""

from collections.abc import Collection

from msgspec.structs import replace

from app.compliance.records.lookups import Lookups
from app.core.crossing.ticket import Talk
from app.core.market.instruments import Instrument
from app.core.reference.account import Account
from app.core.reference.names import name_key
from app.core.times import NEVER


def talked_about(lookups: Lookups, talk: Talk) -> Instrument | None:
    symbol = " ".join((talk.symbol or "").split())
    at = talk.recorded_at if talk.ticket else talk.started_at
    if not symbol:
        return None
    return (
        lookups.listing_at(symbol, at) or lookups.listing_at(symbol.upper(), at) or lookups.listing_in_file(symbol, at)
    )


def keys_naming(lookups: Lookups, *owners: str) -> list[str]:
    """Every key under which a communication can name these customers: by a name, or by an account."""
    accounts = (account for owner in owners for account in lookups.accounts_ever_of(owner))
    return [*lookups.customers.keys_of(*owners), *map(name_key, accounts)]


def names(lookups: Lookups, seq: int, talk: Talk, owner: str) -> bool:
    customers, accounts = lookups.customers, lookups.accounts_ever_of(owner)
    for name in talk.participants:
        if customers.same(name, owner):
            return True
        if name.strip() in accounts or name.strip().upper() in accounts:
            # An account that was set up later can only be taken as it stands now.
            account = lookups.account_in_file(name.strip(), seq) or lookups.account_in_file(name.strip(), NEVER)
            if account and customers.same(account.owner, owner):
                return True
    return False


def named_customers(lookups: Lookups, seq: int, talk: Talk, *, with_house: bool = False) -> list[str]:
    """The owners among its participants, each named in any spelling or by one of its accounts."""
    found: dict[str, str] = {}
    for name in talk.participants:
        ids = lookups.accounts_ever_of(name)
        owned = [
            each for id_ in ids if (each := _account(lookups, id_, seq)) and lookups.customers.same(each.owner, name)
        ]
        by_id = (_account(lookups, each, seq) for each in dict.fromkeys((name.strip(), name.strip().upper())))
        accounts = owned or [each for each in by_id if each]
        # A customer with no account yet is known by its consents.
        owners = (
            [each.owner for each in accounts if with_house or each.kind == "customer"]
            if accounts
            else [each.owner for each in lookups.consents_of(name)]
        )
        found |= {lookups.customers.id_of(owner): owner for owner in owners}
    return list(found.values())


def _account(lookups: Lookups, account_id: str, seq: int) -> Account | None:
    return lookups.account(account_id, seq) or lookups.outside_account(account_id)


def other_customers(lookups: Lookups, talk: Talk, parties: Collection[str]) -> list[str]:
    """The participants who are customers, and not among those with these ids."""
    named = {name: named_customers(lookups, NEVER, replace(talk, participants=(name,))) for name in talk.participants}
    return [name for name, owners in named.items() if not lookups.customers.ids_of(owners) <= set(parties)]
