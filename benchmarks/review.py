"""Whether a month is slower to review than a day, and whether judging it again delays a new alert."""

import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from itertools import count
from statistics import median

import httpx

from app.access.credentials import open_session
from app.compliance.surveillance.passes import catch_up
from app.compliance.surveillance.service import read_lag
from app.core import commands as c
from app.core.times import DAY, HOUR, MINUTE, iso, to_datetime
from app.desk.clock import SimulatedClock, wall_time
from app.desk.writer import Request, Writer
from app.store.database import Database
from benchmarks.measuring import ROUNDS, in_turns, report, report_ratio
from benchmarks.stores import RULEBOOKS, Store, Stores
from benchmarks.wire import Running, serving

DAYS, CROSSES_A_DAY = 30, 100
_SELLERS = range(1, 21)  # one in ten of them turns out to have withdrawn


def _cross(name: str, buyer: int, seller: int, now: int) -> Iterator[Request]:
    talk = c.Communication(to_datetime(now), "phone", f"Call {name}")
    yield Request(
        "broker", c.OpenTicket(name, f"C{seller}", "c_cross", "100", 50, f"A{buyer}", f"A{seller}", "buy", talk)
    )
    yield Request("broker", c.SubmitCross(name))


def _add_a_month(store: Store) -> str:
    """Customer 0 buys in every cross. The month is next January, so that it follows all that the store holds."""
    year = datetime.now(UTC).year + 1
    first_day = int(datetime(year, 1, 1, 14, tzinfo=UTC).timestamp()) * 10**6
    clock = SimulatedClock(wall_time())
    with closing(Database.in_folder(store.folder)) as database:
        writer = Writer(database, RULEBOOKS, clock)
        writer.recover()
        for day in range(DAYS):
            for number in range(CROSSES_A_DAY):
                clock.not_before(first_day + day * DAY + number * MINUTE)
                writer.execute(list(_cross(f"D{day}-{number}", 0, _SELLERS[number % len(_SELLERS)], clock.now())))
        clock.advance(HOUR)
        withdrawals = (c.WithdrawConsent(f"Customer {n}", to_datetime(first_day - HOUR)) for n in _SELLERS[::10])
        writer.execute([Request("officer", each) for each in withdrawals])
        writer.perform(partial(catch_up, rulebooks=RULEBOOKS))
        store.sessions["officer"] = writer.perform(lambda ledger: open_session(ledger, "officer") or "")[0]
        writer.lease.release()
    return f"{year}-01"


def _review_ms(officer: httpx.Client, period: str, crosses: int) -> float:
    times = []
    for _ in range(7):
        started = time.perf_counter()
        page = officer.get(f"/compliance/review?period={period}").raise_for_status()
        times.append((time.perf_counter() - started) * 1000)
        if f">{crosses:,}</b>" not in page.text:
            raise AssertionError(f"the review of {period} does not count {crosses} crosses")
    return median(times)


class _Alerts:
    """Each alert needs a verdict: a customer with one cross turns out to have withdrawn before it."""

    def __init__(self, store: Store, server: Running) -> None:
        self._store, self._customers = store, count(len(_SELLERS) + 1)
        self._api = httpx.Client(base_url=f"{server.url}/api/v1", trust_env=False)

    def ask(self, user: str, method: str, path: str, /, **body: object) -> httpx.Response:
        headers = {"Authorization": f"Bearer {self._store.tokens[user]}"}
        return self._api.request(method, path, json=body or None, headers=headers).raise_for_status()

    def delay_ms(self) -> float:
        customer = next(self._customers)
        talk = {"started_at": iso(wall_time()), "channel": "phone", "reference": "r"}
        terms = {"symbol": "X", "protocol": "c_cross", "price": "7", "quantity": 1, "initiator": "buy"}
        name = f"probe{customer}"
        opened = self.ask(
            "broker", "POST", "/tickets", id=name, buyer=f"A{customer}", seller="SELLER", communication=talk, **terms
        )
        awaited = f"Ticket {opened.json()['number']} (broker) needs review"
        time.sleep(1)
        started = time.perf_counter()
        self.ask("officer", "POST", "/withdrawals", owner=f"Customer {customer}", withdrawn_at=talk["started_at"])
        while awaited not in self.ask("officer", "GET", "/alerts?limit=5").text:
            if time.perf_counter() > started + 60:
                raise AssertionError("no alert came")
            time.sleep(0.02)
        return (time.perf_counter() - started) * 1000


def _waiting(store: Store) -> int:
    with closing(Database.in_folder(store.folder, "read")) as database, database.reading() as connection:
        return read_lag(connection).crosses


def run(stores: Stores) -> None:
    store = stores.copy()
    store = store._replace(sessions=dict(store.sessions))
    month = _add_a_month(store)
    cookies = {"crossdesk_session": store.sessions["officer"]}
    with serving(store) as server, httpx.Client(base_url=server.url, cookies=cookies, trust_env=False) as officer:
        times = in_turns(
            {
                "month": partial(_review_ms, officer, month, DAYS * CROSSES_A_DAY),
                "day": partial(_review_ms, officer, f"{month}-15", CROSSES_A_DAY),
            }
        )
        report_ratio("review of 3,000 crosses, beside a day of 100", times["month"], times["day"], "ms", at_most=2)
        alerts = _Alerts(store, server)
        idle = median(alerts.delay_ms() for _ in range(ROUNDS))
        consent = {"owner": "Customer 0", "given_at": iso(wall_time()), "method": "written", "evidence": "Renewal"}
        alerts.ask("officer", "POST", "/consents", id="renewal", **consent)
        started = time.perf_counter()
        busy = median(alerts.delay_ms() for _ in range(ROUNDS))
        if not _waiting(store):
            raise AssertionError("the month was judged before the last alert came, so nothing was measured")
        report_ratio("an alert while the month is judged again, beside an idle desk", busy, idle, "ms", at_most=2)
        while _waiting(store):
            time.sleep(0.2)
        report("judging the month again", f"{time.perf_counter() - started:.0f} s")
