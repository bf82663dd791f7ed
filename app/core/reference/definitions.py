"""What makes an instrument well formed."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any

from msgspec import UNSET
from msgspec.structs import asdict, replace

from app.core.commands import AddInstrument, CorrectInstrument
from app.core.crossing.rulebook import Rulebook
from app.core.market.instruments import Contract, Instrument, Leg
from app.core.refusals import invalid
from app.core.times import NEVER, to_datetime, to_micros

_NEEDS = {
    "future": ("product", "expiry"),
    "option": ("product", "expiry", "strike", "right"),
    "spread": ("legs",),
}
_AS_STATED = (
    "symbol",
    "rulebook",
    "group",
    "kind",
    "hours",
    "algorithm",
    "agency_cross",
    "right",
    "display",
    "low_limit",
    "high_limit",
    "max_quantity",
    "reference_price",
    "security_id",
    "approximates",
    "underlying_symbol",
)
_MAX_DELTA = 40
_MAX_CONTRACTS = 200


def make_instrument(
    command: AddInstrument,
    rulebooks: Mapping[str, Rulebook],
    schedules: Collection[str],
    listed: Mapping[str, Instrument],
    now: int,
    *,
    check_groups: bool = True,
) -> Instrument:
    """One whose time has passed is made as expired. `listed` need hold only its legs."""
    _check_known("rulebook", command.rulebook, rulebooks)
    _check_known("group", command.group, rulebooks[command.rulebook].groups)
    _check_known("hours", command.hours, schedules)
    _check_prices(command)
    for field in _NEEDS[command.kind]:
        if not getattr(command, field):
            raise invalid(field, f"{field} is required for every {command.kind}.")
    for field in ("strike", "right", "legs"):
        if getattr(command, field) and field not in _NEEDS[command.kind]:
            raise invalid(field, f"{field} must be left out of every {command.kind}.")
    if command.underlying_symbol and command.kind != "option":
        raise invalid("underlying_symbol", f"underlying_symbol must be left out of every {command.kind}.")
    if command.underlying_symbol == command.symbol:
        raise invalid("underlying_symbol", "underlying_symbol must name a future, and not the option itself.")
    strike = None if command.strike is None else Decimal(command.strike)
    instrument = Instrument(
        **{name: getattr(command, name) for name in _AS_STATED},
        tick=f"{Decimal(command.tick):f}",
        contracts=(Contract(command.product or "", command.expiry or "", strike, command.underlying),),
        listed_at=now,
        legs=tuple(replace(leg, delta=f"{leg.weight:f}") if leg.delta else leg for leg in command.legs or ()),
        description=command.description or "",
        last_trade_at=to_micros(command.last_trade_at) if command.last_trade_at else None,
        tick_bands=tuple(sorted(command.tick_bands or (), key=lambda band: Decimal(band.above))),
    )
    if command.kind == "spread":
        _check_legs(instrument, listed, check_groups)
        instrument = following_legs(instrument, listed)
        if len(instrument.contracts) > _MAX_CONTRACTS:
            raise invalid("legs", f"legs may come to at most {_MAX_CONTRACTS} contracts.")
    ended = instrument.stops_at <= now or not all(listed[leg.symbol].is_live for leg in instrument.legs)
    return replace(instrument, status="expired") if ended else instrument


def following_legs(spread: Instrument, listed: Mapping[str, Instrument]) -> Instrument:
    legs = [listed[leg.symbol] for leg in spread.legs]
    stops_at = min(leg.stops_at for leg in legs)
    contracts = tuple(dict.fromkeys(contract for leg in legs for contract in leg.contracts))
    return replace(spread, contracts=contracts, legs_stop_at=None if stops_at == NEVER else stops_at)


def statement_of(instrument: Instrument) -> AddInstrument:
    """The command that would list it."""
    outright = None if instrument.legs else instrument.contracts[0]
    return AddInstrument(
        **{name: getattr(instrument, name) for name in (*_AS_STATED, "tick")},
        product=outright.product if outright else None,
        expiry=outright.expiry if outright else None,
        underlying=outright.underlying if outright else None,
        strike=f"{outright.strike:f}" if outright and outright.strike is not None else None,
        legs=instrument.legs or None,
        description=instrument.description or None,
        last_trade_at=None if instrument.last_trade_at is None else to_datetime(instrument.last_trade_at),
        tick_bands=instrument.tick_bands or None,
    )


def corrected(instrument: Instrument, correction: CorrectInstrument) -> AddInstrument:
    given = {name: value for name, value in asdict(correction).items() if value is not UNSET}
    return replace(statement_of(instrument), **given)


def differences(old: Instrument, new: Instrument) -> dict[str, tuple[Any, Any]]:
    """Each stated field that differs, before and after. A number's trailing zeros do not count."""

    def value(name: str, stated: Any) -> object:
        if name == "tick_bands":
            return [(Decimal(band.above), Decimal(band.tick)) for band in stated or ()]
        numeric = name in ("tick", "strike", "low_limit", "high_limit", "reference_price")
        return Decimal(str(stated)) if numeric and stated else stated

    before, after = asdict(statement_of(old)), asdict(statement_of(new))
    return {name: (was, after[name]) for name, was in before.items() if value(name, was) != value(name, after[name])}


def _check_prices(command: AddInstrument) -> None:
    if Decimal(command.tick) <= 0:
        raise invalid("tick", "tick must be above zero.")
    bands = sorted((Fraction(Decimal(band.above)), Fraction(Decimal(band.tick))) for band in command.tick_bands or ())
    for (start, finer), (above, tick) in pairwise([(Fraction(-1), Fraction(Decimal(command.tick))), *bands]):
        if above < 0 or above == start:
            raise invalid("tick_bands", "Each of tick_bands needs a threshold of its own, not below zero.")
        if tick < finer or tick % Fraction(Decimal(command.tick)):
            raise invalid("tick_bands", "Each of tick_bands needs a multiple of tick, no finer than the band below it.")
    if command.low_limit and command.high_limit and Decimal(command.low_limit) > Decimal(command.high_limit):
        raise invalid("high_limit", "high_limit is below the low limit.")
    if command.last_trade_at and not 1900 <= command.last_trade_at.year <= 9000:
        raise invalid("last_trade_at", "last_trade_at must lie between the years 1900 and 9000.")


def _check_legs(spread: Instrument, listed: Mapping[str, Instrument], check_groups: bool) -> None:
    legs = spread.legs
    if len(legs) < 2 or len({leg.symbol for leg in legs}) < len(legs):
        raise invalid("legs", "legs must name at least two instruments, each once.")
    for index, leg in enumerate(legs):
        field, instrument = f"legs[{index}]", listed.get(leg.symbol)
        if instrument is None or leg.symbol == spread.symbol:
            raise invalid(field, f"{field}: “{leg.symbol}” is not a listed instrument.")
        if fault := _fault_of(leg, instrument):
            raise invalid(field, f"{field}: {fault}.")
        if check_groups and (instrument.rulebook, instrument.group) != (spread.rulebook, spread.group):
            raise invalid(field, f"{field}: “{leg.symbol}” does not share the spread's rulebook and group.")
    if any(leg.delta for leg in legs) and not any(listed[leg.symbol].crosses_as == "option" for leg in legs):
        raise invalid("legs", "legs must have an option for the delta to cover.")


def _fault_of(leg: Leg, instrument: Instrument) -> str:
    if leg.price is None and leg.delta is None:
        return "" if leg.ratio else "a ratio is required, and cannot be zero"
    if leg.ratio is not None or leg.price is None or leg.delta is None:
        return "give a ratio, or else a price and a delta"
    if instrument.kind != "future":
        return "only a future can have a price and a delta"
    if not Decimal("0.0001") <= abs(leg.weight) <= _MAX_DELTA or len(str(leg.delta)) > 16:
        return f"a delta is signed, from 0.0001 to {_MAX_DELTA} in size, with at most 12 decimals"
    off_tick = Fraction(Decimal(leg.price)) % Fraction(instrument.tick)
    return f"{leg.price} is not a multiple of the future's tick, {instrument.tick}" if off_tick else ""


def _check_known(field: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise invalid(field, f"{field} “{name}” is unknown. Use one of {', '.join(sorted(known))}.")
