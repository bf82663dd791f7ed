"""Halting and resuming. For a wait, a halt is an outage."""

from app.core import commands as c
from app.core.controls.records import Halt, HaltScope
from app.core.crossing.waiting import interrupt
from app.core.refusals import not_found
from app.core.state import State


def halt(state: State, user: str, command: c.Halt) -> None:
    if command.symbol is not None:
        state.market(command.symbol)
    products = (each.product for listed in state.instruments.values() for each in listed.contracts)
    if command.product is not None and command.product not in products:
        raise not_found("product", command.product, "product")
    _change(state, Halt(*_subject(command), command.reason, user, state.now))


def resume(state: State, user: str, command: c.Resume) -> None:
    """It lifts that one halt, if there is one. Another may still cover the same instrument."""
    if _subject(command) not in state.halts and command.symbol is not None:
        state.listing(command.symbol)
    _change(state, Halt(*_subject(command), command.reason, user, state.now, in_force=False))


def _subject(command: c.Halt | c.Resume) -> tuple[HaltScope, str]:
    if command.symbol:
        return "symbol", command.symbol
    return ("product", command.product) if command.product else ("market", "")


def _change(state: State, change: Halt) -> None:
    waits = [each for each in state.unfinished_tickets() if each.wait_from is not None and not each.lapsed]
    was_halted = {each.key for each in waits if state.market(each.symbol).halt}
    if change.in_force:
        state.halts[change.key] = change
    else:
        state.halts.pop(change.key, None)
    state.facts.append(change)
    for market in state.markets.values():
        state.apply_halts(market)
    for ticket in waits:
        if (is_halted := state.market(ticket.symbol).halt is not None) != (ticket.key in was_halted):
            interrupt(state, ticket, "halted", "Trading was halted", again="will start" if is_halted else "started")
