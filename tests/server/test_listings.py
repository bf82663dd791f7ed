"""Old records keep the contract that they were about."""

import pytest

from app.core.times import SECOND, iso
from tests.desk.test_strategies import covered
from tests.support import world
from tests.support.servers import crossdesk, frames, until


@pytest.mark.parametrize("how", ["corrected", "delisted", "expired"])
def test_an_old_cross_reads_the_same_after_its_symbol_has_another_tick(site, how):
    adam, cora, bea = site.api("adam"), site.api("cora"), site.api("bea")
    site.cross(price="100.25")
    placed = site.place("o", "buy", "99.75", 1)
    site.api("tia").ok("DELETE", "/orders/o")

    def seen():
        reads = [cora.ok("GET", path)["items"] for path in ("/tickets", "/orders", "/fills", "/trades")]
        return reads, site.place("o", "buy", "99.75", 1)

    def trail():
        return crossdesk("export", "audit-trail", "--data", site.data).stdout

    before, audit = seen(), trail()
    if how == "corrected":
        assert adam.ok("PATCH", "/instruments/WHEAT", {"tick": "10", "hours": "grains"})["tick"] == "10"
    else:
        if how == "delisted":
            adam.ok("DELETE", "/instruments/WHEAT")
        else:
            adam.ok("PATCH", "/instruments/WHEAT", {"last_trade_at": iso(site.now + 9 * SECOND)})
            site.stop()
            site.clock.skip(10)
            site.start()
        assert adam.ok("GET", "/instruments/WHEAT")["status"] == how
        assert [each["symbol"] for each in adam.ok("GET", "/instruments?search=wheat")["items"]] == ["WHEAT-C"]
        assert bea.ok("GET", "/books/WHEAT") == {"bids": [], "offers": []}
        assert "WHEAT" not in site.desk.view.instruments
        adam.ok("POST", "/instruments", world.future("WHEAT", "cme-2021", "cme_fx", "10", expiry="2040-06"))
    assert seen() == before == (before[0], placed)
    assert trail().startswith(audit)
    assert [each["tick"] for each in adam.ok("GET", "/instruments")["items"] if each["symbol"] == "WHEAT"] == ["10"]
    for user, path in (("cora", "/compliance/tickets/bea/T"), ("cora", "/compliance/tickets"), ("bea", "/tickets/T")):
        assert "100 WHEAT at 100&#39;2" in site.pages(user).get(path).text
    assert "WHEAT 2030-06, tick 0.25" in site.pages("cora").get("/compliance/tickets/bea/T").text
    assert crossdesk("verify", "--data", site.data).returncode == 0


def test_the_stream_tells_of_an_expiry_in_the_old_contracts_prices(site):
    site.place("o", "buy", "99.75", 1)
    site.api("adam").ok(
        "PATCH", "/instruments/WHEAT", {"expiry": "2030-07", "last_trade_at": iso(site.now + 9 * SECOND)}
    )
    with site.stream("tia") as stream:
        stream.recv(15)
        site.clock.skip(10)
        order = frames(stream, lambda frame: frame["type"] == "order")[-1]["data"]
    assert (order["price"], order["status"], order["notice"]["code"]) == ("99.75", "expired", "contract_expired")
    until(lambda: "WHEAT has expired" in site.pages("tia").get("/").text)


def test_a_fill_shows_each_legs_lots(site):
    site.api("adam").ok("POST", "/instruments", world.chain([72])[0])
    assert site.api("bea").code("POST", "/instruments", covered("X") | {"high_limit": "1"}) == "forbidden"
    assert site.api("bea").ok("POST", "/instruments", covered("CC", delta=-0.45))["legs"][1]["delta"] == "-0.45"
    site.place("a", "sell", 2, 10, "CC", "MILL", user="bea")
    site.place("b", "buy", 2, 10, "CC")
    assert site.api("bea").ok("GET", "/fills")["items"][0]["legs"] == [
        {"symbol": "LO C72", "side": "sell", "quantity": 10, "price": None},
        {"symbol": "OIL", "side": "buy", "quantity": 5, "price": "100"},
    ]
