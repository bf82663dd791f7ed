"""What falls due later, in the order that the rules fix."""

from collections.abc import Callable
from typing import NamedTuple

from sortedcontainers import SortedList

from app.core.times import NEVER


class Timer(NamedTuple):
    due: int
    rank: int  # at one instant a session's end comes first, then timers in the order they were set
    owner: object
    fire: Callable[[], None]


class Timers:
    def __init__(self) -> None:
        self.next_due = NEVER
        self._queue: SortedList[Timer] = SortedList()
        self._by_owner: dict[object, list[Timer]] = {}
        self._count = 0

    def set(self, due: int, owner: object, fire: Callable[[], None], *, first: bool = False) -> None:
        self._count += 1
        timer = Timer(due, self._count - NEVER if first else self._count, owner, fire)
        self._queue.add(timer)
        self._by_owner.setdefault(owner, []).append(timer)
        self._refresh()

    def drop(self, owner: object) -> None:
        for timer in self._by_owner.pop(owner, ()):
            self._queue.discard(timer)
        self._refresh()

    def pop(self) -> Timer:
        timer = self._queue.pop(0)
        self._refresh()
        return timer

    def _refresh(self) -> None:
        self.next_due = self._queue[0].due if self._queue else NEVER
