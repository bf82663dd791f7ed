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


class SignedCross(Struct, frozen=True, array_like=True, kw_only=True):
    """A cross as the officer saw it. It is stored as a list, so a new field goes last and has a default."""

    key: str
    name: str
    verdict: str  # or "not_crossed" or "suspects", which the review counts apart
    findings: tuple[str, ...]  # the checks that were not met
    status: str
    at: int
    first_step_at: int | None
    protocol: str | None
    symbol: str
    quantity: int | None
    price: str | None
    buyer: str
    buyer_account: str | None
    seller: str
    seller_account: str | None
    broker: str
    corrections: int


class SignedCrosses(Struct, frozen=True, tag="signed_crosses"):
    """It shares an entry with its signature. A signature of release 1.1 has none."""

    period: str
    at: int
    judge: str  # which release and rulebooks gave the verdicts
    crosses: tuple[SignedCross, ...]
