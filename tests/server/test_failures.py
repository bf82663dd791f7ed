"""A failure is logged, its user is told, and nobody else is disturbed."""

import asyncio
import errno
import json
import os
import signal
import sys
from contextlib import closing
from functools import partial

import pytest

from app.cli.logs import JsonFormatter
from app.core import commands as c
from app.core.refusals import Refused
from app.desk.background import Progress, Tasks, in_process
from app.desk.clock import SteadyClock
from app.desk.desk import Desk
from app.desk.writer import Writer
from app.store.database import Database
from app.store.journal import read_head
from app.web.api import records
from tests.support import world
from tests.support.servers import until

SECRET = "buy 500 for MILL"


def logged(caplog):
    text = "\n".join(JsonFormatter().format(record) for record in caplog.records)
    assert SECRET not in text
    return text


def raises(terms, _database, _progress):
    yield "first"
    raise ValueError(terms)


def is_killed(_terms, _database, _progress):
    yield "first"
    os.kill(os.getpid(), signal.SIGKILL)


def exits(_terms, _database, _progress):
    os._exit(3)


def fills_the_disk(_terms, _database, _progress):
    raise OSError(errno.ENOSPC, "No space left on device")


def refusal_of(work, database):
    async def run():
        return [each async for each in in_process(work, database, Progress())]

    with pytest.raises(Refused) as refused:
        asyncio.run(run())
    return refused.value.refusal


@pytest.mark.parametrize(
    ("work", "told", "noted"),
    [
        (raises, "The work failed: ValueError", "ValueError, at background.py"),
        (is_killed, "killed by signal 9", "killed by signal 9"),
        (exits, "exited with status 3", "exited with status 3"),
        (fills_the_disk, "disk is full", "No space left on device"),
    ],
)
def test_a_failed_child_process_is_logged_and_its_user_is_told(database, caplog, work, told, noted):
    refusal = refusal_of(partial(work, SECRET), database)
    assert (refusal.code, told in refusal.detail) == ("unavailable", True)
    assert f"the child process for {work.__name__} failed" in logged(caplog)
    assert noted in logged(caplog)


def test_a_child_that_dies_at_its_start_is_logged_even_with_a_large_upload(database, caplog, monkeypatch, tmp_path):
    script = tmp_path / "main.py"  # a child begins by running its parent's main module
    script.write_text("raise SystemExit(7)")
    monkeypatch.setattr(sys.modules["__main__"], "__spec__", None)
    monkeypatch.setattr(sys.modules["__main__"], "__file__", str(script), raising=False)
    assert "exited with status 7" in refusal_of(partial(raises, SECRET * 500_000), database).detail
    assert "exited with status 7" in logged(caplog)


def test_a_child_that_cannot_open_the_data_says_why(database, caplog, tmp_path):
    database.path = tmp_path / "gone" / "crossdesk.db"
    assert "Cannot open" in refusal_of(partial(raises, SECRET), database).detail
    assert "Cannot open" in logged(caplog)


def test_a_failed_background_task_is_logged_and_a_cancelled_one_is_not(caplog):
    async def faulty():
        raise ValueError(SECRET)

    async def run():
        tasks = Tasks()
        tasks.spawn(faulty())
        tasks.spawn(asyncio.sleep(60))
        await asyncio.sleep(0)
        await tasks.cancel()

    asyncio.run(run())
    line = json.loads(logged(caplog))
    assert line["message"].endswith("faulty failed: ValueError")


def bug(_ledger):
    raise KeyError(SECRET)


def bad_sql(ledger):
    ledger.connection.exec_driver_sql("SELECT * FROM no_such_table")


@pytest.mark.parametrize("fault", [bug, bad_sql])
def test_a_bug_in_a_task_fails_its_own_request_and_voids_no_wait(site, monkeypatch, caplog, fault):
    log_talk = records.log_talk

    def faulty(ledger, *arguments):
        log_talk(ledger, *arguments)
        fault(ledger)

    site.clock.freeze()
    site.open(protocol="c_cross")
    bea = site.api("bea")
    waiting = bea.ok("POST", "/tickets/T/cross")
    monkeypatch.setattr(records, "log_talk", faulty)
    response = bea.post(
        "/communications", json=world.talk(site.now - 10**6, id="M", kind="market_colour", participants=["Mill"])
    )
    assert (response.status_code, response.json()["code"]) == (500, "internal")
    assert [each["id"] for each in bea.ok("GET", "/communications")["items"]] == ["T:talk"]
    site.place("after", "buy", 1, 1)
    assert bea.ok("GET", "/tickets/T")["status"] == waiting["status"]
    assert "a task failed" in logged(caplog)
    assert "the writer stopped" not in logged(caplog)


def test_on_postgresql_a_task_stops_the_writer_only_if_it_loses_the_link(cluster, caplog):
    def lose_link(ledger):
        ledger.connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())")

    async def run(desk):
        await desk.start()
        for task, code in ((bug, "internal"), (bad_sql, "internal"), (lose_link, "unavailable")):
            assert "the writer stopped" not in logged(caplog)
            with pytest.raises(Refused) as refused:
                await desk.perform(task)
            assert refused.value.refusal.code == code
        await desk.stop()

    with closing(Database.at_url(cluster.new_database())) as database:
        asyncio.run(run(Desk(Writer(database, world.RULEBOOKS, SteadyClock()))))
    assert "the writer stopped" in logged(caplog)


@pytest.mark.parametrize(
    "command", [c.CancelOrder("x" * 5000), c.CancelOrder(7), c.CancelOrder("\ud800"), c.CancelOrder(object())]
)
def test_a_command_that_could_not_be_read_back_never_reaches_the_journal(database, command):
    async def run(desk):
        await desk.start()
        head = await desk.read(read_head)
        with pytest.raises(Refused, match="cannot be stored"):
            await desk.submit("tia", command)
        assert (await desk.read_in_turn(read_head), desk.ready) == (head, True)
        await desk.stop()

    asyncio.run(run(Desk(Writer(database, world.RULEBOOKS, SteadyClock()))))


def test_a_job_with_a_bug_is_not_said_to_have_been_interrupted(site, monkeypatch, caplog):
    monkeypatch.setattr("app.web.compliance.exports.in_process", lambda *_: bug(None))
    cora = site.pages("cora")
    cora.post("/compliance/verify", data={})
    until(lambda: "a job failed: KeyError" in logged(caplog))
    (job,) = site.services.jobs._by_user["cora"]
    assert "a fault of its own" in cora.get(f"/jobs/{job}").text
