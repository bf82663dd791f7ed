"""Writes to one client, in order: new messages, resends, and the close."""

import asyncio
from collections import deque
from collections.abc import Callable
from functools import partial

from app.desk.clock import wall_time
from app.desk.desk import Desk
from app.fix.log.recording import Transcript
from app.fix.session.deliveries import DeliveryTracker
from app.fix.session.message_store import Item
from app.fix.session.protocol import Close, Resend, Stored, replay
from app.fix.wire.codec import frame, number_of
from app.store.fix import read_messages
from app.store.fix_resets import Delivery

MAX_BACKLOG_BYTES = 16 * 1024 * 1024
_RESEND_WEIGHT = MAX_BACKLOG_BYTES // 64
_RESENT_AT_ONCE = 200


class Outlet:
    def __init__(
        self,
        desk: Desk,
        writer: asyncio.StreamWriter,
        names: tuple[str, str],
        wrote: Callable[[], None],
        transcript: Transcript,
    ) -> None:
        self.tracker = DeliveryTracker(Delivery(started_at=-1))  # until the Logon brings the real one
        self._desk = desk
        self._writer = writer
        self._names = names
        self._wrote = wrote
        self._transcript = transcript
        self._queue: deque[Item] = deque()
        self._backlog = 0
        self._news = asyncio.Event()
        self._counted = desk.metrics.fix_messages.labels("out")

    def put(self, items: list[Item]) -> bool:
        """False if the client is too far behind."""
        self._queue += items
        self._backlog += sum(map(_weight, items))
        self._news.set()
        return self._backlog <= MAX_BACKLOG_BYTES

    async def run(self) -> None:
        """Returns when it comes to a Close."""
        while True:
            await self._news.wait()
            self._news.clear()
            frames: list[bytes] = []
            while self._queue:
                item = self._queue.popleft()
                self._backlog -= _weight(item)
                if isinstance(item, bytes):
                    frames.append(item)
                    continue
                await self._write_new(frames)
                if isinstance(item, Close):
                    return
                if isinstance(item, Delivery):
                    self.tracker = DeliveryTracker(item)
                elif item.first <= item.last:
                    self.tracker.resending(item.first)
                    await self._resend(item)
                    self.tracker.resent(item.first, item.last)
            await self._write_new(frames)

    async def _resend(self, asked: Resend) -> None:
        first = asked.first
        while first <= asked.last:
            read = partial(read_messages, user=self._names[1], first=first, last=asked.last, limit=_RESENT_AT_ONCE)
            stored, now = [Stored(*row) for row in await self._desk.read(read)], wall_time()
            last = stored[-1].number if len(stored) == _RESENT_AT_ONCE else asked.last
            again = replay(stored, first, last, now)
            await self._write([frame(x.kind, *self._names, x.number, now, x.body, min(x.sent_at, now)) for x in again])
            first = last + 1

    async def _write_new(self, frames: list[bytes]) -> None:
        if frames:
            self.tracker.written_below = number_of(frames[-1]) + 1
            await self._write(frames)

    async def _write(self, frames: list[bytes]) -> None:
        if frames:
            self._writer.write(b"".join(frames))
            self._transcript.sent(frames)
            self._counted.inc(len(frames))
            frames.clear()
            self._wrote()
            await self._writer.drain()


def _weight(item: Item) -> int:
    if isinstance(item, bytes):
        return len(item)
    return _RESEND_WEIGHT if isinstance(item, Resend) else 0
