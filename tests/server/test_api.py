import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.core.times import DAY, iso
from tests.support import world
from tests.support.servers import frames, micros, until


def test_an_r_cross_from_ticket_to_fills(site):
    bea = site.api("bea")
    site.place("answer", "sell", "99.75", 30)
    assert site.open()["status"] == "open"
    assert bea.code("POST", "/tickets/T/cross") == "rfq_required"
    sent = bea.ok("POST", "/tickets/T/rfq")
    assert micros(sent["window_closes_at"]) - micros(sent["window_opens_at"]) == 25_000_000
    site.clock.skip(31)
    late = bea.post("/tickets/T/cross")
    assert (late.status_code, late.headers["content-type"]) == (409, "application/problem+json")
    assert (late.json()["code"], late.json()["rule"]) == ("rfq_expired", "Rule 3.4.2")
    bea.ok("POST", "/tickets/T/rfq")
    site.clock.skip(5)
    done = bea.ok("POST", "/tickets/T/cross")
    assert done == bea.ok("GET", "/tickets/T")
    assert site.api("cora").ok("GET", "/tickets/T") == done | {"verdict": "met", "findings": []}
    assert (done["result"]["crossed"], done["consents"]) == (70, {"buy": "c-mill", "sell": "c-farm"})
    assert bea.ok("GET", "/orders/T:buy")["average_price"] == "99.925"
    assert bea.ok("GET", "/books/WHEAT") == {"bids": [], "offers": [{"price": "100.00", "quantity": 30}]}
    assert [(each["order"], each["quantity"]) for each in bea.ok("GET", "/fills")["items"]] == [
        ("T:buy", 70),
        ("T:sell", 70),
        ("T:buy", 30),
    ]
    assert bea.ok("PATCH", "/orders/T:sell", {"price": "101", "quantity": 90})["remaining"] == 20
    assert bea.ok("DELETE", "/orders/T:sell")["status"] == "cancelled"


@pytest.mark.parametrize(
    ("change", "status", "code", "field"),
    [
        ({"price": "100.1"}, 409, "off_tick", "price"),
        *(({"price": price}, 422, "invalid", "price") for price in ("abc", 100, "NaN", "1e3", "1\n", "9" * 16)),
        *(({"quantity": lots}, 409, "bad_quantity", "quantity") for lots in (0, 1.5, 10**25)),
        *(({"quantity": lots}, 422, "invalid", "quantity") for lots in ("5", True, None)),
        *(({"buyer": name}, 404, "not_found", "buyer") for name in ("NOBODY", "MAKER")),
        ({"id": "a:b"}, 422, "invalid", "id"),
        ({"communication": world.talk(2**57)}, 409, "future_time", "communication.started_at"),
        ({"communication": world.talk(0, reference="a\x00")}, 422, "invalid", "communication.reference"),
    ],
)
def test_bad_input_gets_a_problem_document_and_does_not_use_up_its_id(site, change, status, code, field):
    response = site.api("bea").post("/tickets", json=world.ticket(site.now) | change)
    assert (response.status_code, response.json()["code"], response.json()["field"]) == (status, code, field)
    assert site.open()["status"] == "open"


def test_a_repeat_gets_the_first_answer_even_after_a_restart(site):
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: site.place("a", "buy", 100, 5), range(8)))
    site.place("b", "sell", 100, 5, account="OTHER")
    site.stop()
    site.start()
    assert answers == [site.place("a", "buy", 100, 5)] * 8
    assert len(site.api("tia").ok("GET", "/trades")["items"]) == 1
    assert site.api("tia").code("POST", "/orders", world.order("a", "buy", 100, 6)) == "duplicate_id"


def test_an_idempotency_key_makes_a_command_without_an_id_repeatable(site):
    tia, key = site.api("tia"), {"Idempotency-Key": "k"}
    assert tia.ok("POST", "/rfqs", {"symbol": "OIL"}, headers=key) == tia.ok(
        "POST", "/rfqs", {"symbol": "OIL"}, headers=key
    )
    assert tia.code("POST", "/rfqs", {"symbol": "WHEAT"}, headers=key) == "duplicate_id"
    assert site.api("bea").ok("POST", "/rfqs", {"symbol": "WHEAT"}, headers=key)["id"] == 2


def test_lists_are_paged_and_cancel_all_takes_only_your_own(site):
    names = [site.place(f"o{n}", "buy", 90, 1)["id"] for n in range(5)]
    site.place("theirs", "buy", 90, 1, account="MILL", user="bea")
    tia, seen, cursor = site.api("tia"), [], ""
    while cursor is not None:
        page = tia.ok("GET", "/orders", params={"limit": 2, "cursor": cursor})
        seen, cursor = seen + [each["id"] for each in page["items"]], page["next"]
    assert seen == names[::-1]
    assert tia.code("GET", "/orders?cursor=nonsense") == "invalid"
    assert len(tia.ok("POST", "/orders/cancel-all")["items"]) == 5
    assert tia.ok("GET", "/books/WHEAT")["bids"] == [{"price": "90.00", "quantity": 1}]


def test_a_broker_defines_spreads_only_and_gains_nothing_by_it(site):
    legs = [{"symbol": "OIL", "ratio": 1}, {"symbol": "OIL-LATER", "ratio": -1}]
    spread = {
        "symbol": "OIL/LATER",
        "rulebook": "cme-2021",
        "group": "nymex_energy",
        "kind": "spread",
        "tick": "1",
        "hours": "always",
        "legs": legs,
    }
    bea = site.api("bea")
    for body in (world.future("F", "mgex", "other"), spread | {"agency_cross": True}, spread | {"hours": "globex"}):
        assert bea.code("POST", "/instruments", body) == "forbidden"
    assert bea.code("POST", "/instruments", spread | {"legs": [legs[0], {"symbol": "EURO", "ratio": 1}]}) == "invalid"
    bea.ok("POST", "/instruments", spread)
    site.place("a", "buy", -3, 1, "OIL/LATER")
    assert bea.ok("GET", "/books/OIL%2FLATER")["bids"] == [{"price": "-3", "quantity": 1}]


def test_timers_fire_with_nobody_connected(site):
    site.open("T", "c_cross")
    accepted = site.api("bea").ok("POST", "/tickets/T/cross")
    site.clock.skip(5)
    trades = until(lambda: site.api("tia").ok("GET", "/trades")["items"])
    assert micros(trades[0]["at"]) - micros(accepted["wait_from"]) == 5_000_000


def test_the_stream_starts_from_a_snapshot_and_coalesces_only_books(site):
    site.place("first", "buy", 90, 1)
    with site.stream("tia") as stream:
        snapshot = json.loads(stream.recv(10))
        assert snapshot["data"]["books"]["WHEAT"]["bids"] == [{"price": "90.00", "quantity": 1}]
        with ThreadPoolExecutor(10) as pool:
            list(pool.map(lambda n: site.place(f"s{n}", "sell", 100, 1), range(20)))
            list(pool.map(lambda _: site.api("bea").ok("POST", "/rfqs", {"symbol": "OIL"}), range(20)))
        site.place("sweep", "buy", 100, 21, account="MILL", user="bea")
        heard = frames(stream, lambda each: each["type"] == "book" and len(each["data"]["bids"]) == 2)
    for kind in ("rfq", "trade", "fill"):
        assert [each["data"]["id"] for each in heard if each["type"] == kind] == list(range(1, 21))


def test_an_attachment_is_served_only_as_a_download_and_its_opening_is_recorded(site):
    bea, content = site.api("bea"), b"<script>alert(1)</script>" * 50_000
    logged = world.talk(site.now - DAY) | {"id": "m", "kind": "solicitation", "participants": ["Sample Mill"]}
    assert bea.ok("POST", "/communications", logged) == bea.ok("POST", "/communications", logged)
    assert bea.code("POST", "/communications", logged | {"started_at": iso(site.now + DAY)}) == "future_time"
    added = bea.post(
        "/attachments", params={"subject": "talk:bea:m", "name": '../"é"\r\n.html'}, content=content
    ).json()
    got = site.api("cora").get(f"/attachments/{added['id']}")
    assert (got.content, got.headers["content-type"]) == (content, "application/octet-stream")
    assert got.headers["content-disposition"].startswith('attachment; filename="_____.html"')
    assert "downloaded" in site.pages("cora").get("/communications/bea/m").text
