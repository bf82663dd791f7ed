"""Data folders with a given length of history, made through the real writer."""

import os
import random
import shutil
from collections.abc import Iterator
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from app.access import credentials, users
from app.compliance.surveillance.passes import Results, catch_up, store_results
from app.core import commands as c
from app.core.fields import Right
from app.core.records.alerts import Alert
from app.core.times import HOUR, SECOND, to_datetime
from app.desk.clock import SimulatedClock, wall_time
from app.desk.writer import Request, Writer
from app.rulebooks import load_rulebooks
from app.store.database import Database
from app.store.journal import Ledger

RULEBOOKS = load_rulebooks()
WATCHERS = [f"watcher{n}" for n in range(5)]
TIMED_SYMBOLS = [f"C{n}" for n in range(100)]
CUSTOMERS, OPEN_ORDERS = 200, 1000
_ROUND_ENTRIES, _ROUND_MICROS = 100, 600 * SECOND
_ROLES = {"trader": "trader", "broker": "broker", "officer": "compliance", **dict.fromkeys(WATCHERS, "trader")}


class Store(NamedTuple):
    folder: Path
    tokens: dict[str, str]
    sessions: dict[str, str]
    ticket: str  # one from the middle of its history


def future(symbol: str) -> c.AddInstrument:
    return c.AddInstrument(symbol, "cme-2021", "cme_fx", "future", "1", "always", product=symbol, expiry="2040-06")


class Stores:
    def __init__(self, folder: Path) -> None:
        self._folder, self._names = folder, count()
        self.with_history = cache(self._build)

    def copy(self, entries: int = 0) -> Store:
        original = self.with_history(entries)
        copied = original._replace(folder=shutil.copytree(original.folder, self._new_folder()))
        os.sync()  # or the server's first commits would queue behind this copy
        return copied

    def _new_folder(self) -> Path:
        return self._folder / str(next(self._names))

    def _build(self, entries: int) -> Store:
        folder, rounds = self._new_folder(), entries // _ROUND_ENTRIES
        database, clock = Database.in_folder(folder), SimulatedClock(wall_time() - rounds * _ROUND_MICROS - HOUR)
        writer = Writer(database, RULEBOOKS, clock)
        writer.recover()
        writer.execute(list(_reference(clock.now())))
        chance = random.Random(1)
        for number in range(rounds):
            clock.advance(_ROUND_MICROS)
            writer.execute(list(_round(number, clock.now(), chance)))
        clock.not_before(wall_time())
        resting = (c.PlaceOrder(f"open{n}", "BUYER", "QUIET", "buy", str(1 + n % 50), 5) for n in range(OPEN_ORDERS))
        writer.execute([Request("trader", command) for command in resting])

        def finish(ledger: Ledger) -> Store:
            for name, role in _ROLES.items():
                users.add_user(ledger, "admin", name, role, None)
            tokens = {name: credentials.add_token(ledger, "admin", name) for name in _ROLES}
            sessions = {name: credentials.open_session(ledger, name) or "" for name in _ROLES}
            times = (ledger.now - n * _ROUND_MICROS for n in range(rounds))
            alerts = [Alert(f"a{at}", "late_consent", at, "broker", "An invented alert.", ()) for at in times]
            # A server that had lived through this history would have looked at all of it, and judged its crosses.
            store_results(ledger, Results(position=ledger.head.seq, alerts=alerts))
            catch_up(ledger, RULEBOOKS)
            return Store(folder, tokens, sessions, f"T{rounds // 2}")

        store = writer.perform(finish)[0]
        writer.lease.release()
        database.close()
        return store


def enlarge(database: Database) -> None:
    """Adds 5,000 strikes and 2,000 accounts."""
    writer = Writer(database, RULEBOOKS, SimulatedClock(wall_time()))
    writer.recover()
    option = replace(future("LO"), kind="option")
    rights: tuple[Right, Right] = ("call", "put")
    commands: list[c.AnyCommand] = [
        replace(option, symbol=f"LO {right} {n}", strike=str(n), right=right)
        for n in range(1, 2501)
        for right in rights
    ]
    commands += [c.AddAccount(f"B{n}", f"Another Customer {n}", "customer", ("broker",)) for n in range(2000)]
    writer.execute([Request("admin", each) for each in commands])
    writer.lease.release()


def _reference(now: int) -> Iterator[Request]:
    yield from (Request("admin", future(symbol)) for symbol in ("X", "QUIET", "PAST", *TIMED_SYMBOLS))
    yield from (
        Request("admin", c.AddAccount(name, name, "house", ("trader", "broker"))) for name in ("BUYER", "SELLER")
    )
    for n in range(CUSTOMERS):
        yield Request("admin", c.AddAccount(f"A{n}", f"Customer {n}", "customer", ("broker",)))
        yield Request(
            "officer", c.RecordConsent(f"base{n}", f"Customer {n}", to_datetime(now - HOUR), "written", "Agreement")
        )


def _round(number: int, now: int, chance: random.Random) -> Iterator[Request]:
    """100 entries: a cross and its timer, two consents, and orders that trade or are cancelled."""
    buyer, seller = (f"A{n}" for n in chance.sample(range(CUSTOMERS), 2))
    talk = c.Communication(to_datetime(now), "phone", f"Call {number}")
    yield Request("broker", c.OpenTicket(f"T{number}", "PAST", "c_cross", "100", 50, buyer, seller, "buy", talk))
    yield Request("broker", c.SubmitCross(f"T{number}"))
    for n in range(2):
        owner, evidence = f"Prospect {number}", f"Signed letter ref{number}x{n}"
        yield Request("officer", c.RecordConsent(f"c{number}-{n}", owner, to_datetime(now), "written", evidence))
    yield Request("trader", c.RequestQuote("PAST"))
    for n in range(47):
        name = f"h{number:05d}-{n}"
        yield Request("trader", c.PlaceOrder(name, "BUYER", "X", "buy", "50", 5))
        yield Request(
            "trader", c.CancelOrder(name) if n % 6 else c.PlaceOrder(f"{name}s", "SELLER", "X", "sell", "50", 5)
        )
