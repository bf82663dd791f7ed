"""Listing an instrument, and what makes one well formed."""

from collections.abc import Collection, Mapping
from decimal import Decimal

from app.core.commands import AddInstrument
from app.core.crossing.rulebook import Rulebook
from app.core.market.instruments import Contract, Instrument
from app.core.refusals import invalid, taken
from app.core.state import State

_NEEDS = {
    "future": ("product", "expiry"),
    "option": ("product", "expiry", "strike", "right"),
    "spread": ("legs",),
}


def add_instrument(state: State, _user: str, command: AddInstrument) -> None:
    if command.symbol in state.instruments or (Instrument, command.symbol) in state.staged:
        raise taken("instrument", command.symbol, "symbol")
    instrument = make_instrument(command, state.rulebooks, state.schedules, state.instruments, state.now)
    state.instruments[instrument.symbol] = instrument
    state.facts.append(instrument)


def make_instrument(
    command: AddInstrument,
    rulebooks: Mapping[str, Rulebook],
    schedules: Collection[str],
    listed: Mapping[str, Instrument],
    now: int,
) -> Instrument:
    _check_known("rulebook", command.rulebook, rulebooks)
    _check_known("group", command.group, rulebooks[command.rulebook].groups)
    _check_known("hours", command.hours, schedules)
    if Decimal(command.tick) <= 0:
        raise invalid("tick", "tick must be above zero.")
    for field in _NEEDS[command.kind]:
        if not getattr(command, field):
            raise invalid(field, f"{field} is required for every {command.kind}.")
    for field in ("strike", "right", "legs"):
        if getattr(command, field) and field not in _NEEDS[command.kind]:
            raise invalid(field, f"{field} must be left out of every {command.kind}.")
    if command.kind == "spread":
        contracts = _leg_contracts(command, listed)
    else:
        strike = None if command.strike is None else Decimal(command.strike)
        contracts = (Contract(command.product or "", command.expiry or "", strike, command.underlying),)
    return Instrument(
        command.symbol,
        command.rulebook,
        command.group,
        command.kind,
        f"{Decimal(command.tick):f}",
        command.hours,
        contracts,
        now,
        command.algorithm,
        command.agency_cross,
        command.right,
        command.legs or (),
        command.display,
        command.description or "",
    )


def _leg_contracts(command: AddInstrument, listed: Mapping[str, Instrument]) -> tuple[Contract, ...]:
    legs = command.legs or ()
    if len(legs) < 2 or len({leg.symbol for leg in legs}) < len(legs):
        raise invalid("legs", "legs must name at least two instruments, each once.")
    contracts: list[Contract] = []
    for index, leg in enumerate(legs):
        field, instrument = f"legs[{index}]", listed.get(leg.symbol)
        if instrument is None:
            raise invalid(field, f"{field}: “{leg.symbol}” is not a listed instrument.")
        if leg.ratio == 0:
            raise invalid(field, f"{field}: a ratio cannot be zero.")
        if (instrument.rulebook, instrument.group) != (command.rulebook, command.group):
            raise invalid(field, f"{field}: “{leg.symbol}” does not share the spread's rulebook and group.")
        contracts += instrument.contracts
    return tuple(dict.fromkeys(contracts))


def _check_known(field: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise invalid(field, f"{field} “{name}” is unknown. Use one of {', '.join(sorted(known))}.")
