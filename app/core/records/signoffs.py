"""An officer's signature on the review of a day or a month."""

from msgspec import Struct


class Period(Struct, frozen=True):
    name: str  # YYYY-MM-DD or YYYY-MM
    zone: str
    since: int
    until: int


class SignOff(Struct, frozen=True, tag="sign_off"):
    period: Period
    user: str
    at: int
    note: str
    head: str  # of the journal that was reviewed
    digest: str  # of what the period held, by which a later change is noticed
    counts: dict[str, int]
