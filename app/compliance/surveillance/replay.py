"""Runs the real detectors and the real judge over a scenario's entries, on its simulated time."""

import sqlite3
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import Connection, Engine, NullPool, StaticPool, create_engine, select

from app.compliance.surveillance.passes import catch_up
from app.compliance.verdicts.judge import Rulebooks
from app.compliance.verdicts.summary import Summary
from app.core.entries import SERVER, Entry
from app.core.records.alerts import Alert
from app.core.records.users import User
from app.scenarios.running import Run
from app.store import tables as t
from app.store.journal import Ledger
from app.store.rows import bodies, fetch


class Outcome(NamedTuple):
    tickets: list[Summary]
    open_alerts: list[Alert]

    @property
    def verdicts(self) -> dict[str, str]:
        """By ticket id. Where two brokers use one id, Review prevails."""
        under_review = {each.name for each in self.tickets if each.verdict != "met"}
        return {each.name: "review" if each.name in under_review else "met" for each in self.tickets}

    def in_words(self) -> Iterator[str]:
        for ticket in self.tickets:
            yield f"Ticket {ticket.name} of {ticket.broker}: {ticket.verdict.capitalize()}"
            yield from (f"    {each.name}: {each.evidence}" for each in ticket.findings)
        yield from (f"Alert, {each.severity}, {each.kind}: {each.summary}" for each in self.open_alerts)
        if not self.open_alerts:
            yield "No alert is open."


def judge_run(run: Run, rulebooks: Rulebooks) -> Outcome:
    """The store is in memory, and surveillance catches up after each instant, as it would beside a live desk."""
    with _in_memory().begin() as connection:
        outcome = _replay(connection, run, rulebooks)
    run.add_judgement(outcome.verdicts, outcome.open_alerts)
    return outcome


@cache
def _in_memory() -> Engine:
    """Each connection is a new, empty store. They share one engine, so that each query is compiled once."""
    empty = sqlite3.connect(":memory:", check_same_thread=False)
    t.metadata.create_all(create_engine("sqlite://", creator=lambda: empty, poolclass=StaticPool), checkfirst=False)

    def copy_of_empty() -> sqlite3.Connection:
        """Making the tables takes half as long as judging a scenario, and copying them takes next to nothing."""
        copy = sqlite3.connect(":memory:")
        empty.backup(copy)
        return copy

    return create_engine("sqlite://", creator=copy_of_empty, poolclass=NullPool)


def _replay(connection: Connection, run: Run, rulebooks: Rulebooks) -> Outcome:
    users = Entry(run.start, SERVER, "server", [User(name, role) for name, role in run.roles.items()])
    for now, entries in groupby([users, *run.engine.entries], key=lambda entry: entry.at):
        ledger = Ledger(connection, now)
        ledger.append(entries)
        catch_up(ledger, rulebooks)
    verdicts, alerts = t.verdicts.c, t.alerts.c
    return Outcome(
        fetch(connection, select(verdicts.body).order_by(verdicts.at, verdicts.key), Summary),
        fetch(connection, bodies(t.alerts, alerts.status == "open").order_by(alerts.at, alerts.entry), Alert),
    )
