"""Listing a strategy that a broker has typed or built."""

from collections.abc import Sequence
from itertools import count

from app.core import commands as c
from app.core.market.instruments import Instrument, Leg
from app.core.reference.strategies import Twin, find_twin, finest_leg
from app.core.refusals import Refused
from app.text.shorthand.catalogue import Catalogue
from app.text.shorthand.reader import readable_name
from app.web.common.pages import PageRequest

_LONGEST_NAME, _KEPT_OF_A_LONG_NAME = 190, 170


def listing_fields(legs: Sequence[tuple[Instrument, Leg]], catalogue: Catalogue) -> dict[str, object]:
    """The fields of the command that lists it, under a name that no listing has."""
    name, finest = readable_name(legs, catalogue), finest_leg(legs)
    if len(name) > _LONGEST_NAME:
        name = f"{name[:_KEPT_OF_A_LONG_NAME]}… ({len(legs)} legs)"
    names = (name if n == 1 else f"{name} ({n})" for n in count(1))
    return {
        "symbol": next(each for each in names if not catalogue.with_symbol(each)),
        "kind": "spread",
        "rulebook": finest.rulebook,
        "group": finest.group,
        "hours": finest.hours,
        "tick": finest.tick,
        "algorithm": finest.algorithm,
        "display": finest.display,
        "approximates": finest.approximates,
        "agency_cross": all(each.agency_cross for each, _ in legs),
        "legs": [leg for _, leg in legs],
    }


async def list_strategy(request: PageRequest, command: c.AddInstrument) -> Twin | None:
    """None once it is listed. If somebody was a moment quicker, their listing."""
    try:
        await request.submit(command)
    except Refused:
        if twin := find_twin(command.legs or (), request.desk.view.instruments):
            return twin
        raise
    return None
