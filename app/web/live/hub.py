"""Keeps pages current. A topic is rendered once for all who watch it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Hashable, Iterable
from typing import NamedTuple

from app.core.controls.records import Correction, Halt, Stop
from app.core.crossing.consent import Consent
from app.core.crossing.ticket import Ticket
from app.core.entries import Entry
from app.core.market.instruments import Instrument
from app.core.market.orders import CrossNotice, Order, Rfq, Trade
from app.core.records.alerts import Alert
from app.core.records.imports import Import
from app.core.reference.account import Account
from app.core.reference.customer import Customer
from app.desk.background import Tasks
from app.store.errors import describe
from app.web.live.outbox import Outbox

log = logging.getLogger("crossdesk.web")


_SENDS_A_TURN = 25  # then answers and fills get their turn
# A topic with many watchers rests longer, so that a busy book takes no more than about a tenth of a core.
_REST_SECONDS_A_WATCHER, _LONGEST_REST_SECONDS = 0.001, 0.25


class Topic(NamedTuple):
    key: Hashable
    subjects: tuple[Hashable, ...]  # what it depends on
    render: Callable[[], Awaitable[str]]
    rest_seconds: float = 0.05  # the first change goes at once; those in the rest that follows go together


class _Channel:
    def __init__(self, topic: Topic) -> None:
        self.topic = topic
        self.watchers: dict[Outbox, str] = {}  # and what each was last sent
        self.stale = asyncio.Event()

    async def run(self) -> None:
        while await self.stale.wait() and self.watchers:
            self.stale.clear()
            try:
                text = await self.topic.render()
            except Exception as error:
                log.error("a live region could not be rendered: %s", describe(error), exc_info=error)
                self.stale.set()
                await asyncio.sleep(1)
                continue
            # Sending only what differs also hides private activity that leaves the public picture unchanged.
            behind = [outbox for outbox, sent in self.watchers.items() if sent != text]
            for count, outbox in enumerate(behind, 1):
                if outbox in self.watchers:
                    self.watchers[outbox] = text
                    outbox.put(text, self.topic.key)
                if count % _SENDS_A_TURN == 0:
                    await asyncio.sleep(0)
            crowded = min(len(behind) * _REST_SECONDS_A_WATCHER, _LONGEST_REST_SECONDS)
            await asyncio.sleep(max(self.topic.rest_seconds, crowded))


class Hub:
    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._channels: dict[Hashable, _Channel] = {}
        self._by_subject: dict[Hashable, set[_Channel]] = {}
        self._watching: dict[Outbox, list[_Channel]] = {}

    def watch(self, outbox: Outbox, topics: Iterable[Topic]) -> None:
        """Replace what a socket watches. It is sent each topic afresh."""
        before = self._watching.pop(outbox, [])
        channels = [self._channels.get(topic.key) or self._open(topic) for topic in topics]
        for channel in channels:
            channel.watchers[outbox] = ""
            channel.stale.set()
        if channels:
            self._watching[outbox] = channels
        for channel in before:
            if channel not in channels:
                del channel.watchers[outbox]
                if not channel.watchers:
                    self._close(channel)

    def touch(self, subject: Hashable) -> None:
        for channel in self._by_subject.get(subject, ()):
            channel.stale.set()

    def committed(self, entries: list[Entry]) -> None:
        if self._channels:
            self.touch("anything")
            for subject in {subject for entry in entries for fact in entry.facts for subject in _subjects(fact)}:
                self.touch(subject)

    def status_changed(self) -> None:
        for channel in self._channels.values():
            channel.stale.set()

    def _open(self, topic: Topic) -> _Channel:
        channel = self._channels[topic.key] = _Channel(topic)
        for subject in topic.subjects:
            self._by_subject.setdefault(subject, set()).add(channel)
        self._tasks.spawn(channel.run())
        return channel

    def _close(self, channel: _Channel) -> None:
        del self._channels[channel.topic.key]
        for subject in set(channel.topic.subjects):
            self._by_subject[subject].discard(channel)
            if not self._by_subject[subject]:
                del self._by_subject[subject]
        channel.stale.set()


def _subjects(fact: object) -> tuple[Hashable, ...]:
    match fact:
        case Order():
            subjects = ("book", fact.symbol), ("user", fact.user)
            return (*subjects, ("told", fact.user)) if fact.notice else subjects
        case Trade():
            return (("trades", fact.symbol),)
        case Instrument():
            return ("book", fact.symbol), ("trades", fact.symbol)
        case Ticket():
            return (("user", fact.user), ("told", fact.user)) if fact.notice else (("user", fact.user),)
        case Rfq() | CrossNotice():
            return ("board",)
        case Consent() | Import() | Customer():
            return ("consents",)
        case Halt() | Stop() | Account():
            return ("controls",)
        case Correction():
            return "controls", "corrections", ("trades", fact.trade.symbol)
        case Alert():
            return ("alerts",)
    return ()
