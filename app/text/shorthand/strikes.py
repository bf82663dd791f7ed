"""Matches a typed strike against the listed ones."""

from collections.abc import Collection
from decimal import Decimal


def strikes_meant(typed: str, listed: Collection[Decimal]) -> list[Decimal]:
    """The strike itself. Rates desks also cut a strike short (95.93 for 95.9375), or drop its point (9600)."""
    if Decimal(typed) in listed:
        return [Decimal(typed)]
    if "." in typed:
        return _cut_short(typed, listed) if Decimal(typed) % 1 else []
    # With one zero after the point, 720 would be taken for 72, and it is more likely a slip.
    pointed = [f"{typed[:n]}.{typed[n:]}" for n in range(1, len(typed)) if typed[n:] != "0" and typed[:n] != "-"]
    whole = {Decimal(each) for each in pointed if Decimal(each) in listed}
    return sorted(whole or {strike for each in pointed if each[-2] != "." for strike in _cut_short(each, listed)})


def _cut_short(typed: str, listed: Collection[Decimal]) -> list[Decimal]:
    start = f"{Decimal(typed):f}"
    return sorted(strike for strike in listed if f"{strike:f}".startswith(start))
