"""What a draft ticket told its broker. Nothing was sent, so no refusal records it."""

from msgspec import Struct

from app.core.refusals import Refusal


class Objection(Struct, frozen=True, tag="objection"):
    user: str
    ticket: str  # the id that the draft would open under
    symbol: str
    owners: tuple[str, ...]  # those that it concerned
    started_at: int
    agreed_at: int | None
    refusal: Refusal
