"""The figures that a desk can set for its verdicts and alerts."""

from typing import Annotated

from msgspec import Meta, Struct

from app.core.times import HOUR, MINUTE

THRESHOLDS = "alert_thresholds"

Seconds = Annotated[int, Meta(ge=0, le=86_400)]
Minutes = Annotated[int, Meta(ge=1, le=10_080)]
Hours = Annotated[int, Meta(ge=1, le=168)]
Count = Annotated[int, Meta(ge=1, le=1000)]


class Thresholds(Struct, frozen=True):
    consent_grace_seconds: Seconds = 0
    opposite_orders_seconds: Seconds = 0  # it can lengthen a rulebook's figure, and never shortens it
    agreement_delay_seconds: Seconds = 30
    rfq_burst_count: Count = 3
    mistimed_count: Count = 3
    lapsed_count: Count = 3
    repeat_window_minutes: Minutes = 60
    expiring_days: Count = 30
    talk_with_contract_hours: Hours = 24
    talk_without_contract_minutes: Minutes = 60
    talk_reuse_minutes: Minutes = 60
    late_talk_hours: Hours = 12
    order_ahead_percent: Annotated[int, Meta(ge=1, le=100)] = 10
    round_turn_minutes: Minutes = 10
    pair_seconds: Seconds = 60

    @property
    def talk_reach(self) -> int:
        """No communication that was over this long before a cross can fit it."""
        return max(self.talk_with_contract_hours * HOUR, self.talk_without_contract_minutes * MINUTE)
