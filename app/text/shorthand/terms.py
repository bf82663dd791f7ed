"""What may follow the strategy in a line: a hedge, a price and a size."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from app.core.fields import MAX_QUANTITY
from app.core.market.instruments import Instrument
from app.core.refusals import invalid
from app.text.shorthand.cursor import END, Line


class Hedge(NamedTuple):
    future: Instrument | None  # None if the line leaves it out
    price: str
    sign: str
    delta: str


@dataclass(frozen=True)
class Terms:
    """As typed. Each is said at most once."""

    hedge: Hedge | None = None
    is_live: bool = False
    level: str = ""  # the future's, after "ref"
    price: str = ""
    size: str = ""


_WHOLE = r"(?:[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]{1,15})"
_PRICE = rf"[+-]?(?:{_WHOLE}(?:['-][0-9]{{1,3}})?(?:\.[0-9]{{1,12}}|\+)?|\.[0-9]{{1,12}}|'[0-9]{{1,3}})"
_SIZE = rf"(?:{_WHOLE}?\.[0-9]{{1,6}}k|{_WHOLE}k?)"
_LOTS = r"(?:x| ?lots?)"
_DELTA = r"([+-]?)([0-9]{1,4}(?:\.[0-9]{1,12})?|\.[0-9]{1,12}) ?(?:deltas?|d|%)"
_AT = r"(?:at |@ ?)"
_PRICES_AND_SIZES = (
    rf"(?P<size>{_SIZE}){_LOTS}?(?:[ ,]+at |[ ,]*@ ?)(?P<price>{_PRICE})",
    rf"(?P<price>{_PRICE})[ ,]+(?:for|on) (?P<size>{_SIZE}){_LOTS}?",
    rf"(?P<price>{_PRICE})[ ,]*\( ?(?P<size>{_SIZE}){_LOTS} ?\)",
    rf"(?:{_AT}|trade[sd] {_AT}?)(?P<price>{_PRICE})",
    rf"(?:in|for|on) (?P<size>{_SIZE}){_LOTS}?",
    rf"\( ?(?P<size>{_SIZE}){_LOTS} ?\)",
    rf"(?P<size>{_SIZE}){_LOTS}",
)
_CONTRADICTIONS = ({"hedge", "is_live"}, {"hedge", "level"})


def terms_from(line: Line, at: int, so_far: Terms) -> Iterator[Terms]:
    """Each way to read the rest of the line to its end."""
    at = line.reach(at)
    if at == len(line.text):
        yield so_far
        return
    for said, end in _clauses_at(line, at, so_far):
        stated = {name for name, value in vars(so_far).items() if value}
        if not stated & said.keys() and not any(pair <= stated | said.keys() for pair in _CONTRADICTIONS):
            yield from terms_from(line, end, replace(so_far, **said))


def _clauses_at(line: Line, at: int, so_far: Terms) -> Iterator[tuple[dict[str, Any], int]]:
    if opening := line.match(r"x ?|(?:vs\.?|versus) ?", at):
        for future, start in ((None, opening.end()), *line.symbols(opening.end())):
            if found := line.match(rf"({_PRICE})(?:[ ,]+| ?/ ?){_DELTA}{END}", line.next_part(start)):
                yield {"hedge": Hedge(future, price=found[1], sign=found[2], delta=found[3])}, found.end()
    if found := line.match(f"live{END}", at):
        yield {"is_live": True}, found.end()
    if found := line.match(rf"ref\.? ?({_PRICE}){END}", at):
        yield {"level": found[1]}, found.end()
    for pattern in _PRICES_AND_SIZES:
        if found := line.match(pattern + END, at):
            yield found.groupdict(), found.end()
    # A last number with no word beside it is a price or a size. A whole number could be either.
    for name, pattern in (("price", _PRICE), ("size", _SIZE)) if not (so_far.price or so_far.size) else ():
        if found := line.match(rf"({pattern})[ ,]*$", at):
            yield {name: found[1]}, found.end()


def read_size(typed: str) -> int:
    number = Decimal(typed.lower().removesuffix("k").replace(",", ""))
    lots = number * 1000 if typed.lower().endswith("k") else number
    if lots % 1 or not 0 < lots <= MAX_QUANTITY:
        raise invalid("text", f"The size “{typed}” must be a whole number of lots, from 1 to {MAX_QUANTITY:,}.")
    return int(lots)
