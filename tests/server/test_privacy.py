"""What a trader can see of somebody else's ticket: its RFQ and its trades, and nothing more."""

import json
import re

from tests.support import world
from tests.support.servers import frames

PRIVATE = (
    "T-SECRET",
    "MILL",
    "FARM",
    "Sample Mill",
    "Sample Farm",
    "call 7731",
    "r_cross",
    "R-Cross",
    "c-farm",
    '"bea"',
    "73219",
)


def without_time(text):
    return re.sub(r'rfq([-=])\d+|data-age="[\d.]+"', r"\1", text)


def test_a_traders_pages_replies_and_frames_carry_nothing_of_a_ticket(site):
    pages, api, bea = site.pages("tia"), site.api("tia"), site.api("bea")
    reads = [
        route.path for route in site.app.routes if "GET" in getattr(route, "methods", ()) and "trader" in route.roles
    ]

    def everything():
        addresses = [site.url + re.sub(r"{symbol.*}", "WHEAT", path) for path in reads]
        return "".join((api if "/api/" in each else pages).get(each).text for each in addresses)

    with site.stream("tia") as stream, site.page_socket(pages) as socket:
        socket.send(json.dumps({"page": "workstation", "symbol": "WHEAT", "ticket": "T-SECRET"}))
        site.open("T-SECRET", quantity=73219, leftover="cancel")
        bea.post("/tickets/T-SECRET/cross")
        bea.ok("POST", "/tickets/T-SECRET/rfq")
        site.place("answer", "sell", 100, 30)
        seen = everything()
        site.clock.skip(5)
        bea.ok("POST", "/tickets/T-SECRET/cross")
        heard = frames(stream, lambda each: each["type"] == "trade" and each["data"]["quantity"] == 73189)
        while "73,189" not in seen:
            seen += socket.recv(15)
    assert [each["type"] for each in heard] == ["snapshot", "rfq", "order", "book", "trade", "fill", "order", "trade"]
    seen += everything() + json.dumps(heard)
    # A hash or a time can hold any run of digits, so the quantity is looked for as a number of its own.
    assert [term for term in PRIVATE if re.search(rf"(?<![\w.]){re.escape(term)}(?![\w])", seen)] == []


def test_a_tickets_rfq_looks_exactly_like_an_ordinary_one(site):
    pages, bea = site.pages("tia"), site.api("bea")
    with site.stream("tia") as stream:
        stream.recv(10)
        site.api("bob").ok("POST", "/rfqs", {"symbol": "WHEAT"})
        site.open()
        bea.post("/tickets/T/cross")
        bea.post("/tickets", json=world.ticket(site.now, "U", seller="NEWCO"))
        bea.ok("POST", "/tickets/T/rfq")
        ordinary, tickets = (json.loads(stream.recv(10))["data"] for _ in range(2))
    assert tickets == ordinary | {"id": ordinary["id"] + 1, "at": tickets["at"]}
    assert site.api("tia").ok("GET", "/rfqs")["items"] == [tickets, ordinary]
    first, second = re.findall(r'<tr id="rfq-.*?</tr>', pages.get("/").text, re.DOTALL)
    assert without_time(first).replace("data-key=a", "") == without_time(second)  # the newest has the key
