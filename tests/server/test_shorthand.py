"""Shorthand through the API and the forms."""

import re

from tests.support import world


def send(site, **fields):
    form = {"ticket": "T", "buyer": "MILL", "seller": "FARM", "started_at": "-1", "channel": "phone"}
    form |= {"reference": "line 1", "key": "ABCDEFGH", "sent_at": site.now // 1000, "then": "save"}
    return site.pages("bea").post("/desk/draft", data=form | fields, headers={"HX-Request": "true"})


def list_chain(site):
    for each in world.chain():
        site.api("adam").ok("POST", "/instruments", each)


def test_the_api_reads_a_line_with_the_administrators_aliases_and_changes_nothing(site):
    list_chain(site)
    admin, listed = site.pages("adam"), set(site.desk.view.instruments)

    def read(text):
        return site.api("bea").post("/shorthand", json={"text": text})

    assert (read("BRENT M0 72c").status_code, read("LOM0 70/74 rr").status_code) == (422, 409)
    assert read("LOM0 70/74 rr").json()["code"] == "ambiguous"
    assert "already the code" in admin.post("/admin/aliases", data={"aliases": "lo = OIL"}).text
    assert admin.post("/admin/aliases", data={"aliases": "brent = OIL"}).is_success
    answer = read("Brent Jun30 72/74 cs x72 18d 1.21 for 5k").json()
    options = [{"symbol": "LO C72", "ratio": 1}, {"symbol": "LO C74", "ratio": -1}]
    assert answer["legs"] == [*options, {"symbol": "OIL", "price": "72", "delta": "-0.18"}]
    assert (answer["price"], answer["quantity"], answer["listed_as"]) == ("1.21", 5000, None)
    assert set(site.desk.view.instruments) == listed


def test_no_strategy_is_listed_for_a_ticket_that_does_not_open(site):
    list_chain(site)
    line, listed = "LOM0 72/74 cs 10 at 1.21", set(site.desk.view.instruments)
    assert send(site, symbol=line, buyer="NEWCO").json()["code"] == "no_consent"
    assert "says 1.21" in send(site, symbol=line, price="1.22").json()["errors"]["price"]
    assert "says 10" in send(site, symbol=line, quantity="11").json()["errors"]["quantity"]
    assert set(site.desk.view.instruments) == listed
    send(site, symbol=line)
    assert [each.symbol for each in site.desk.view.tickets.values()] == ["LOM0 72/74 call spread"]


def test_an_account_is_not_taken_for_a_longer_one_or_for_one_that_is_closed(site):
    for name, owner in (("FUND10", "Sample Fund Alpha"), ("OLD", "Sample Mine"), ("NEW", "Sample Miners")):
        account = {"id": name, "owner": owner, "kind": "customer", "users": ["bea"]}
        site.api("adam").ok("POST", "/accounts", account)
    site.api("adam").ok("PATCH", "/accounts/OLD", {"closed": True})
    for typed, near in (("FUND1", "FUND10"), ("fund-a", "FUND10"), ("Sample Mine", "NEW")):
        errors = send(site, symbol="OIL 1 at 70", buyer=typed).json()["errors"]
        assert f"If you mean {near}" in errors["buyer"]


def test_a_repeat_shows_whole_seconds_and_keeps_the_time_that_was_stated(site):
    began = site.now // 10**6 * 10**6 - 876_543
    site.open("first", communication=world.talk(began))
    site.api("bea").ok("DELETE", "/tickets/first")
    page = site.pages("bea").get("/desk/draft?repeat=first").text
    shown = {
        name: re.search(rf'name="{name}"[^>]*value="([^"]*)"', page)[1] for name in ("started_at", "exact_started_at")
    }
    assert "." not in shown["started_at"]
    send(site, symbol="WHEAT 5 at 100", **shown)
    assert site.desk.view.tickets["bea", "T"].talk.started_at == began
