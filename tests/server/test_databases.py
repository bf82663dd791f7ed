"""Databases as they really are: mistyped, wrongly made, far away and shared."""

import sqlite3
import time
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import event

from app.store import files
from app.store.database import Database
from app.store.errors import StoreError
from app.store.reference import list_accounts
from app.web.common import services
from tests.core.test_rulebooks import SHIPPED
from tests.server.test_postgres import url
from tests.support import world
from tests.support.floor import StoredFloor
from tests.support.servers import crossdesk, until

__all__ = ["url"]


def run_sql(address, *statements):
    with psycopg.connect(address, autocommit=True) as connection:
        return [connection.execute(statement) for statement in statements][-1].statusmessage


@pytest.mark.parametrize("command", [["verify"], ["export", "consents"], ["backup", "copy"], ["token", "add", "a"]])
def test_a_mistyped_folder_is_not_made_into_a_store(tmp_path, command):
    done = crossdesk(*command, "--data", "mistyped", cwd=tmp_path)
    assert (done.returncode != 0, b"no records" in done.stderr, list(tmp_path.iterdir())) == (True, True, [])


def test_an_empty_store_is_never_intact(tmp_path, cluster):
    Database.in_folder(tmp_path).close()
    crossdesk("export", "consents", "--data", tmp_path)
    for place in (("--data", tmp_path), ("--database", cluster.new_database())):
        done = crossdesk("verify", *place)
        assert (done.returncode != 0, done.stdout) == (True, b"")


def test_no_transaction_is_open_while_a_download_waits_or_after_it_is_cancelled(site):
    cora, size = site.api("cora"), 20 * files.PART_BYTES
    file = cora.post("/attachments", params={"subject": "consent:c-mill", "name": "a"}, content=bytes(size)).json()

    def log_can_be_emptied():
        with closing(sqlite3.connect(site.database.path, timeout=0.2)) as other:
            return other.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0

    with cora.stream("GET", f"/attachments/{file['id']}") as answer:
        chunks = answer.iter_raw()
        next(chunks)
        site.place("o", "buy", 1, 1)
        until(log_can_be_emptied)
    site.place("p", "buy", 1, 1)
    until(log_can_be_emptied)


def test_a_desk_that_cannot_read_is_not_healthy(site, monkeypatch):
    async def no_connection():
        raise TimeoutError

    monkeypatch.setattr(services, "_LONGEST_READ_SECONDS", 1)
    with monkeypatch.context() as patch:
        patch.setattr(site.services.doorkeeper, "poll", no_connection)
        until(lambda: not site.is_ready())
    until(site.is_ready)


def test_nobody_can_commit_while_sqlite_checkpoints(database):
    floor, outcomes = StoredFloor(database), []

    @event.listens_for(database.engine, "before_cursor_execute")
    def race(_connection, _cursor, statement, *_):
        if "wal_checkpoint" in statement:
            with closing(sqlite3.connect(database.path, timeout=0)) as other, pytest.raises(sqlite3.Error) as refusal:
                other.execute("BEGIN IMMEDIATE")
            outcomes.append(str(refusal.value))

    floor.writer.checkpoint()
    assert set(outcomes) == {"database is locked"}
    assert floor.writer.lease.connection.exec_driver_sql("PRAGMA wal_autocheckpoint").scalar() == 0
    floor.writer.lease.release()


@pytest.mark.parametrize("text", ["\\ud800", "\\u0000", "€漢🌾"])
def test_no_text_can_fail_a_commit(spawn, url, text):
    server = spawn("serve", "--database", url)
    tia, pages = server.api("tia"), server.pages("bea")
    body = f'{{"id":"o","account":"MAKER","symbol":"{text}","side":"buy","price":"1","quantity":1}}'
    assert 400 <= tia.post("/orders", content=body, headers={"Content-Type": "application/json"}).status_code < 500
    raw = text.encode().decode("unicode_escape").encode("utf-16", "surrogatepass")
    form = b'--b\r\nContent-Disposition: form-data; name="user"\r\n\r\n' + raw + b"\r\n--b--\r\n"
    kind = {"Content-Type": "multipart/form-data; boundary=b; charset=utf-16"}
    assert pages.post("/login", content=form, headers=kind).status_code < 500
    assert "crossdesk_failed_commits_total 0.0" in server.api("adam").get(f"{server.url}/metrics").text


@pytest.mark.parametrize("encoding", ["LATIN1", "WIN1252"])
def test_a_database_that_cannot_hold_all_text_is_refused(cluster, encoding):
    address = cluster.new_database()
    run_sql(address, f"CREATE DATABASE in_{encoding} ENCODING {encoding} TEMPLATE template0")
    with pytest.raises(StoreError, match=f"its encoding is {encoding}"):
        Database.at_url(f"{address.rpartition('/')[0]}/in_{encoding.lower()}")


def test_a_role_that_cannot_make_tables_is_told_so(cluster):
    address = cluster.new_database()
    run_sql(address, "CREATE ROLE guest LOGIN", "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    with pytest.raises(StoreError, match="Make it the owner"):
        Database.at_url(address.replace("postgres@", "guest@"))


def test_libpqs_urls_open_with_keepalives(cluster):
    name = cluster.new_database().rpartition("/")[2]
    folder, port = str(cluster.folder), cluster.port
    for address in (
        f"postgresql://postgres@{folder.replace('/', '%2F')}%2Fnone:{port},127.0.0.1:{port}/{name}",
        f"postgresql://postgres@{folder.replace('/', '%2F')}:{port}/{name}",
        f"postgres:///{name}?host={folder}&port={port}&user=postgres",
    ):
        with closing(Database.at_url(address)) as database, database.reading() as connection:
            given = connection.connection.driver_connection.info.get_parameters()
            assert int(given["keepalives_idle"]) + int(given["keepalives_count"]) <= 5


def test_a_list_may_be_longer_than_postgresql_has_parameters(url, database):
    ids = ["MILL", *map(str, range(70_000))]
    with closing(Database.at_url(url)) as postgres:
        for each in (postgres, database):
            with each.reading() as connection:
                assert [account.id for account in list_accounts(connection, "", ids, None, 10).items] == ["MILL"]


def test_a_leader_that_computes_for_long_keeps_its_lead(url):
    with closing(Database.at_url(url)) as database:
        floor = StoredFloor(database)
        floor.perform(lambda _: time.sleep(4))
        assert floor.place("o", "buy", 1, 1) == "ok"
        floor.writer.lease.release()


def test_a_standby_says_once_why_it_cannot_take_over(spawn, url, tmp_path):
    (tmp_path / "own.toml").write_text(SHIPPED.replace('"miax-2024"', '"elsewhere"'))
    leader, standby = spawn("serve", "--database", url, "--rulebooks", tmp_path), spawn("serve", "--database", url)
    leader.api("adam").ok("POST", "/instruments", world.future("NEW", "elsewhere", "hard_red_spring_wheat"))
    leader.kill()
    until(lambda: "elsewhere" in standby.output)
    time.sleep(1)
    assert standby.output.count("cannot take the lead") == 1
