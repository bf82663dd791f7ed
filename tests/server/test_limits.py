import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from websockets.exceptions import ConnectionClosed

from app.access.throttles import CommandThrottle
from app.compliance.records.attachments import MAX_ATTACHMENT_BYTES
from app.desk import desk
from app.web.live import outbox
from tests.support import world
from tests.support.servers import frames, until


def test_a_body_has_limits_of_size_nesting_and_text(site):
    bea = site.api("bea")
    assert bea.code("POST", "/orders", content=b" " * 300_000) == "too_large"
    assert bea.code("POST", "/orders", content=iter([b" " * 100_000] * 3)) == "too_large"
    for content in (b"[" * 100_000, b'{"id":' * 20_000, b"\xff", b"[]", b'{"id": "\\ud800"}'):
        assert bea.code("POST", "/orders", content=content) == "invalid"
    assert "at most 4000" in bea.post("/consents", json=world.consent("c", "A", evidence="x" * 4001)).json()["detail"]
    assert bea.code("GET", "/orders/a%00") == "invalid"


def test_an_attachment_may_be_25_mb_and_no_more(site):
    where, cora = {"subject": "consent:c-mill", "name": "big"}, site.api("cora")
    assert cora.code("POST", "/attachments", params=where, content=bytes(MAX_ATTACHMENT_BYTES + 1)) == "too_large"
    assert cora.ok("POST", "/attachments", params=where, content=bytes(MAX_ATTACHMENT_BYTES))["size"] == 25 * 2**20


def test_each_user_has_a_rate_limit_of_their_own(site):
    site.services.command_throttle = CommandThrottle(2)
    tia = site.api("tia")
    refused = until(lambda: [each for each in [tia.post("/rfqs", json={"symbol": "OIL"})] if each.status_code == 429])[
        0
    ]
    assert (refused.json()["code"], refused.headers["retry-after"]) == ("rate_limited", "1")
    assert tia.code("GET", "/rfqs") == site.api("bea").code("POST", "/rfqs", {"symbol": "OIL"}) == "ok"


def test_a_user_may_hold_only_so_many_sockets(site, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_SOCKETS_PER_USER", 3)
    with ExitStack() as stack:
        for user in ("tia", "tia", "tia", "bea"):
            stack.enter_context(site.stream(user)).recv(10)
        with pytest.raises(ConnectionClosed, match="may have 3 sockets"):
            stack.enter_context(site.stream("tia")).recv(10)


def test_a_full_queue_refuses_at_once_and_loses_nothing_that_it_took(site, monkeypatch):
    monkeypatch.setattr(desk, "MAX_QUEUE", 3)
    entered, release, execute = threading.Event(), threading.Event(), site.desk._writer.execute

    def held(requests):
        entered.set()
        release.wait(20)
        return execute(requests)

    def post(name):
        return site.api("tia").post("/orders", json=world.order(name, "buy", 1, 1))

    monkeypatch.setattr(site.desk._writer, "execute", held)
    with ThreadPoolExecutor(5) as pool:
        sent = [pool.submit(post, "first")]
        entered.wait(10)
        # The server's own tasks may take places in the queue too, so one or more of these finds it full.
        sent += [pool.submit(post, f"o{n}") for n in range(4)]
        until(lambda: any(each.done() for each in sent))
        assert site.desk._jobs.qsize() == 3
        release.set()
    answers = [each.result().json() for each in sent]
    taken = {each["id"] for each in answers if "id" in each}
    assert "first" in taken
    assert 1 < len(taken) < 5
    assert all("busy" in each["detail"] for each in answers if "id" not in each)
    assert {each["id"] for each in site.api("tia").ok("GET", "/orders")["items"]} == taken


def test_a_reader_that_stops_is_dropped_delays_nobody_and_resynchronises(site, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_BLOCKED_BEATS", 1)
    raw = socket.socket()
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    raw.connect(("127.0.0.1", site.port))
    with (
        site.stream("tia", sock=raw, max_queue=1, close_timeout=0),
        site.stream("bea", max_queue=None, max_size=None) as healthy,
    ):
        until(lambda: len(site.services.sockets.open) == 2)
        (stalled,) = (each for each in site.services.sockets.open if each.identity.name == "tia")
        loop, tia = site.desk._loop, site.api("tia")
        for _ in range(100):
            loop.call_soon_threadsafe(stalled.put, "x" * 100_000)
            tia.ok("POST", "/rfqs", {"symbol": "OIL"})
        assert len(frames(healthy, lambda each: each["data"].get("id") == 100)) == 101
        until(lambda: stalled not in site.services.sockets.open)
        assert not stalled.pending
    with site.stream("tia") as again:
        assert len(json.loads(again.recv(10))["data"]["notices"]) == 100
