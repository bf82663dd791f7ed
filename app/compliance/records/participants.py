"""Whom and what a communication names. Both are typed freely."""

from app.compliance.records.lookups import Lookups
from app.core.crossing.ticket import Talk
from app.core.market.instruments import Instrument
from app.store.history import accounts_ever_of


def talked_about(lookups: Lookups, talk: Talk) -> Instrument | None:
    symbol = " ".join((talk.symbol or "").split())
    return lookups.listed(symbol) or lookups.listed(symbol.upper()) if symbol else None


def named_customers(lookups: Lookups, seq: int, talk: Talk, *, with_house: bool = False) -> list[str]:
    """The owners among its participants, each named in any spelling or by one of its accounts."""
    found: dict[str, str] = {}
    for name in talk.participants:
        ids = accounts_ever_of(lookups.connection, lookups.customers.keys_of(name))
        owned = [
            each for id_ in ids if (each := lookups.account(id_, seq)) and lookups.customers.same(each.owner, name)
        ]
        by_id = (lookups.account(each, seq) for each in dict.fromkeys((name.strip(), name.strip().upper())))
        accounts = owned or [each for each in by_id if each]
        # A customer with no account yet is known by its consents.
        owners = (
            [each.owner for each in accounts if with_house or each.kind == "customer"]
            if accounts
            else [each.owner for each in lookups.consents_of(name)]
        )
        found |= {lookups.customers.id_of(owner): owner for owner in owners}
    return list(found.values())
