"""Drills on a running server."""

import pytest

from app.demo.drills.pages import Drills
from app.demo.drills.trainer import Trainer
from tests.drills.test_playing import DRILLS, MAKERS_ACCOUNT
from tests.support import world
from tests.support.servers import Site, until


@pytest.fixture
def practice(data, furnished):
    site = Site(data, furnished[1], add_on=lambda desk: Drills(Trainer(desk, DRILLS)))
    site.api("adam").ok("POST", "/accounts", MAKERS_ACCOUNT)
    yield site
    site.stop()


def drill_symbols(site):
    return [symbol for symbol in site.desk.view.instruments if symbol.startswith("D")]


def test_a_real_desk_has_no_trace_of_drills(site):
    pages = site.pages("bea")
    assert (pages.get("/drills").status_code, "drill" in pages.get("/").text.lower()) == (404, False)


def test_an_attempt_survives_a_restart_and_only_its_trainee_and_compliance_read_it(practice):
    bea, bob, cora = (practice.pages(user) for user in ("bea", "bob", "cora"))
    assert practice.pages("tia").post("/drills/start", data={"drill": "10-two-desks"}).status_code == 403
    for name in ("01-first-cross", "10-two-desks"):
        bea.post("/drills/start", data={"drill": name})
    practice.stop()
    practice.start()
    assert "We run separate books" in bea.get("/").text
    assert bob.post("/drills/finish", data={"attempt": 2, "reason": "price"}).status_code == 404
    assert bea.post("/drills/finish", data={"attempt": 2, "declining": "yes"}).status_code == 422
    bea.post("/drills/finish", data={"attempt": 2, "reason": "same_owner"})
    assert [each.get("/drills/attempts/2").status_code for each in (bea, bob, cora)] == [200, 404, 200]
    assert [each.get("/drills/record").status_code for each in (bea, cora)] == [403, 200]
    rows = world.read_csv(cora.get("/drills/record.csv").content)
    assert [(row["trainee"], row["outcome"]) for row in rows] == [("bea", "Not finished"), ("bea", "Passed")]
    assert drill_symbols(practice) == []


def test_the_market_plays_its_part_and_a_forgotten_attempt_is_cleared_away(practice):
    practice.pages("bea").post("/drills/start", data={"drill": "13-moving-market"})
    (symbol,) = drill_symbols(practice)
    practice.open(symbol=symbol, price="2.40", buyer="AIRLINE-D1", seller="WELLS-D1")
    practice.api("bea").ok("POST", "/tickets/T/rfq")
    practice.clock.skip(3)
    until(lambda: len(practice.api("bea").ok("GET", f"/books/{symbol}")["offers"]) == 4)
    practice.clock.skip(3600)
    until(lambda: not drill_symbols(practice))
