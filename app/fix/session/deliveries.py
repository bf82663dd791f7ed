"""Follows which messages have reached a connected client, so that a reset can send the others again.

FIX has no receipts, and a write to a dead link succeeds. So a message counts as fetched only once the client has been
heard from well after it was written, or has ended the connection in good order.
"""

from collections import deque

from msgspec.structs import replace

from app.core.times import SECOND
from app.store.fix_resets import Delivery

_IN_TRANSIT = SECOND  # what the client sends sooner than this may have crossed our message on the way


class DeliveryTracker:
    def __init__(self, delivery: Delivery) -> None:
        self._start = delivery
        self.written_below = delivery.written_below
        self._fetched_below = delivery.fetched_below
        self._missed = delivery.missed
        self._unconfirmed: deque[tuple[int, int]] = deque()  # a time, and `written_below` as it was then
        self._is_resending = False

    @property
    def delivery(self) -> Delivery:
        return replace(
            self._start, written_below=self.written_below, fetched_below=self._fetched_below, missed=self._missed
        )

    def resending(self, first: int) -> None:
        self._fetched_below = min(self._fetched_below, first)
        self._unconfirmed.clear()
        self._is_resending = True

    def resent(self, first: int, last: int) -> None:
        remaining = []
        for start, end in self._missed:
            if start < first:
                remaining.append((start, min(end, first - 1)))
            if end > last:
                remaining.append((max(start, last + 1), end))
        self._missed = tuple(remaining)
        self._is_resending = False

    def tick(self, now: int, last_heard: int) -> None:
        while self._unconfirmed and self._unconfirmed[0][0] + _IN_TRANSIT <= last_heard:
            self._fetched_below = self._unconfirmed.popleft()[1]
        latest = self._unconfirmed[-1][1] if self._unconfirmed else self._fetched_below
        if self.written_below > latest and not self._is_resending:
            self._unconfirmed.append((now, self.written_below))

    def ended_in_good_order(self) -> None:
        if not self._is_resending:
            self._fetched_below = self.written_below
