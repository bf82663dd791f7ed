"""The figures that a desk can set for its verdicts and alerts."""

from typing import Annotated

from msgspec import Meta, Struct

THRESHOLDS = "alert_thresholds"

Seconds = Annotated[int, Meta(ge=0, le=86_400)]
Count = Annotated[int, Meta(ge=1, le=1000)]


class Thresholds(Struct, frozen=True):
    consent_grace_seconds: Seconds = 0
    opposite_orders_seconds: Seconds = 0  # it can lengthen a rulebook's figure, and never shortens it
    agreement_delay_seconds: Seconds = 30
    rfq_burst_count: Count = 3
    mistimed_count: Count = 3
    lapsed_count: Count = 3
    repeat_window_minutes: Annotated[int, Meta(ge=1, le=10_080)] = 60
    expiring_days: Count = 30
