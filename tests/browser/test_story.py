"""From consent to fill, and the proof afterwards."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.actions import button, fill_order, fill_ticket, skip


def record_consent(page, given, file=None):
    button(page, "Record consent").click()
    expect(page.get_by_label("When was it given?")).to_have_value("")
    page.get_by_label("When was it given?").fill(given)
    page.get_by_label("Evidence").fill("Signed <b>agreement</b>")
    if file:
        page.get_by_label("Document").set_input_files(file)
    button(page, "Save consent").click()


def test_a_newcomer_crosses_in_the_demo_on_the_real_clock(spawn, visit, tmp_path, console):
    demo = spawn("demo", "--data", tmp_path)
    passwords = dict(re.findall(r"user (\S+) +password (\S+)", demo.output))
    broker, trader, officer = (
        visit(demo, name, password=passwords[name]) for name in ("broker", "trader", "compliance")
    )
    expect(broker.get_by_text("Practice market")).to_be_visible()
    expect(broker.locator("#contract")).to_contain_text("wheat")
    expect(broker.locator("#ladder td.buy:not(:empty)").first).to_be_visible()
    expect(broker.locator("#ladder")).not_to_have_text(broker.locator("#ladder").text_content())

    symbol = broker.locator("#contract h2").inner_text()
    ticket = fill_ticket(broker, symbol, buyer="BAKERY", seller="COOP", price="610", began="-2")
    expect(ticket).to_contain_text("Imaginary Growers Co-op has no consent on file")
    record_consent(broker, "2024-05-06 09:00")
    expect(ticket.get_by_text("Consent on file: written")).to_have_count(2)
    button(broker, "Send RFQ").click()
    expect(broker.locator("#why")).to_contain_text("The market has 5 seconds")
    expect(button(broker, "Send RFC")).to_be_disabled()
    expect(trader.locator("#board")).to_contain_text(symbol)
    expect(officer.locator("#strip")).to_contain_text(f"RFQ {symbol}")

    # The market maker's answer is the only quote at a one-tick spread, so the broker moves to its offer.
    expect(button(broker, "Send RFC")).to_be_enabled()
    offer = broker.locator("#ladder tr:has(td.sell:not(:empty)) button").last.inner_text()
    broker.get_by_text("Amend the terms").click()
    broker.locator("#terms-form").get_by_label("Price").fill(offer)
    button(broker, "Amend ticket").click()
    expect(broker.locator(".preview")).to_contain_text(re.compile("buyer buys [123]0 from the book"))
    button(broker, "Send RFC").click()
    result = re.compile(r"buyer bought (\d+) from the book, \d+ crossed, seller had \1 left working")
    expect(broker.locator("#result")).to_contain_text(result)

    console.expected = "ERR_CONNECTION|WebSocket"
    assert demo.terminate() == 0
    again = spawn("demo", "--data", tmp_path, "--port", demo.url.rpartition(":")[2])
    assert dict(re.findall(r"user (\S+) +password (\S+)", again.output)) == passwords
    broker.reload()
    expect(broker.locator("#result")).to_contain_text(result)
    officer.goto("/compliance/consents")
    row = officer.get_by_role("row").filter(has_text="Imaginary Growers Co-op")
    expect(row).to_contain_text(re.compile(r"Signed <b>agreement</b>.*2024-05-06 09:00:00 CDT.*by broker", re.DOTALL))
    expect(row.get_by_role("link", name=broker.locator("#ticket-title").inner_text())).to_be_visible()


def test_a_late_consent_cannot_cover_the_cross_and_nothing_typed_is_lost(site, visit, tmp_path):
    broker, trader, officer = (visit(site, name) for name in ("bea", "tia", "cora"))
    ticket = fill_ticket(broker, seller="NEWCO", price="100'2", began="-5")
    record_consent(broker, "now")
    expect(ticket).to_contain_text("it cannot cover this cross")
    expect(button(broker, "Send RFQ")).to_be_disabled()
    ticket.get_by_label("Reference").press("Enter")
    expect(broker.locator("#draft-seller-error")).to_contain_text("Rule 3.4.2")
    expect(officer.locator("#alert-queue")).to_contain_text("Ticket refused after the conversation")

    (tmp_path / "paper.pdf").write_bytes(b"%PDF")
    record_consent(broker, "2024-05-06", tmp_path / "paper.pdf")
    expect(ticket.get_by_text("✓ Consent on file")).to_have_count(2)
    expect(broker.locator("#draft-seller-error")).to_be_empty()
    for label, typed in (("Price", "100'2"), ("Quantity", "100"), ("Reference", "line 2")):
        expect(ticket.get_by_label(label)).to_have_value(typed)
    button(broker, "Send RFQ").click()
    button(trader.locator("#board"), "Offer").click()
    expect(trader.locator("#order-side-sell")).to_be_checked()
    fill_order(trader, "Sell", "100", "30").get_by_label("Lots").press("Enter")
    expect(broker.locator(".preview")).to_have_text(
        "If sent now: buyer buys 30 from the book, 70 cross, seller has 30 left working."
    )
    skip(site, 5, broker)
    button(broker, "Send RFC").click()
    expect(broker.locator("#sides")).to_contain_text("100'1.40")
    expect(trader.locator("#fills")).to_contain_text("Sell WHEAT")
    officer.goto("/compliance/consents?search=newcomer&status=in_force&until=2025-01-01")
    officer.get_by_role("link", name="Sample Newcomer").click()
    expect(officer.get_by_role("link", name="paper.pdf")).to_be_visible()


@pytest.mark.parametrize(("symbol", "wait"), [("WHEAT", 5), ("WHEAT-C", 15)])
def test_send_rfc_is_lit_only_inside_its_window(site, visit, symbol, wait):
    site.open(symbol=symbol)
    page = visit(site, "bea", "/tickets/T")
    rfq, rfc = button(page, "Send RFQ"), button(page, "Send RFC")
    expect(page.locator("#why")).to_contain_text(f"grey until {wait} seconds after the RFQ (Rule 3.4.2)")
    rfq.dblclick()
    expect(page.locator("#why")).to_contain_text("Send RFC lights in")
    expect(rfc).to_be_disabled()
    skip(site, wait, page)
    expect(rfc).to_be_enabled()
    skip(site, 30 - wait, page)
    expect(rfc).to_be_disabled()
    expect(page.locator("#why").get_by_text("Send a new RFQ")).to_be_visible()
    assert len(site.api("tia").ok("GET", "/rfqs")["items"]) == 1

    page.evaluate("() => { const b = document.querySelector('#submit-step'); b.disabled = false; b.click(); }")
    expect(page.locator("#step-message")).to_contain_text("its window closed at 30")
    rfq.click()
    expect(page.locator("#why").get_by_text("Send RFC lights in")).to_be_visible()
