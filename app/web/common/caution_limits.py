"""The setting past which a page asks before it sends. An administrator sets it, and the workstation applies it."""

from typing import Annotated

from msgspec import Meta, Struct

LIMITS = "limits"

Amount = Annotated[int, Meta(ge=1, le=1_000_000)]


class Limit(Struct, frozen=True):
    ticks: Amount = 20
    quantity: Amount = 1000


class Limits(Struct, frozen=True):
    default: Limit = Limit()
    by_symbol: dict[str, Limit] = {}
