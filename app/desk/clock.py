"""The server's time. It is read from the wall clock once, and only counted forward after that."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol


class Clock(Protocol):
    stall_micros: int | None  # a writer that is silent for longer than this was as good as down

    def now(self) -> int: ...

    def not_before(self, moment: int) -> None: ...


def elapsed_counter(platform: str = sys.platform) -> Callable[[], int]:
    """Nanoseconds that go on counting while the machine sleeps, as `time.monotonic` does not on Linux or macOS."""
    name = "CLOCK_MONOTONIC" if platform == "darwin" else "CLOCK_BOOTTIME"
    if hasattr(time, name):
        return partial(time.clock_gettime_ns, getattr(time, name))
    return time.perf_counter_ns  # on Windows this counts sleep, and is the finer of the two


_elapsed = elapsed_counter()


def _elapsed_micros() -> int:
    return _elapsed() // 1000


def wall_time() -> int:
    return time.time_ns() // 1000


class SteadyClock:
    stall_micros: int | None = 3_000_000

    def __init__(self) -> None:
        self._offset = wall_time() - _elapsed_micros()

    def now(self) -> int:
        return self._offset + _elapsed_micros()

    def not_before(self, moment: int) -> None:
        self._offset += max(0, moment - self.now())


class SimulatedClock:
    """For the demo's history, tests and benchmarks. No route or flag reaches it."""

    stall_micros: int | None = None

    def __init__(self, start: int) -> None:
        self._now = start

    def now(self) -> int:
        return self._now

    def not_before(self, moment: int) -> None:
        self._now = max(self._now, moment)

    def advance(self, micros: int) -> None:
        self._now += micros
