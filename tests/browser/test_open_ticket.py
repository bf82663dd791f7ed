"""The open ticket and the list beside it, as tickets change state."""

import re

from playwright.sync_api import expect

from app.core.times import DAY, iso
from tests.browser.actions import button, skip, type_keys
from tests.support import world


def send_rfq(site, name, **terms):
    site.open(name, **terms)
    site.api("bea").ok("POST", f"/tickets/{name}/rfq")


def test_live_tickets_come_first_and_j_goes_to_the_other_one_after_s(site, visit):
    site.cross("old")
    site.open("first")
    send_rfq(site, "second")
    site.open("saved")
    page = visit(site, "bea", "/tickets/first")
    numbers = page.locator("#ticket-rows td:first-child")
    expect(numbers).to_have_text(["3", "4", "2", "1"])
    expect(button(page, "Send RFQ")).to_be_enabled()
    page.keyboard.press("q")
    expect(numbers).to_have_text(["3", "2", "4", "1"])
    skip(site, 5, page)
    for keys, lands_on in (("sj", "Ticket 3"), ("s", "Ticket 3")):
        expect(button(page, "Send RFC")).to_be_enabled()
        type_keys(page, keys)
        expect(page.locator("#ticket-title")).to_have_text(lands_on)
    expect(numbers).to_have_text(["4", "3", "2", "1"])
    expect(page.locator("#outcome .headline")).to_have_text("Done")
    for key, lands_on in (("j", "Ticket 4"), ("j", "Ticket 3"), ("j", "Ticket 2"), ("k", "Ticket 3")):
        page.keyboard.press(key)
        expect(page.locator("#ticket-title")).to_have_text(lands_on)


def test_the_preview_follows_an_amendment_as_it_is_typed_and_the_book_meanwhile(site, visit):
    site.place("offer", "sell", 101, 30)
    send_rfq(site, "T")
    page = visit(site, "bea", "/tickets/T", viewport={"width": 1280, "height": 720})
    preview = page.locator(".preview")
    type_keys(page, "m101")
    expect(preview).to_contain_text("If amended to 100 at 101'0 and sent now: buyer buys 30 from the book, 70 cross")
    expect(page.locator(".ladder .crossing")).to_contain_text("101'0")
    expect(button(page, "Amend ticket")).to_be_in_viewport(ratio=1)
    site.place("more", "sell", 101, 5)
    expect(preview).to_contain_text("buyer buys 35 from the book")
    type_keys(page, "\tmany")
    expect(preview).to_contain_text("Quantity:")
    page.get_by_text("Amend the terms").click()
    expect(preview).to_have_text("If sent now: 100 cross.")
    assert site.api("bea").ok("GET", "/tickets/T")["price"] == "100.00"

    place = button(page, "Send RFC").bounding_box()
    skip(site, 31, page)
    expect(preview).to_have_text("After a new RFQ, if the book stays as it is: 100 cross.")
    assert button(page, "Send RFC").bounding_box() == place


def test_a_state_has_one_name_for_the_broker_the_supervisor_and_compliance(site):
    site.cross("undone")
    site.api("sam").ok("POST", "/trades/1/cancel", {"reason": "An error"})
    site.place("offer", "sell", 99, 100)
    site.cross("missed")
    send_rfq(site, "lapsed")
    site.clock.skip(31)
    site.open("saved")
    site.open("halted", "a_cross")
    site.api("sam").ok("POST", "/halts", {"symbol": "OIL", "reason": "News"})
    broker, supervisor, officer = (site.pages(name) for name in ("bea", "sam", "cora"))

    def badges(client, path):
        return {each.strip() for each in re.findall(r'class="badge[^>]*>([^<]+)', client.get(path).text)}

    names = {"undone": "Trade cancelled", "missed": "Not crossed", "lapsed": "RFQ lapsed"}
    names |= {"saved": "Saved", "halted": "Halted"}
    for client, path in ((broker, "/"), (broker, "/history"), (officer, "/compliance/tickets")):
        assert badges(client, path) >= set(names.values())
    assert badges(supervisor, "/supervisor") >= {"RFQ lapsed", "Saved", "Halted"}
    for ticket, name in names.items():
        assert f'class="headline">{name}<' in broker.get(f"/tickets/{ticket}").text
        assert name in badges(officer, f"/compliance/tickets/bea/{ticket}")
    assert re.findall(r'<tr id="x-\d+"[^>]*>\s*<td[^>]*>(\d+)<', supervisor.get("/supervisor").text) == ["2", "1"]


def test_an_open_ticket_in_a_call_spread_shows_its_delta_and_the_hedge(site):
    admin = site.api("adam")
    for option in world.chain((72, 75), last_trade_at=iso(site.now + 30 * DAY)):
        admin.ok("POST", "/instruments", option)
    legs = [{"symbol": "LO C72", "ratio": 1}, {"symbol": "LO C75", "ratio": -1}]
    spread = {"symbol": "SPREAD", "rulebook": "cme-2021", "group": "nymex_energy", "kind": "spread", "legs": legs}
    admin.ok("POST", "/instruments", spread | {"tick": "0.01", "hours": "always"})
    site.open(symbol="SPREAD", price="1.20")
    broker = site.pages("bea")
    assert "Delta" not in broker.get("/tickets/T").text
    for symbol, bid, offer in (("OIL", 71, 73), ("LO C72", "2.38", "2.42"), ("LO C75", "1.18", "1.22")):
        site.place(f"bid {symbol}", "buy", bid, 5, symbol)
        site.place(f"offer {symbol}", "sell", offer, 5, symbol)
    delta, futures = re.search(r"Delta \+0\.(\d\d).*?selling (\d+) OIL", broker.get("/tickets/T").text, re.S).groups()
    assert 17 <= int(delta) == int(futures) <= 21
