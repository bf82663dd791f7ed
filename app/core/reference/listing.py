"""The commands that list, correct and delist an instrument."""

from collections import ChainMap
from collections.abc import Collection, Iterable

from msgspec import UNSET
from msgspec.structs import replace

from app.core import commands as c
from app.core import sessions
from app.core.entries import Entry
from app.core.market.instruments import Instrument, Leg
from app.core.market.market import ended_refusal
from app.core.reference import expiry
from app.core.reference.definitions import corrected, differences, following_legs, make_instrument
from app.core.reference.strategies import find_twin, outright_weights, shape_of
from app.core.reference.underlying import with_underlying_product
from app.core.refusals import Refused, invalid, taken
from app.core.state import Archive, State

NEED_AN_IDLE_MARKET = {"tick", "tick_bands", "legs", "rulebook", "group"}
# What a record's price, or a verdict on it, is read by.
_OF_AN_EDITION = ("tick", "legs", "rulebook", "group", "hours", "contracts", "right", "agency_cross")
_MAX_DEPTH = 3  # of spreads within spreads


def add_instrument(state: State, user: str, command: c.AddInstrument) -> None:
    by_broker = command.kind == "spread" and state.archive.role_of(user) == "broker"
    holder = state.instruments.get(command.symbol)
    is_held = holder and (by_broker or not is_brokers(holder, state.archive))
    if is_held or (Instrument, command.symbol) in state.staged:
        raise taken("instrument", command.symbol, "symbol")
    legs = _legs(state, command.legs or ())
    stated = with_underlying_product(command, state.instruments)
    instrument = make_instrument(stated, state.rulebooks, state.schedules, legs, state.now)
    _check_nesting(state, instrument.legs, instrument.symbol)
    if by_broker:
        instrument = _as_brokers(state, user, instrument, legs.values())
    elif not make_way(state, [instrument]):
        return
    (edition,) = state.new_editions([instrument.symbol])
    state.note_instrument(replace(instrument, edition=edition))
    expiry.expect(state, instrument.stops_at)


def correct_instrument(state: State, _user: str, command: c.CorrectInstrument) -> None:
    old = _live(state, command.symbol)
    stated = _with_corrected_underlying(state, corrected(old, command), command)
    regrouped = (stated.rulebook, stated.group, stated.legs or ()) != (old.rulebook, old.group, old.legs)
    legs = _legs(state, stated.legs or ())
    if ended := [leg for leg in legs.values() if not leg.is_live]:
        raise ended_refusal(ended[0])
    # A product moves to another group an instrument at a time, so a spread's legs may have gone ahead of it.
    new = make_instrument(stated, state.rulebooks, state.schedules, legs, state.now, check_groups=regrouped)
    changed = differences(old, new)
    if "legs" in changed:
        _check_nesting(state, new.legs, new.symbol)
    if guarded := sorted(NEED_AN_IDLE_MARKET & changed.keys()):
        _check_idle(state, old.symbol, guarded[0])
    kept = {"tick": new.tick if "tick" in changed else old.tick, "listed_at": old.listed_at, "status": "live"}
    new = _succeed(state, old, replace(new, **kept, defined_by=old.defined_by))
    if (new.contracts, new.stops_at) != (old.contracts, old.stops_at):
        for spread in sorted(
            expiry.with_dependents(state.instruments, [new])[1:], key=lambda each: _depth(state, each.legs)
        ):
            _succeed(state, spread, following_legs(spread, state.instruments))
    for ticket in state.unfinished_tickets() if "hours" in changed else ():
        if ticket.symbol == new.symbol:
            sessions.follow_new_hours(state, ticket)
    expiry.expect(state, new.stops_at)


def delist_instrument(state: State, _user: str, command: c.DelistInstrument) -> None:
    expiry.retire(state, expiry.with_dependents(state.instruments, [_live(state, command.symbol)]), "delisted")


def make_way(state: State, listings: Collection[Instrument]) -> bool:
    """Delist each broker's spread that has one's symbol or its legs. False if that needs another part."""
    coming = {each.symbol: each for each in listings if each.is_live}
    doomed = [state.instruments[symbol] for symbol in coming if symbol in state.instruments]
    any_spread = any(each.legs for each in coming.values())
    if brokers := [each for each in state.instruments.values() if each.defined_by] if any_spread else []:
        listed = ChainMap(coming, state.instruments)
        shapes = {shape_of(outright_weights(each.legs, listed))[0] for each in coming.values() if each.legs}
        doomed += [each for each in brokers if shape_of(outright_weights(each.legs, state.instruments))[0] in shapes]
    doomed = expiry.with_dependents(state.instruments, doomed)
    gone = {each.symbol for each in doomed} - coming.keys()
    if leg := next((leg.symbol for each in coming.values() for leg in each.legs if leg.symbol in gone), None):
        raise invalid("legs", f"The leg “{leg}” is a broker's spread, which this listing would displace.")
    return not doomed or expiry.retire(state, doomed, "delisted")


def is_brokers(instrument: Instrument, archive: Archive) -> bool:
    """A spread from before `defined_by` is known by the entry that listed it."""
    if instrument.defined_by or not instrument.legs or instrument.batch or instrument.edition:
        return instrument.defined_by is not None
    first = archive.receipt(f"instrument::{instrument.symbol}")
    return first is not None and archive.role_of(first.user) == "broker"


def repeats(state: State, first: Entry, command: c.AddInstrument) -> bool:
    """Once a listing has ended, the same words list its symbol again."""
    made, live = first.all(Instrument)[-1], state.instruments.get(command.symbol)
    return first.command == command and (not made.is_live or (live is not None and live.listed_at == made.listed_at))


def _as_brokers(state: State, user: str, spread: Instrument, legs: Iterable[Instrument]) -> Instrument:
    if ended := [leg for leg in legs if not leg.is_live]:
        raise ended_refusal(ended[0])
    if not outright_weights(spread.legs, state.instruments):
        raise invalid("legs", "legs cancel each other out.")
    if twin := find_twin(spread.legs, state.instruments):
        reason = f"That strategy is already listed, as “{twin.instrument.symbol}”."
        raise Refused("duplicate_strategy", reason, twin.relation, field="legs")
    display = next((leg.display for leg in legs if leg.crosses_as == "option"), spread.display)
    return replace(spread, display=display, defined_by=user)


def _with_corrected_underlying(state: State, stated: c.AddInstrument, command: c.CorrectInstrument) -> c.AddInstrument:
    """The underlying product follows a newly named contract, unless the correction states both."""
    if command.underlying is not UNSET:
        return with_underlying_product(stated, state.instruments)
    if command.underlying_symbol is UNSET:
        return stated
    followed = with_underlying_product(replace(stated, underlying=None), state.instruments)
    return followed if followed.underlying else stated


def _succeed(state: State, old: Instrument, new: Instrument) -> Instrument:
    if all(getattr(old, name) == getattr(new, name) for name in _OF_AN_EDITION):
        edition = old.edition
    else:
        (edition,) = state.new_editions([old.symbol])
    state.note_instrument(new := replace(new, edition=edition, batch=None))
    if edition != old.edition:
        state.positions.clear()
        state.note_instrument(replace(old, status="replaced", batch=None))
    return new


def _live(state: State, symbol: str) -> Instrument:
    if not (instrument := state.listing(symbol)).is_live:
        raise ended_refusal(instrument)
    return instrument


def _legs(state: State, legs: Iterable[Leg]) -> dict[str, Instrument]:
    return {leg.symbol: found for leg in legs if (found := state.find_listing(leg.symbol))}


def _depth(state: State, legs: Iterable[Leg]) -> int:
    inner = (each.legs for leg in legs if (each := state.instruments.get(leg.symbol)) and each.legs)
    return 1 + max((_depth(state, each) for each in inner), default=0)


def _check_nesting(state: State, legs: Collection[Leg], symbol: str) -> None:
    own = [state.instruments[symbol]] if legs and symbol in state.instruments else []
    if {leg.symbol for leg in legs} & {each.symbol for each in expiry.with_dependents(state.instruments, own)}:
        raise invalid("legs", f"One of legs is itself built on {symbol}.")
    if _depth(state, legs) > _MAX_DEPTH:
        raise invalid("legs", f"Spreads can be nested at most {_MAX_DEPTH} deep.")


def _check_idle(state: State, symbol: str, field: str) -> None:
    market = state.markets.get(symbol)
    if (market and any(market.book.orders())) or any(each.symbol == symbol for each in state.unfinished_tickets()):
        reason = f"The {field.replace('_', ' ')} of {symbol} cannot change while it has working orders or tickets."
        raise Refused("instrument_in_use", reason, "Have them cancelled, or delist it and list it again.", field=field)
