"""Reads a line, and refuses it unless it has exactly one reading."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

from app.core.market.instruments import Instrument, Leg
from app.core.market.prices import to_decimal
from app.core.reference.strategies import finest_leg, outright_weights
from app.core.refusals import Refused, invalid
from app.text.prices import exact_decimal, price_readings
from app.text.shorthand import grammar
from app.text.shorthand.catalogue import Catalogue
from app.text.shorthand.cursor import MAX_CHARACTERS, Line, tidy
from app.text.shorthand.hedges import hedge_legs
from app.text.shorthand.reading import Ambiguous, Choice, Reading, exact_legs
from app.text.shorthand.structures import Candidate, candidates
from app.text.shorthand.terms import Terms, read_size, terms_from
from app.text.strategies import legs_in_full, strategy_name

_MOST_CHOICES = 6
_QUOTED = 40  # characters of a word that is not understood


def read_line(text: str, catalogue: Catalogue) -> Reading:
    """Raises `Ambiguous` for a line with several readings, and an `invalid` refusal for one with none."""
    readings, question = _all_readings(text, catalogue)
    if len(readings) == 1 and not question:
        return readings[0]
    choices = [
        Choice(f"{name_of(each, catalogue)} {each.terms_text}".strip(), each.in_words)
        for each in readings[:_MOST_CHOICES]
    ]
    raise Ambiguous(question or f"This can be read in {len(readings)} ways.", choices)


def name_of(reading: Reading, catalogue: Catalogue) -> str:
    return reading.named.symbol if reading.named else readable_name(reading.legs, catalogue)


def readable_name(legs: Sequence[tuple[Instrument, Leg]], catalogue: Catalogue) -> str:
    """The strategy's usual name if that reads back as exactly these legs, or else the legs in full."""
    name = strategy_name(legs)
    if [(each.kind, leg.ratio) for each, leg in legs] == [("future", 1), ("future", -1)] and name.startswith("+"):
        name = f"{legs[0][1].symbol}-{legs[1][1].symbol}"
    with suppress(Refused):
        readings, question = _all_readings(name, catalogue)
        if not question and [exact_legs(each.legs) for each in readings] == [exact_legs(legs)]:
            return name
    return legs_in_full(legs)


def _all_readings(typed: str, catalogue: Catalogue) -> tuple[list[Reading], str]:
    if len(typed) > MAX_CHARACTERS:
        raise invalid("text", f"A line may have at most {MAX_CHARACTERS:,} characters.")
    if not typed.strip():
        raise invalid("text", "Type a contract or a strategy, like LOG7 72/75 cs.")
    if named := catalogue.with_symbol(typed.strip()):
        return [Reading(_legs_of(each, catalogue), named=each) for each in named], ""
    line = Line(tidy(typed), catalogue)
    readings: dict[object, Reading] = {}
    faults: list[tuple[int, Refused]] = []
    question = ""
    for head, end, terms in _phrases(line):
        try:
            found = [Candidate(head.parts)] if isinstance(head, grammar.Symbols) else candidates(head, catalogue)
            for candidate in found:
                for reading in _with_terms(candidate, terms, catalogue):
                    readings.setdefault((exact_legs(reading.legs), reading.price, reading.quantity), reading)
                    question = question or candidate.question
        except Refused as refused:
            faults.append((end, refused))
    if not readings:
        raise max(faults, key=lambda fault: fault[0])[1] if faults else _not_understood(line)
    return list(readings.values()), question


def _phrases(line: Line) -> Iterator[tuple[grammar.Head, int, Terms]]:
    """Each way to divide the whole line. Words that are a listed symbol mean that symbol, and nothing else."""
    ranks: dict[int, int] = {}
    for head, end in grammar.heads(line):
        rank = min(len(head.parts), 2) if isinstance(head, grammar.Symbols) else 3
        if ranks.setdefault(end, rank) == rank:
            for terms in terms_from(line, end, Terms()):
                yield head, end, terms


def _legs_of(instrument: Instrument, catalogue: Catalogue) -> tuple[tuple[Instrument, Leg], ...]:
    legs = instrument.legs or (Leg(instrument.symbol, 1),)
    return tuple((catalogue.listed[leg.symbol], leg) for leg in legs)


def _with_terms(candidate: Candidate, terms: Terms, catalogue: Catalogue) -> Iterator[Reading]:
    (first, ratio), others = candidate.parts[0], candidate.parts[1:]
    named = first if ratio == 1 and not others else None
    legs = _legs_of(named, catalogue) if named else tuple((each, Leg(each.symbol, n)) for each, n in candidate.parts)
    if terms.is_live and any(leg.delta for _, leg in legs):
        raise invalid("text", f"“live” means no hedge, but {first.symbol} has one.")
    quantity = read_size(terms.size) if terms.size else None
    prices = _prices(terms.price, named or finest_leg(legs))
    hedges = list(hedge_legs(terms.hedge, [leg for _, leg in legs], catalogue.listed)) if terms.hedge else []
    for whole in [(*legs, hedge) for hedge in hedges] or [legs]:
        _check_legs([leg for _, leg in whole], catalogue)
        for price in prices:
            yield Reading(whole, price, quantity, named=None if hedges else named, notes=candidate.notes)


def _check_legs(legs: list[Leg], catalogue: Catalogue) -> None:
    symbols = [leg.symbol for leg in legs]
    if twice := next((symbol for symbol in symbols if symbols.count(symbol) > 1), None):
        raise invalid("text", f"{twice} is named twice.")
    if len(legs) == 1 and legs[0].ratio != 1:
        raise invalid("text", "A strategy needs two legs, or one option and a hedge.")
    if not outright_weights(legs, catalogue.listed):
        raise invalid("text", "These legs cancel each other out.")


def _prices(typed: str, instrument: Instrument) -> list[str | None]:
    """A strategy may have a finer tick than its legs, so whether a price is on tick is left to the ticket."""
    if not typed:
        return [None]
    try:
        readings = price_readings(typed, instrument)
    except Refused as refused:
        raise invalid("text", f"“{typed}” does not fit {instrument.symbol}. {refused}") from None
    tick = Fraction(Decimal(instrument.tick))
    return [exact_decimal(each) if each % tick else to_decimal(each // tick, instrument.tick) for each in readings]


def _not_understood(line: Line) -> Refused:
    rest = line.text[line.furthest :]
    if not rest:
        return invalid("text", "The line stops before it has named a contract or a strategy.")
    if re.match(r"(x|vs\.? ?|versus )", rest, re.IGNORECASE) and not re.match(r"x[a-z]", rest, re.IGNORECASE):
        advice = "A line has one hedge, with the future's price and a delta, like x72.00 31d, and then no live or ref."
    elif re.match(r"[-+(@.0-9]|(at|for|on|in|trades)\b", rest, re.IGNORECASE) and line.furthest:
        advice = "A line has one price and one size, like 500 at 1.21."
    else:
        word = rest.split()[0].rstrip(",")[:_QUOTED]
        advice = "" if line.furthest else " It is no listed symbol, and no listed product and month."
        return invalid("text", f"“{word}” is not understood{' here' if line.furthest else ''}.{advice}")
    return invalid("text", f"“{rest[:_QUOTED]}{'…' if rest[_QUOTED:] else ''}” is not understood. {advice}")
