"""Whether ten times the history slows a start or a page."""

import time
from functools import partial
from statistics import median

import httpx
import psutil

from app.core.times import DAY, iso
from app.desk.clock import wall_time
from benchmarks.measuring import ROUNDS, in_turns, report, report_ratio
from benchmarks.stores import Store, Stores
from benchmarks.wire import Running, serving

PAGES = {
    "consent log, first page": "/compliance/consents",
    "search for a rare word": "/compliance/consents?search=ref500x1",
    "search for a common word": "/compliance/consents?search=letter",
    "search for two words": "/compliance/consents?search=customer+17",
    "reconstruction": "/compliance/tickets/broker/{ticket}",
    "review of a day": "/compliance/review?period={day}",
    "alerts": "/compliance/alerts",
}
_DAILY = ("review of a day", "alerts")


def _start(store: Store) -> tuple[float, float]:
    started = time.perf_counter()
    with serving(store) as server:
        elapsed = time.perf_counter() - started
        httpx.get(f"{server.url}/healthz", trust_env=False).raise_for_status()
        time.sleep(0.5)
        return elapsed, psutil.Process(server.pid).memory_info().rss / 1e6


def _page_ms(store: Store, server: Running, path: str) -> float:
    times = []
    with httpx.Client(
        base_url=server.url, cookies={"crossdesk_session": store.sessions["officer"]}, trust_env=False
    ) as client:
        for _ in range(7):
            started = time.perf_counter()
            page = client.get(path.format(ticket=store.ticket, day=iso(wall_time() - 3 * DAY)[:10])).raise_for_status()
            times.append((time.perf_counter() - started) * 1000)
            if "<tbody" not in page.text:
                raise AssertionError(f"{path} found nothing")
    return median(times)


def run(stores: Stores) -> None:
    large, small = stores.with_history(1_000_000), stores.with_history(100_000)
    starts = [(*_start(large), *_start(small)) for _ in range(ROUNDS)]
    large_s, large_mb, small_s, small_mb = (median(column) for column in zip(*starts, strict=True))
    report(
        "sizes", f"1,000,000 entries ({(large.folder / 'crossdesk.db').stat().st_size / 1e6:,.0f} MB) beside 100,000"
    )
    report_ratio("start-up", large_s, small_s, "s", at_most=1.5)
    report_ratio("resident memory", large_mb, small_mb, "MB", at_most=1.5)
    report("idle server", f"{large_mb:.0f} MB", large_mb < 150, "under 150 MB")
    with serving(large) as one, serving(small) as other:
        for what, path in PAGES.items():
            times = in_turns(
                {"large": partial(_page_ms, large, one, path), "small": partial(_page_ms, small, other, path)}
            )
            report_ratio(what, times["large"], times["small"], "ms", at_most=1.5 if what in _DAILY else 2)
