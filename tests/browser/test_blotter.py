"""What a broker is told of a cross, and does after it."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.actions import button, fill_ticket, type_keys
from tests.support import world


def test_a_part_filled_cross_says_so_and_each_recap_has_one_side(site, visit):
    site.place("offer", "sell", 99, 10)
    site.cross(quantity=50)
    page = visit(site, "bea", "/tickets/T")
    row = re.compile(
        r"1\s+Part 40/50.*MILL\s+50/50\s+at 99'6.40 \(99.80\).*FARM\s+40/50\s+at 100'0\s+10 working", re.DOTALL
    )
    expect(page.locator("#ticket-rows tr")).to_have_text(row)
    expect(page.locator("#cross .good.badge, #ticket-rows .good")).to_have_count(0)
    button(page, "Recap for the seller").click()
    text = page.get_by_label("Recap", exact=True).input_value()
    assert text.startswith("Sample Farm, account FARM. Ticket 1.\nYou sold 40 of 50 WHEAT at an average of 100'0.\n")
    assert (text.endswith("10 still working at 100'0."), "mill" in text.lower()) == (True, False)


def test_a_second_buyer_needs_no_retyping_of_the_talk(site, visit):
    site.cross()
    page = visit(site, "bea", "/tickets/T")
    button(page, "Another buyer").click()
    page.keyboard.type("house\n")
    expect(page.locator("#ticket-title")).to_have_text("Ticket 2")
    second = site.api("bea").ok("GET", "/tickets")["items"][0]
    assert (second["buyer"], second["seller"], second["communication"]["id"]) == ("HOUSE", "FARM", "T:talk")


def test_the_history_finds_any_ticket_of_ones_own_and_exports_it(site, visit):
    site.api("adam").ok("POST", "/accounts", {"id": "=M", "owner": "Müller", "kind": "house", "users": ["bea", "bob"]})
    site.cross("oldest", buyer="=M")
    site.open("theirs", user="bob", buyer="=M")
    for n in range(60):
        site.open(f"t{n}")
    page = visit(site, "bea", "/history")
    for text in ("muller", "1", "oldest:buy", "trade 1"):
        page.goto(f"/history?search={text}")
        expect(page.locator("tbody tr")).to_have_text([re.compile(r"1\s+Done")])
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    (row,) = world.read_csv(download.value.path().read_bytes())
    assert (row["number"], row["buy_account"], row["sell_filled"], row["buy_average"]) == ("1", "'=M", "100", "100.00")
    assert len(world.read_csv(site.pages("bea").get("/history.csv").content)) == 61


def test_a_trader_answers_an_rfq_with_a_bid_and_an_offer_in_one_step(site, visit):
    site.place("earlier", "buy", 1, 1)
    page = visit(site, "tia")
    site.api("bea").ok("POST", "/rfqs", {"symbol": "OIL", "quantity": 40})
    expect(page.locator("#board")).to_contain_text("OIL")
    type_keys(page, "a71\t70\n")
    expect(page.locator("#quote-offer-error")).to_contain_text("above the bid")
    page.locator("#quote-offer").fill("72")
    page.keyboard.press("Enter")
    expect(page.locator("#toast")).to_contain_text("Buy 40 OIL at 71: 40 working. Sell 40 OIL at 72: 40 working.")


def test_cancel_all_names_the_live_tickets_and_asks(site, visit):
    site.clock.freeze()
    site.place("o", "buy", 1, 7, account="MILL", user="bea")
    for name, protocol, step in (("saved", "r_cross", ""), ("auto", "r_cross", "rfq"), ("sure", "c_cross", "cross")):
        site.open(name, protocol)
        if step:
            site.api("bea").ok("POST", f"/tickets/{name}/{step}", {"auto_submit": True} if step == "rfq" else None)
    page = visit(site, "bea")
    button(page, "Cancel all").click()
    words = r"1 working order of 7 lots.*Ticket 2: 100 WHEAT, set to submit automatically.*Ticket 3 has been accepted"
    expect(page.get_by_role("dialog")).to_contain_text(re.compile(words, re.DOTALL))
    assert site.desk.view.orders
    button(page, "Cancel them all").click()
    expect(page.locator("#toast")).to_contain_text("Cancelled 1 order and 1 ticket")
    assert sorted(name for _, name in site.desk.view.tickets) == ["saved", "sure"]


def test_nothing_looks_ready_or_promises_a_trade_beside_an_obstacle(site, visit):
    site.open()
    site.api("cora").ok("POST", "/consents/c-farm/revoke")
    page = visit(site, "bea", "/tickets/T")
    expect(button(page, "Send RFQ")).to_be_disabled()
    expect(page.locator("#cross")).not_to_contain_text("If sent now")
    page.keyboard.press("n")
    fill_ticket(page)
    expect(page.locator(".preview")).to_contain_text("refused")
    expect(button(page, "Send RFQ")).not_to_have_class(re.compile("primary"))


def test_an_open_amendment_shows_the_present_fill(site, visit):
    site.place("o", "buy", 100, 10)
    page = visit(site, "tia")
    button(page, "Amend").click()
    for lots, words in ((4, "4 of 10 filled"), (6, "no longer working")):
        site.place(f"s{lots}", "sell", 100, lots, account="OTHER")
        expect(page.get_by_role("dialog")).to_contain_text(words)


def test_another_buyer_is_offered_the_shortfall_and_told_of_the_leftover(site, visit):
    site.place("better", "sell", 99, 30)
    site.cross()
    page = visit(site, "bea", "/tickets/T")
    button(page, "Another buyer").click()
    expect(page.locator("#draft-quantity")).to_have_value("30")
    expect(page.locator("#draft")).to_contain_text("FARM still has 30 to sell from an earlier ticket")


@pytest.mark.parametrize("waits", [False, True])
def test_tab_goes_from_the_instrument_to_the_buyer_at_any_speed(site, visit, waits):
    page = visit(site, "bea")
    page.locator("#draft-symbol").fill("EURO")
    if waits:
        expect(page.locator("#protocol-c_cross")).to_be_visible()
    page.keyboard.press("Tab")
    expect(page.locator("#draft-buyer")).to_be_focused()


def test_a_broker_is_pointed_to_the_corrected_recap_of_a_cancelled_trade(site, visit):
    site.cross()
    page = visit(site, "bea", "/tickets/T")
    site.api("sam").ok("POST", "/trades/1/cancel", {"reason": "error"})
    expect(page.locator("#cross").get_by_role("button", name="Corrected recap for")).to_have_count(2)
    page.locator("#notices").get_by_role("button", name="Corrected recap for FARM").click()
    expect(page.get_by_label("Recap", exact=True)).to_have_value(re.compile("^Corrected recap.*nothing to book", re.S))
