"""A link to PostgreSQL that stops forwarding while TCP stays open."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from sqlalchemy.exc import OperationalError
from websockets.exceptions import ConnectionClosed, InvalidStatus

from app.desk.clock import SteadyClock
from app.desk.writer import Writer
from app.store.database import Database
from tests.server.test_postgres import url  # noqa: F401
from tests.support import fix, world
from tests.support.proxy import Proxy
from tests.support.servers import until


@pytest.fixture
def proxy(cluster):
    with closing(Proxy(cluster.port)) as running:
        yield running


@pytest.fixture
def direct(url):  # noqa: F811
    return url


@pytest.fixture
def proxied(direct, cluster, proxy):
    return direct.replace(f":{cluster.port}/", f":{proxy.port}/")


@pytest.fixture
def writer(proxied):
    with closing(Database.at_url(proxied)) as database:
        leader = Writer(database, world.RULEBOOKS, SteadyClock())
        assert leader.recover()
        yield leader
        leader.lease.release()


def close_code(socket):
    deadline = time.monotonic() + 30
    try:
        while time.monotonic() < deadline:
            socket.recv(30)
    except ConnectionClosed as closed:
        return closed.rcvd.code
    return None


def test_a_leader_whose_link_hangs_stands_down_and_leads_again_when_it_returns(spawn, direct, proxied, proxy):
    leader = spawn("serve", "--database", proxied, "--fix-port", 0)
    standby = spawn("serve", "--database", direct)
    tia, pages, session = leader.api("tia"), leader.pages("bea"), fix.Client(leader, "tia")
    tia.ok("POST", "/orders", world.order("rests", "buy", 90, 5))
    assert session.connect(leader)[35] == "A"
    with leader.stream("tia") as stream, leader.page_socket(pages) as page, ThreadPoolExecutor() as threads:
        proxy.hang()
        command = threads.submit(tia.code, "POST", "/orders", world.order("lost", "buy", 80, 1))
        reading = threads.submit(leader.api("tia").code, "GET", "/orders")
        assert (close_code(stream), close_code(page)) == (1013, 1013)
        assert (command.result(), reading.result()) == ("unavailable", "unavailable")
    assert session.read() is None
    assert leader.anonymous().get("/healthz").json() == {"status": "standby"}
    assert "the link to the database hangs" in leader.output

    until(standby.is_ready)
    standby.api("bob").ok("POST", "/orders", world.order("hit", "sell", 90, 3, account="HOUSE"))
    until(lambda: "cannot take the lead" in leader.output, 30)
    standby.kill()
    proxy.resume()
    until(leader.is_ready, 30)
    assert tia.ok("GET", "/books/WHEAT")["bids"] == [{"price": "90.00", "quantity": 2}]
    assert session.connect(leader)[35] == "A"


def test_a_leader_whose_old_links_never_return_leads_again_on_new_ones(spawn, proxied, proxy):
    server = spawn("serve", "--database", proxied)
    with server.stream("tia") as stream:
        proxy.hang_open_links()
        assert close_code(stream) == 1013
    until(server.is_ready, 30)
    server.api("tia").ok("POST", "/orders", world.order("new", "buy", 90, 5))
    assert server.api("tia").ok("GET", "/orders/new")["id"] == "new"


def test_sigterm_stops_a_server_whose_link_hangs(spawn, proxied, proxy):
    server = spawn("serve", "--database", proxied, "--fix-port", 0)
    session = fix.Client(server, "tia")
    assert session.connect(server)[35] == "A"
    with server.stream("tia"):
        proxy.hang()
        time.sleep(0.5)  # until the writer and a reader are both waiting for a reply
        assert server.terminate() == 0


def test_a_read_fails_when_its_link_hangs_and_the_next_gets_a_new_connection(proxied, proxy):
    with closing(Database.at_url(proxied)) as database:
        with database.reading() as connection:
            connection.exec_driver_sql("SELECT 1")
            proxy.hang_open_links()
            with pytest.raises(OperationalError, match="hangs"):
                connection.exec_driver_sql("SELECT 2")
        with database.reading() as connection:
            assert connection.exec_driver_sql("SELECT 3").scalar() == 3


def test_a_long_query_and_a_long_computation_are_not_taken_for_a_hang(writer):
    def long_work(ledger):
        ledger.connection.exec_driver_sql("SELECT pg_sleep(6)")
        time.sleep(4)
        return ledger.connection.exec_driver_sql("SELECT 1").scalar()

    assert writer.perform(long_work)[0] == 1


def test_a_long_query_is_not_taken_for_a_hang_when_the_server_takes_no_more_connections(direct):
    server, _, name = direct.rpartition("/")
    with (
        closing(Database.at_url(direct)) as database,
        database.reading() as connection,
        psycopg.connect(f"{server}/postgres", autocommit=True) as operator,
    ):
        operator.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        try:
            connection.exec_driver_sql("SELECT pg_sleep(4)")
        finally:
            operator.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def test_a_link_that_hangs_while_the_writer_computes_is_logged(writer, proxy, caplog):
    def compute(_ledger):
        proxy.hang_open_links()
        until(lambda: "the link to the database hangs" in caplog.text)

    with pytest.raises(OperationalError):
        writer.perform(compute)


def test_a_leader_cut_off_in_a_long_reply_loses_its_lock(writer, proxy, direct):
    with ThreadPoolExecutor() as threads, closing(Database.at_url(direct)) as database:
        query = "SELECT repeat('x', 50000000) FROM pg_sleep(1.5)"
        reply = threads.submit(writer.perform, lambda ledger: ledger.connection.exec_driver_sql(query))
        time.sleep(0.7)
        proxy.hang_open_links()
        with pytest.raises(OperationalError, match="hangs"):
            reply.result()
        standby = Writer(database, world.RULEBOOKS, SteadyClock())
        until(standby.lease.acquire, 30)
        standby.lease.release()


def test_a_standby_refuses_websockets_with_503(spawn, direct):
    leader, standby = (spawn("serve", "--database", direct) for _ in range(2))
    pages = leader.pages("bea")
    for connect in (lambda: standby.stream("tia"), lambda: standby.page_socket(pages)):
        with pytest.raises(InvalidStatus) as refused, connect():
            pass
        response = refused.value.response
        assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
        assert b"on standby" in response.body
    assert '"error"' not in standby.output


@pytest.mark.parametrize("hosts", ["host={folder}&port={port}", "host={folder}/none,127.0.0.1&port={port},{port}"])
def test_the_server_can_be_asked_about_a_session_on_a_socket_or_one_of_several_hosts(cluster, hosts):
    name = cluster.new_database().rpartition("/")[2]
    address = f"postgresql://postgres@/{name}?" + hosts.format(folder=cluster.folder, port=cluster.port)
    with closing(Database.at_url(address)) as database, database.reading() as connection:
        assert "the server is waiting" in connection.connection.driver_connection._diagnose()
