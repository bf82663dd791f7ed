"""Runs a scenario, and compares what happened with what it expects."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import zip_longest
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.core.commands import AnyCommand
from app.core.controls.records import Correction
from app.core.crossing.rulebook import Rulebook
from app.core.crossing.talks import LogTalk, talk_to_log
from app.core.crossing.ticket import Talk
from app.core.engine import Engine
from app.core.entries import Entry
from app.core.market.instruments import Instrument
from app.core.market.orders import CrossNotice, Rfq, Trade
from app.core.market.prices import to_decimal
from app.core.records.alerts import Alert
from app.core.records.users import Role
from app.core.refusals import Refusal, Refused, invalid
from app.core.state import Archive
from app.core.times import SECOND, to_micros
from app.scenarios.reading import (
    AlertLine,
    BookLines,
    LevelLine,
    NoticeLine,
    Restart,
    Scenario,
    Step,
    TradeLine,
    place_of,
)


class Report(Struct, omit_defaults=True):
    steps: list[str]
    trades: list[TradeLine]
    notices: list[NoticeLine]
    books: dict[str, BookLines]
    # Only a judged run has these.
    verdicts: dict[str, str] | None = None
    alerts: list[AlertLine] | None = None


class _Communications(Archive):
    """All else that a scenario needs stays in the engine's memory."""

    def __init__(self) -> None:
        self.logged: dict[tuple[str, str], Talk] = {}

    def talk(self, user: str, talk_id: str) -> Talk | None:
        return self.logged.get((user, talk_id))


class Run:
    def __init__(self, scenario: Scenario, rulebooks: Mapping[str, Rulebook]) -> None:
        self.scenario = scenario
        self.start = to_micros(scenario.start)
        self._talks = _Communications()
        self.engine = Engine(rulebooks, self.start, archive=self._talks)
        named = (getattr(step.command, "trader", None) for step in scenario.steps)
        everyone = tuple(sorted({*(step.user for step in scenario.steps), *filter(None, named)}))
        self.roles: dict[str, Role] = dict.fromkeys(everyone, "broker")
        self.roles |= scenario.roles
        self._set_up("instrument", scenario.instruments)
        self._set_up("account", [replace(account, users=everyone) for account in scenario.accounts])
        set_up = len(self.engine.entries)
        entries = [self._take(step) for step in scenario.steps]
        codes = [entry.refusal.code if entry.refusal else "ok" for entry in entries]
        self.engine.advance(self.start + scenario.until)
        self._listings = {each.key: each for entry in self.engine.entries for each in entry.all(Instrument)}
        self.entries = self.engine.entries[set_up:]
        self.report = self._report(codes)

    def price(self, trade: Trade) -> str:
        return to_decimal(trade.price, self._listings[trade.symbol, trade.edition].tick)

    def differences(self) -> list[str]:
        return list(self._differences())

    def add_judgement(self, verdicts: dict[str, str], open_alerts: list[Alert]) -> None:
        self.report.verdicts = verdicts
        self.report.alerts = [
            AlertLine((each.at - self.start) / SECOND, each.kind, each.severity) for each in open_alerts
        ]

    def _take(self, step: Step) -> Entry:
        now = self.start + step.offset
        if not isinstance(step.command, Refusal | LogTalk | Restart):
            return self.engine.execute(step.user, step.command, now)
        self.engine.advance(now)
        if isinstance(step.command, Restart):
            self.engine.resume(now)
            return self.engine.entries[-1]
        if isinstance(step.command, LogTalk):
            entry = self._log(step.user, step.command, now)
        else:
            entry = Entry(now, step.user, "api", [], refusal=step.command)
        self.engine.entries.append(entry)
        return entry

    def _log(self, user: str, stated: LogTalk, now: int) -> Entry:
        first = self._talks.talk(stated.broker or user, stated.id)
        try:
            talk = talk_to_log(user, stated, first, now)
        except Refused as refused:
            return Entry(now, user, "api", [], refusal=refused.refusal)
        self._talks.logged[talk.user, talk.id] = talk
        return Entry(now, user, "api", [] if first else [talk])

    def _set_up(self, kind: str, commands: Sequence[AnyCommand]) -> None:
        for index, command in enumerate(commands):
            if refusal := self.engine.execute("scenario", command, self.start).refusal:
                raise invalid(refusal.field, f"{place_of(kind, index)}: {refusal.detail}")

    def _report(self, codes: list[str]) -> Report:
        report = Report(codes, [], [], {})
        standing = {each.trade.id: each.trade for entry in self.entries for each in entry.all(Correction)}
        for entry in self.entries:
            t = (entry.at - self.start) / SECOND
            for fact in entry.facts:
                if isinstance(fact, Trade) and not (trade := standing.get(fact.id, fact)).cancelled:
                    accounts = (trade.buy.account, trade.sell.account)
                    report.trades.append(TradeLine(t, trade.symbol, self.price(trade), trade.quantity, *accounts))
                elif isinstance(fact, Rfq):
                    report.notices.append(NoticeLine(t, "rfq", fact.symbol, fact.quantity))
                elif isinstance(fact, CrossNotice):
                    report.notices.append(NoticeLine(t, "cross_committed", fact.symbol))
        report.books = {symbol: BookLines() for symbol, _ in self._listings}
        for symbol, instrument in self.engine.state.instruments.items():
            depth = self.engine.state.market(symbol).book.depth()
            bids, offers = (
                tuple(LevelLine(to_decimal(price, instrument.tick), lots) for price, lots in levels)
                for levels in (depth.bids, depth.offers)
            )
            report.books[symbol] = BookLines(bids, offers)
        return report

    def _differences(self) -> Iterator[str]:
        expect, steps = self.scenario.expect, self.scenario.steps
        if expect is not None or any(step.expect for step in steps):
            for index, (step, code) in enumerate(zip(steps, self.report.steps, strict=True)):
                if code != (step.expect or "ok"):
                    yield f"{place_of('step', index)}, {step.do}: expected {step.expect or 'ok'}, got {code}"
        if expect is None:
            return
        for name, wanted, found in (
            ("trade", expect.trades, self.report.trades),
            ("notice", expect.notices, self.report.notices),
        ):
            for index, pair in enumerate(zip_longest(wanted, found) if wanted is not None else ()):
                yield from _compare(f"{name} {index + 1}", *pair)
        for symbol, book in (expect.books or {}).items():
            yield from _compare(f"book {symbol}", book, self.report.books.get(symbol))
        verdicts = self.report.verdicts or {}
        for ticket in expect.verdicts | verdicts if expect.verdicts is not None else ():
            yield from _compare(f"verdict of {ticket}", (expect.verdicts or {}).get(ticket), verdicts.get(ticket))
        serious = [each.kind for each in self.report.alerts or () if each.severity != "low"]
        if expect.alert is not None and expect.alert != bool(serious):
            raised = ", ".join(serious) or "none"
            yield f"alert: expected {'one' if expect.alert else 'none'} of medium or high severity, got {raised}"


def _compare(what: str, wanted: object, found: object) -> Iterator[str]:
    if _by_value(msgspec.to_builtins(wanted)) != _by_value(msgspec.to_builtins(found)):
        texts = ["nothing" if each is None else msgspec.json.encode(each).decode() for each in (wanted, found)]
        yield f"{what}: expected {texts[0]}, got {texts[1]}"


def _by_value(data: Any, name: str = "") -> Any:
    """So that 7.50 equals 7.5, and times agree to the microsecond."""
    if isinstance(data, dict):
        return {key: _by_value(value, key) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_by_value(each) for each in data]
    if name == "t":
        return round(data * SECOND)
    return Decimal(data) if name == "price" else data
