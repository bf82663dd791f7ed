"""The contract that an option is on, and so is hedged in and valued by."""

from collections.abc import Mapping

from msgspec.structs import replace

from app.core.commands import AddInstrument
from app.core.market.instruments import Instrument
from app.core.refusals import invalid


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


def with_underlying_product(command: AddInstrument, listed: Mapping[str, Instrument]) -> AddInstrument:
    """If the contract that it names is listed, that must suit an option, and gives the underlying product."""
    named = listed.get(command.underlying_symbol or "")
    if named is None or named.defined_by or command.kind != "option":
        return command
    if named.crosses_as == "option":
        raise invalid("underlying_symbol", f"underlying_symbol must name a future, and {named.symbol} is an option.")
    products = [each.product for each in named.contracts]
    if command.underlying is None:
        return replace(command, underlying=products[0])
    if command.underlying not in products and not named.legs:
        reason = f"underlying_symbol {named.symbol} is a contract of {products[0]}, but the underlying product is"
        raise invalid("underlying_symbol", f"{reason} {command.underlying}.")
    return command
