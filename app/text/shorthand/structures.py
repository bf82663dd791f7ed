"""What buying a described strategy comes to in listed contracts."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import islice, product
from typing import NamedTuple

from app.core.fields import Right
from app.core.market.instruments import Instrument
from app.core.refusals import Refused, invalid
from app.text.counts import counted
from app.text.shorthand.catalogue import Catalogue
from app.text.shorthand.grammar import Described
from app.text.shorthand.series import Series, months_meant
from app.text.shorthand.strikes import strikes_meant
from app.text.strategies import Part, series_of, strike_of, strike_text

_MOST_READINGS = 12
_WINGS = {"fly": (1, -2, 1), "condor": (1, -1, -1, 1)}
_STRIKES = {"": 1, "straddle": 1, "spread": 2, "strangle": 2, "fence": 2, "fly": 3, "condor": 4}
_BOTH_RIGHTS: tuple[Right, Right] = ("call", "put")


class Candidate(NamedTuple):
    parts: tuple[Part, ...]
    notes: tuple[str, ...] = ()  # what was filled in that the line left out
    question: str = ""  # set if it must be confirmed even where it is the only candidate


class _Month(NamedTuple):
    product: str
    month: str
    contracts: list[Instrument]


def candidates(said: Described, catalogue: Catalogue) -> list[Candidate]:
    """Every set of legs that the words can mean. If there is none, the refusal says what is not listed."""
    kind = "option" if said.strikes else "future"
    series, notes = _with_product(said, catalogue)
    named = series[0].product or ""
    products = catalogue.option_products(named) if said.strikes else [named]
    if not products:
        raise invalid("text", f"No options are listed for {named}.")
    question = f"{named} has several options: {', '.join(products)}." if products[1:] else ""
    found: list[Candidate] = []
    faults: list[Refused] = []
    for code in products:
        own = [each._replace(product=code) if each.product == named else each for each in series]
        try:
            for months in _months(own, kind, catalogue):
                build = _in_one_month if len(months) == 1 else _across_months
                found += (Candidate(parts, notes, question) for parts in build(said, months, catalogue))
        except Refused as refused:
            faults.append(refused)
    if not found:
        raise faults[0]
    return found


def _with_product(said: Described, catalogue: Catalogue) -> tuple[list[Series], tuple[str, ...]]:
    """A later series takes the product of the one before it, and the first takes the one being watched."""
    watched, notes = catalogue.watched, []
    first = said.series[0] if said.series else Series(None, None)
    if first.product is None:
        if watched is None or len({each.product for each in watched.contracts if each.strike is None}) > 1:
            raise invalid("text", "Name the product and its month, like LOG7 or LO Feb27.")
        contract = next((each for each in watched.contracts if each.strike is not None), watched.contracts[0])
        code = contract.product if said.strikes else catalogue.futures_product(contract.product)
        first = first._replace(product=code)
        if first.month is None and said.strikes and len({each.expiry for each in watched.contracts}) == 1:
            first = Series(code, int(contract.expiry[5:]), contract.expiry[:4])
        left_out = "product" if said.series else "product or month"
        notes.append(f"You named no {left_out}, so this follows {watched.symbol}, which you are watching.")
    if first.month is None:
        raise invalid("text", f"Name the month of {first.product}, like {first.product} G7 or {first.product} Feb27.")
    series = [first]
    for each in said.series[1:]:
        series.append(each._replace(product=each.product or series[-1].product))
    return series, tuple(notes)


def _months(series: list[Series], kind: str, catalogue: Catalogue) -> Iterator[tuple[_Month, ...]]:
    choices: list[list[_Month]] = []
    for each in series:
        code = each.product or ""
        family = catalogue.outrights(code, kind)
        if not family and catalogue.outrights(code, "option"):
            raise invalid("text", f"{code} is an option. Add a strike and call or put, like 72 call.")
        months = months_meant(each, family, catalogue.this_month)
        if choices and not each.year:
            # In Dec/Mar, the March that comes next may be earlier than the December.
            months += [x.month for x in _first_after(family, choices[-1][0].month, months[0])]
        choices.append([_Month(code, month, [x for x in family if x.month == month]) for month in months])
    return islice(product(*choices), _MOST_READINGS)


def _first_after(family: list[Instrument], earlier: str, month: str) -> list[Instrument]:
    later = (each for each in family if month <= earlier < each.month and each.month[5:] == month[5:])
    return sorted(later, key=lambda each: each.month)[:1]


def _in_one_month(said: Described, months: tuple[_Month, ...], _catalogue: Catalogue) -> Iterator[tuple[Part, ...]]:
    (month,) = months
    if not said.strikes:
        if said != Described(said.series):
            raise invalid("text", "The strike is missing.")
        yield from (((each, 1),) for each in month.contracts)
        return
    structure = _structure_of(said)
    for strikes in islice(product(*(_strikes(typed, month) for typed in said.strikes)), _MOST_READINGS):
        if len(set(strikes)) < len(strikes):
            raise invalid("text", f"The strikes in “{'/'.join(said.strikes)}” must differ.")
        shapes = list(_shapes(structure, said, sorted(strikes)))
        for shape in shapes:
            # If the line leaves call or put open, it is asked about even where only one of them is listed.
            if len(shapes) > 1 and not all(_listed(month, right, strike) for right, strike, _ in shape):
                raise invalid("text", _open_question(structure, said, month))
        for shape in shapes:
            yield from _combinations([(_options(month, right, strike), ratio) for right, strike, ratio in shape])


def _open_question(structure: str, said: Described, month: _Month) -> str:
    if structure == "fence":
        return f"{series_of(month.contracts[0])} lacks the put or the call of {'/'.join(said.strikes)}."
    return "Say whether it is a call or a put."


def _structure_of(said: Described) -> str:
    structure = said.structure or ("spread" if said.ratio else "")
    strikes = "/".join(said.strikes)
    if structure not in _STRIKES:
        raise invalid("text", f"A {structure} needs its months, like LOG7/LOH7.")
    if not structure and said.strikes[1:]:
        raise invalid("text", f"Say which strategy “{strikes}” is, such as a call spread, a strangle or a fly.")
    if len(said.strikes) != _STRIKES[structure]:
        needed = counted(_STRIKES[structure], "strike")
        raise invalid("text", f"A {structure} has {needed}, and “{strikes}” gives {len(said.strikes)}.")
    if said.right and structure in ("straddle", "strangle", "fence"):
        raise invalid("text", f"“{said.right}” does not fit a {structure}, which has both a put and a call.")
    if said.ratio and structure not in ("spread", "fence"):
        raise invalid("text", f"The ratio “{said.ratio[0]}x{said.ratio[1]}” does not fit a {structure}.")
    if said.bought and structure != "fence":
        raise invalid("text", f"“for the {said.bought}” fits only a fence, a collar or a risk reversal.")
    return structure


def _shapes(structure: str, said: Described, strikes: list[Decimal]) -> Iterator[list[tuple[Right, Decimal, int]]]:
    """The right, strike and ratio of each leg. There are two shapes if the line leaves call or put open."""
    low, high = strikes[0], strikes[-1]
    bought, sold = said.ratio or (1, 1)
    if structure in ("straddle", "strangle"):
        yield [("put", low, 1), ("call", high, 1)]
    elif structure == "fence":
        if said.bought != "call":
            yield [("put", low, bought), ("call", high, -sold)]
        if said.bought != "put":
            yield [("put", low, -sold), ("call", high, bought)]
    else:
        for right in [said.right] if said.right else _BOTH_RIGHTS:
            if structure == "spread":
                dearer, cheaper = (low, high) if right == "call" else (high, low)
                yield [(right, dearer, bought), (right, cheaper, -sold)]
            else:
                ratios = _WINGS.get(structure, (1,))
                yield [(right, strike, ratio) for strike, ratio in zip(strikes, ratios, strict=True)]


def _across_months(said: Described, months: tuple[_Month, ...], catalogue: Catalogue) -> Iterator[tuple[Part, ...]]:
    if said.ratio or said.bought or said.strikes[1:] or bool(said.strikes) != bool(said.right):
        raise invalid("text", "Across months, options have one strike, like LOG7/LOH7 72 call calendar.")
    ratios = _ratios_across(said, len(months))
    if said.structure == "strip":
        months = _strip(said, months, catalogue)
    if not (said.right and said.strikes):
        yield from _combinations([(month.contracts, ratio) for month, ratio in zip(months, ratios, strict=True)])
        return
    for strike in _strikes(said.strikes[0], months[0]):
        options = [_options(month, said.right, strike) for month in months]
        yield from _combinations(list(zip(options, ratios, strict=True)))


def _ratios_across(said: Described, count: int) -> tuple[int, ...]:
    if said.structure == "strip" and count == 2:
        return (1,) * (said.length or 0)
    if len(_WINGS.get(said.structure, ())) == count:
        return _WINGS[said.structure]
    if count == 2 and said.structure == "calendar" and said.strikes:
        return (-1, 1)  # an options calendar sells the month that is named first
    if count == 2 and said.structure in ("", "spread", "calendar") and not said.strikes:
        return (1, -1)
    raise invalid("text", f"Say what these {count} months are: a calendar has 2, a fly 3 and a condor 4.")


def _strip(said: Described, ends: tuple[_Month, ...], catalogue: Catalogue) -> tuple[_Month, ...]:
    first, last = ends
    family = catalogue.outrights(first.product, first.contracts[0].kind)
    if said.right:
        strikes = _strikes(said.strikes[0], first)
        family = [each for each in family if each.right == said.right and strike_of(each) in strikes]
    months = sorted({each.month for each in family if first.month <= each.month <= last.month})
    if len(months) != said.length or first.product != last.product or last.month not in months:
        raise invalid("text", f"{first.product} has {counted(len(months), 'month')} listed there, not {said.length}.")
    return tuple(_Month(first.product, month, [x for x in family if x.month == month]) for month in months)


def _strikes(typed: str, month: _Month) -> list[Decimal]:
    listed = {strike_of(each): each for each in month.contracts}
    if meant := strikes_meant(typed, listed):
        return meant
    nearest = sorted(sorted(listed, key=lambda strike: abs(strike - Decimal(typed)))[:2])
    near = " and ".join(strike_text(listed[strike]) for strike in nearest)
    raise invalid("text", f"{series_of(month.contracts[0])} has no strike “{typed}”. It lists {near} nearby.")


def _listed(month: _Month, right: Right, strike: Decimal) -> list[Instrument]:
    return [each for each in month.contracts if each.right == right and strike_of(each) == strike]


def _options(month: _Month, right: Right, strike: Decimal) -> list[Instrument]:
    if found := _listed(month, right, strike):
        return found
    raise invalid("text", f"{series_of(month.contracts[0])} has no {strike.normalize():f} {right}.")


def _combinations(legs: list[tuple[list[Instrument], int]]) -> Iterator[tuple[Part, ...]]:
    """Two listings can have one product, month and strike, as weekly options do."""
    return islice(product(*([(each, ratio) for each in found] for found, ratio in legs)), _MOST_READINGS)
