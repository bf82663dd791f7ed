import pytest
from playwright.sync_api import expect

from tests.browser.actions import button, fill_ticket, skip


@pytest.mark.parametrize(
    ("symbol", "title", "first", "second", "outcome"),
    [
        (
            "WHEAT",
            "R-Cross",
            "Send RFQ",
            "Send RFC",
            "buyer bought 30 from the book, 70 crossed, seller had 30 left working",
        ),
        (
            "OIL",
            "A-Cross",
            "Send RFQ",
            "Send both orders",
            "buyer bought 30 from the book, 70 crossed, seller had 30 cancelled",
        ),
        (
            "OIL",
            "G-Cross",
            "Send first order",
            "Send second order",
            "buyer bought 30 from the book, 70 crossed, seller had 30 left",
        ),
        (
            "SUGAR",
            "Exposed Order",
            "Send first order",
            "Send second order",
            "buyer bought 30 from the book, 70 crossed",
        ),
        ("EURO", "C-Cross", "Commit cross", None, "buyer bought 30 from the book, 70 crossed (35 by allocation)"),
        (
            "SUGAR",
            "Crossing Order",
            "Send crossing order",
            None,
            "buyer bought 30 from the book, 70 crossed, seller had 30 cancelled",
        ),
    ],
)
def test_each_protocol_from_ticket_to_fill(site, visit, symbol, title, first, second, outcome):
    site.place("book", "sell", 100, 30, symbol)
    page = visit(site, "bea")
    fill_ticket(page, symbol, title)
    button(page, first).click()
    expect(page.locator("#terms")).to_contain_text(title)
    expect(page.locator(".sell-side").get_by_text("Aggressor")).to_have_count(int(title == "A-Cross"))
    skip(site, 5, page)
    if second:
        button(page, second).click()
    expect(page.locator("#result")).to_contain_text(outcome)
    expect(page.locator("#fills tbody tr")).not_to_have_count(0)


def test_the_ticket_offers_only_permitted_protocols_and_says_why_not_the_others(site, visit):
    page = visit(site, "bea")
    ticket = fill_ticket(page, "OIL")
    expect(ticket.locator(".segments label")).to_have_text(["A-Cross", "G-Cross"])
    ticket.get_by_text("Why not the other protocols").click()
    expect(ticket.get_by_text("C-Cross is not permitted in NYMEX energy futures")).to_be_visible()
    ticket.get_by_label("Instrument").fill("CORN")
    expect(ticket).to_contain_text("prohibited in this product at all times (CBOT Rule 539.C")


def test_the_preview_promises_no_trade_to_a_ticket_that_would_be_refused(site, visit):
    ticket = fill_ticket(visit(site, "bea"), seller="MILL")
    expect(ticket.get_by_text("Sample Mill owns both accounts")).to_be_visible()
    expect(ticket.locator(".preview")).to_contain_text("refused")
    ticket.get_by_label("▼ Seller").fill("FARM")
    expect(ticket.locator(".preview")).to_have_text("If sent now: 100 cross.")


def test_the_allocation_is_previewed_and_shown_lost(site, visit):
    page, trader = visit(site, "bea"), visit(site, "tia")
    ticket = fill_ticket(page, "EURO", "C-Cross")
    expect(ticket.locator(".preview")).to_have_text("If sent now: 100 cross (50 by allocation).")
    site.clock.freeze()
    button(page, "Commit cross").click()
    expect(page.locator("#allocation")).to_contain_text("50 still stands")
    site.place("better", "buy", 101, 1, "EURO")
    expect(page.locator("#allocation")).to_contain_text("is lost")
    expect(trader.locator("#board")).to_contain_text("Cross committed")


def test_automatic_submission_counts_down_and_can_be_aborted(site, visit):
    page = visit(site, "bea")
    for abort in (True, False):
        fill_ticket(page, "WHEAT-C").get_by_label("Submit automatically").check()
        button(page, "Send RFQ").click()
        expect(page.locator("#why")).to_contain_text("Submitting automatically in")
        if abort:
            button(page, "Abort").click()
            expect(page.locator("#outcome")).to_contain_text("Cancelled")
            button(page.locator("#cross"), "New").click()
    skip(site, 15, page)
    expect(page.locator("#result")).to_contain_text("100 crossed")
    assert len(site.api("tia").ok("GET", "/trades")["items"]) == 1


def test_an_ice_cross_with_no_communication_needs_no_consent(site, visit):
    page = visit(site, "bea")
    ticket = fill_ticket(page, "SUGAR", "Crossing Order", seller="NEWCO", began="")
    ticket.get_by_label("There was no communication").check()
    expect(ticket).not_to_contain_text("no consent on file")
    button(page, "Send crossing order").click()
    expect(page.locator("#talk-line")).to_contain_text("No pre-execution communication.")
    skip(site, 5, page)
    expect(page.locator("#result")).to_contain_text("100 crossed")
