"""The contract that an option is on, and so is hedged in and valued by."""

from collections.abc import Mapping

from app.core.market.instruments import Instrument


def underlying_of(option: Instrument, listed: Mapping[str, Instrument]) -> Instrument | None:
    """The contract that it names. If that is not listed there is none, since another month would be a wrong hedge.

    An option that names no contract is taken to be on the first future of its underlying product that is no
    earlier than itself.
    """
    if option.underlying_symbol:
        named = listed.get(option.underlying_symbol)
        if named is None or named.crosses_as == "option" or named.defined_by:
            return None
        return named
    product = option.contracts[0].underlying
    futures = (each for each in listed.values() if each.kind == "future" and each.contracts[0].product == product)
    return min((each for each in futures if each.month >= option.month), key=lambda each: each.month, default=None)
