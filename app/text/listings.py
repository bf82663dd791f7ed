"""A listing's legs and tick bands on one line, as files and forms hold them."""

import re
from collections.abc import Iterable

from app.core.market.instruments import Leg, TickBand
from app.core.refusals import invalid


def split_list(text: str) -> list[str]:
    return [part for part in map(str.strip, re.split(r"[;,|\n]", text)) if part]


def read_leg(text: str) -> dict[str, object]:
    if found := re.fullmatch(r"(?P<symbol>.+?) ?[:=] ?(?P<delta>[+-]?[0-9.]+) ?@ ?(?P<price>\S+)", text):
        return dict(found.groupdict())
    if found := re.fullmatch(r"(?P<symbol>.+?) ?[:=] ?(?P<ratio>[+-]?[0-9]{1,4})", text) or re.fullmatch(
        r"(?P<ratio>[+-]?[0-9]{1,4}) (?P<symbol>.+)", text
    ):
        return {"symbol": found["symbol"], "ratio": int(found["ratio"])}
    raise invalid("legs", f"“{text}” is not a leg. Write legs like CLH7:1; CLM7:-1, and a hedge like CLH7:-0.45@71.50.")


def show_legs(legs: Iterable[Leg]) -> str:
    return "; ".join(f"{leg.symbol}:{leg.ratio or f'{leg.delta}@{leg.price}'}" for leg in legs)


def read_bands(text: str) -> list[dict[str, str]]:
    pairs = [part.split(":") for part in text.split(";") if part.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise invalid("tick_bands", f"“{text}” is no list of bands. Write a tick of 0.25 above 5 like 5:0.25.")
    return [{"above": above.strip(), "tick": tick.strip()} for above, tick in pairs]


def show_bands(bands: Iterable[TickBand]) -> str:
    return "; ".join(f"{band.above}:{band.tick}" for band in bands)
