"""The real process, killed, starved of disk, and stopped."""

import json
import random
import resource
import threading
import time
from collections import Counter
from contextlib import closing

import httpx
import pytest
from websockets.exceptions import ConnectionClosed

from app.core.market.hours import STANDARD_SCHEDULES
from app.desk.clock import wall_time
from app.store.database import Database
from app.store.verify import verify
from tests.support import world
from tests.support.auditor import audit, raw_entries
from tests.support.servers import crossdesk, frames, micros, until
from tests.support.traffic import Traffic, over_http


@pytest.fixture(autouse=True)
def _clear_of_the_sessions_end():
    """These servers keep real time, and once a day it expires every order."""
    left = (STANDARD_SCHEDULES[-1].next_session_end(wall_time()) - wall_time()) / 1e6
    time.sleep(left + 1 if left < 90 else 0)


class Load:
    """Clients that repeat an unanswered command with its key, as the manual tells programs to."""

    def __init__(self, seed, clients=4):
        self.streams = [Traffic(random.Random(seed + n), f"{n}-") for n in range(clients)]
        self.unanswered, self.acknowledged = [None] * clients, []

    def run(self, server, interruption):
        threads = [threading.Thread(target=self._client, args=(server, n)) for n in range(len(self.streams))]
        for thread in threads:
            thread.start()
        interruption()
        for thread in threads:
            thread.join()

    def _client(self, server, n):
        clients = {user: server.api(user) for user in ("bea", "tia", "cora")}
        for turn in range(3000):
            key = f"{n}-{len(self.acknowledged)}-{turn}-{server.process.pid}"
            user, do, fields, key = self.unanswered[n] = self.unanswered[n] or (*self.streams[n].next(wall_time()), key)
            try:
                response = over_http(clients[user], do, fields, key)
            except httpx.TransportError:
                return
            if response.status_code == 503:
                return
            self.unanswered[n] = None
            if response.is_success:
                self.acknowledged.append((user, do, fields, key, response.json()))
            time.sleep(0.01)

    def check(self, server, database):
        """Everything acknowledged is in the journal once, and a repeat of it gets the same answer."""
        receipts = Counter(entry["receipt"].split(":", 2)[2] for entry in raw_entries(database) if "receipt" in entry)
        assert set(receipts.values()) == {1}
        assert {fields.get("id", key) for _, _, fields, key, _ in self.acknowledged} <= set(receipts)
        for user, do, fields, key, answer in self.acknowledged[:: len(self.acknowledged) // 50 + 1]:
            assert over_http(server.api(user), do, fields, key).json() == answer
        with database.reading() as connection:
            assert verify(connection).damage is None
        return audit(database)


def test_sigkill_at_random_moments_loses_and_doubles_nothing(spawn, data, database, request):
    chance, load, kills = random.Random(7), Load(7), request.config.getoption("--kills")
    server = spawn("serve", "--data", data, "--rate-limit", 0)
    queue = [
        server.api("tia").ok("POST", "/orders", world.order(f"q{n}", "buy", 1, 1, "OIL-LATER"))["id"]
        for n in range(kills)
    ]
    for kill in range(kills):
        # Some lives outlast a 5-second wait, so that crosses execute as well as get interrupted.
        life = chance.uniform(5.2, 6) if kill % 5 == 0 else chance.uniform(0.1, 1)
        load.run(server, lambda life=life, server=server: (time.sleep(life), server.kill()))
        server = spawn("serve", "--data", data, "--rate-limit", 0)
        server.api("bob").ok("POST", "/orders", world.order(f"hit{kill}", "sell", 1, 1, "OIL-LATER", "HOUSE"))
        assert server.api("tia").ok("GET", f"/orders/{queue[kill]}")["status"] == "filled"
    assert load.check(server, database).total() > 0


def test_sigterm_finishes_what_was_accepted_and_the_log_holds_no_terms(spawn, data, database):
    load, server = Load(1, clients=8), spawn("serve", "--data", data, "--rate-limit", 0)
    server.sign_in(server.anonymous(), "bea")
    load.run(server, lambda: (until(lambda: len(load.acknowledged) > 100), server.terminate()))
    assert server.process.returncode == 0
    assert sum("receipt" in entry for entry in raw_entries(database)) == len(world.reference_commands()) + len(
        load.acknowledged
    )
    logged = [json.loads(line) for line in server.output.splitlines() if "http://" not in line]
    assert {line["level"] for line in logged} == {"info"}
    assert not any(term in server.output for term in (world.PASSWORD, "MILL", "WHEAT", *server.tokens.values()))


def test_a_second_server_never_becomes_a_second_writer(spawn, data):
    first = spawn("serve", "--data", data)
    second = crossdesk("serve", "--data", data, "--port", 0)
    assert (second.returncode, b"already running" in second.stderr) == (1, True)
    assert first.api("tia").code("POST", "/rfqs", {"symbol": "OIL"}) == "ok"


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to limit another process's files")
def test_a_full_disk_gives_503_publishes_nothing_and_recovers(spawn, data):
    server = spawn("serve", "--data", data)
    tia, unlimited = server.api("tia"), (resource.RLIM_INFINITY, resource.RLIM_INFINITY)
    tia.ok("POST", "/orders", world.order("rests", "buy", 90, 5))
    with server.stream("tia") as stream:
        stream.recv(10)
        resource.prlimit(
            server.process.pid, resource.RLIMIT_FSIZE, ((data / "crossdesk.db-wal").stat().st_size, unlimited[1])
        )
        hit = world.order("hit", "sell", 90, 3, account="OTHER")
        assert tia.post("/orders", json=hit).status_code == 503
        assert not server.is_ready()
        assert tia.ok("GET", "/books/WHEAT")["bids"] == [{"price": "90.00", "quantity": 5}]
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, unlimited)
        assert _heard_before_closing(stream) == []
    until(server.is_ready)
    assert tia.code("GET", "/orders/hit") == "not_found"
    assert tia.ok("POST", "/orders", hit)["filled"] == 3
    assert [trade["id"] for trade in tia.ok("GET", "/trades")["items"]] == [1]
    assert "OTHER" not in server.output


def _heard_before_closing(stream):
    heard = []
    with pytest.raises(ConnectionClosed):  # noqa: PT012
        while True:
            heard.append(stream.recv(15))
    return heard


def test_a_timer_on_the_real_clock_is_not_early(spawn, data):
    server = spawn("serve", "--data", data)
    server.api("bea").ok("POST", "/tickets", world.ticket(wall_time() - 10**6, "T", "crossing_order"))
    with server.stream("tia") as stream:
        sent = time.monotonic()
        server.api("bea").ok("POST", "/tickets/T/cross")
        heard = frames(stream, lambda each: each["type"] == "trade")
        assert time.monotonic() - sent >= 5
    assert micros(heard[-1]["data"]["at"]) - micros(heard[1]["data"]["at"]) == 5_000_000


def test_a_backup_taken_under_load_restores(spawn, data, tmp_path):
    load, server, known = Load(2), spawn("serve", "--data", data, "--rate-limit", 0), []
    server.api("cora").post("/attachments", params={"subject": "consent:c-mill", "name": "a.txt"}, content=b"paper")

    def back_up():
        until(lambda: len(load.acknowledged) > 30)
        known.extend(load.acknowledged)
        assert crossdesk("backup", tmp_path / "copy", "--data", data).returncode == 0
        server.kill()

    load.run(server, back_up)
    load.acknowledged = known
    assert crossdesk("restore", tmp_path / "copy", "--data", tmp_path / "new").returncode == 0
    restored = spawn("serve", "--data", tmp_path / "new")
    with closing(Database.in_folder(tmp_path / "new")) as database:
        load.check(restored, database)
    (file,) = restored.api("cora").ok("GET", "/attachments?subject=consent:c-mill")["items"]
    assert restored.api("cora").get(f"/attachments/{file['id']}").content == b"paper"
