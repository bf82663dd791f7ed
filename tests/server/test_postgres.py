import signal
import time
from contextlib import closing

import psycopg
import pytest

from app.store.database import Database
from app.store.lease import Lease
from tests.server.test_crashes import Load
from tests.support import world
from tests.support.postgres import RELEASED_LEADER_LOCK
from tests.support.servers import crossdesk, until


@pytest.fixture
def url(cluster, data, tmp_path):
    """The furnished data, moved to PostgreSQL by backup and restore."""
    address = cluster.new_database()
    assert crossdesk("backup", tmp_path / "move", "--data", data).returncode == 0
    assert crossdesk("restore", tmp_path / "move", "--database", address).returncode == 0
    return address


def test_a_standby_takes_over_with_nothing_lost_and_users_still_signed_in(spawn, url):
    leader, standby = (spawn("serve", "--database", url, "--rate-limit", 0) for _ in range(2))
    assert (leader.is_ready(), standby.is_ready()) == (True, False)
    assert standby.api("tia").code("POST", "/rfqs", {"symbol": "OIL"}) == "unavailable"
    pages, load = leader.pages("cora"), Load(3)
    file = (
        leader.api("cora")
        .post("/attachments", params={"subject": "consent:c-mill", "name": "a"}, content=b"paper")
        .json()
    )
    load.run(leader, lambda: (until(lambda: len(load.acknowledged) > 100), leader.kill()))
    until(standby.is_ready, 5)
    with closing(Database.at_url(url)) as database:
        load.check(standby, database)
    assert pages.get(f"{standby.url}/attachments/{file['id']}").content == b"paper"
    for path in (
        "consents?search=sample&status=in_force",
        "consent-gaps",
        "tickets",
        "alerts",
        "exports/audit-trail.csv",
    ):
        assert pages.get(f"{standby.url}/compliance/{path}").status_code == 200
    assert standby.pages("bea").get("/").status_code == 200


def test_a_frozen_leader_that_wakes_cannot_write(spawn, url, tmp_path):
    leader, standby = (spawn("serve", "--database", url) for _ in range(2))
    leader.api("bea").ok("POST", "/tickets", world.ticket(int(time.time() - 1) * 10**6, "T", "c_cross"))
    leader.api("bea").ok("POST", "/tickets/T/cross")
    leader.process.send_signal(signal.SIGSTOP)
    until(standby.is_ready)
    standby.api("tia").ok("POST", "/orders", world.order("new", "buy", 1, 1))
    leader.process.send_signal(signal.SIGCONT)
    assert leader.api("tia").code("POST", "/orders", world.order("stale", "buy", 2, 1)) == "unavailable"
    until(lambda: not leader.is_ready())
    assert [each["id"] for each in standby.api("cora").ok("GET", "/orders")["items"]] == ["new"]
    assert standby.api("bea").ok("GET", "/tickets/T")["status"] == "cancelled"
    standby.kill()
    until(leader.is_ready)
    assert leader.api("tia").ok("GET", "/books/WHEAT")["bids"] == [{"price": "1.00", "quantity": 1}]
    assert crossdesk("backup", tmp_path / "back", "--database", url).returncode == 0
    assert crossdesk("restore", tmp_path / "back", "--data", tmp_path / "again").returncode == 0


def test_with_the_database_gone_commands_get_503_until_it_is_back(spawn, url, cluster):
    server = spawn("serve", "--database", url)
    tia = server.api("tia")
    tia.ok("POST", "/orders", world.order("kept", "buy", 1, 1))
    cluster.crash()
    try:
        assert (
            tia.code("POST", "/orders", world.order("lost", "buy", 2, 1)) == tia.code("GET", "/orders") == "unavailable"
        )
    finally:
        cluster.start()
    until(server.is_ready)
    assert tia.ok("GET", "/books/WHEAT")["bids"] == [{"price": "1.00", "quantity": 1}]


@pytest.mark.parametrize("statement", ["UPDATE journal SET body = ''", "DELETE FROM journal", "TRUNCATE journal"])
def test_postgresql_refuses_to_change_the_journal(cluster, statement):
    address = cluster.new_database()
    Database.at_url(address).close()
    with psycopg.connect(address) as connection, pytest.raises(psycopg.Error, match="append-only"):
        connection.execute(statement)


def in_schema(address, schema):
    with psycopg.connect(address, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {schema}")
    return f"{address}?options=-csearch_path%3D{schema}"


def test_two_desks_in_two_schemas_both_lead_and_each_has_one_leader(cluster):
    address = cluster.new_database()
    east, west = (Database.at_url(in_schema(address, schema)) for schema in ("east", "west"))
    leases = [Lease(east), Lease(west), Lease(east)]
    assert [lease.acquire() for lease in leases] == [True, True, False]
    with east.writing(), west.writing():
        pass
    for lease in leases:
        lease.release()
    east.close()
    west.close()


def test_a_released_server_and_a_new_one_exclude_each_other(cluster):
    address = cluster.new_database()
    with closing(Database.at_url(address)) as database, psycopg.connect(address, autocommit=True) as released:
        lease, take = Lease(database), f"SELECT pg_try_advisory_lock({RELEASED_LEADER_LOCK})"
        assert released.execute(take).fetchone() == (True,)
        assert not lease.acquire()
        released.execute("SELECT pg_advisory_unlock_all()")
        assert lease.acquire()
        assert released.execute(take).fetchone() == (False,)
        lease.release()
