"""A broker types ahead, in the trade's own words."""

import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.browser.actions import button, serious, skip, type_keys
from tests.core.test_contracts import spread
from tests.support import world

# After the Instrument field: both customers, past the price and the size, and then the conversation.
THE_REST = "\tsample mill\tsample farm\t\t\t\t-1\t\tline 4"


@pytest.fixture
def site(site):
    premiums = {"LO C72": "2.40", "LO C74": "1.22", "LO P70": "1.30"}
    for each in world.chain(last_trade_at="2030-05-15T19:30:00Z"):
        priced = {"reference_price": premiums[each["symbol"]]} if each["symbol"] in premiums else {}
        site.api("adam").ok("POST", "/instruments", each | priced)
    site.api("adam").ok("PATCH", "/instruments/OIL", {"reference_price": "72"})
    return site


def spreads(site):
    return [each.symbol for each in site.desk.view.instruments.values() if each.legs]


def paste(page, line):
    page.keyboard.press("n")
    page.keyboard.insert_text(line)


def test_one_pasted_line_crosses_a_hedged_call_spread_that_is_not_yet_listed(site, visit):
    page, name = visit(site, "bea"), "LOM0 72/74 call spread vs OIL 72 -18d"
    paste(page, "LOM0 72/74 cs x72.00 18d 500 at 1.21")
    type_keys(page, THE_REST)
    said = page.locator("#read-back")
    expect(said).to_contain_text("Sample Mill buys 500 LO C72, sells 500 LO C74, sells 90 OIL at 72.")
    expect(said).to_contain_text("Sample Farm sells 500 LO C72, buys 500 LO C74, buys 90 OIL at 72.")
    for field, value in (("symbol", name), ("price", "1.21"), ("quantity", "500")):
        expect(page.locator(f"#draft-{field}")).to_have_value(value)
    expect(page.locator("#draft .delta")).to_contain_text("against a hedge of -0.18")
    assert (spreads(site), serious(page)) == ([], [])
    page.keyboard.press("Enter")
    expect(page.locator("#terms")).to_contain_text(name)
    skip(site, 15, page)
    expect(button(page, "Send RFC")).to_be_enabled()
    page.keyboard.press("s")
    expect(page.locator("#result")).to_contain_text("500 crossed")
    assert spreads(site) == [name]
    for n in range(2):
        page.locator("#cross").get_by_role("button", name=re.compile("Recap")).nth(n).click()
        recap = page.locator("dialog[open] textarea").input_value()
        bought, sold = (Decimal(re.search(rf"500 {leg} at ([0-9.]+[0-9])", recap)[1]) for leg in ("LO C72", "LO C74"))
        assert (bought - sold, "90 OIL at 72" in recap) == (Decimal("1.21"), True)
        page.keyboard.press("Escape")


def test_a_reversed_book_is_confirmed_and_each_customer_gets_the_typed_legs(site, visit, console):
    site.api("adam").ok("POST", "/instruments", spread("OILM0-OILU0", ("OIL", 1), ("OIL-LATER", -1)))
    page, console.expected = visit(site, "bea", "/?symbol=OIL"), "."
    page.route("**/desk/draft/check", lambda route: route.abort())  # the broker is quicker than the page
    paste(page, "OILU0-OILM0 10 at 3")
    type_keys(page, THE_REST + "\n")
    expect(page.locator("#draft-message")).to_contain_text("Sample Farm buys and Sample Mill sells, at -3.")
    assert site.desk.view.tickets == {}
    type_keys(page, "\t\n")
    expect(page.locator("#terms")).to_contain_text("OILM0-OILU0")
    (ticket,) = site.desk.view.tickets.values()
    assert (ticket.buyer.account, ticket.seller.account, ticket.price, ticket.initiator) == ("FARM", "MILL", -3, "sell")


def test_no_field_changes_while_it_is_typed_in_and_none_guesses(site, visit):
    page = visit(site, "bea")
    line = page.locator("#draft-symbol")
    paste(page, "LOM0 72 c")
    expect(page.locator("#contract h2")).to_have_text("LO C72")
    page.keyboard.type("all 5 at 2.4")
    expect(page.locator("#draft-price")).to_have_value("2.40")
    expect(line).to_have_value("LOM0 72 call 5 at 2.4")
    line.fill("LOM0 70/74 fence")
    expect(page.locator("#suggestions li")).to_have_count(2)
    expect(page.locator("#draft-price")).to_have_value("")
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(line).to_have_value("LOM0 70/74 risk reversal for the call")
    button(page, "Add hedge").click()
    expect(page.locator("#read-back")).to_contain_text(re.compile(r"buys 100 LO C74, sells \d+ OIL at 72"))
    page.locator("#draft-buyer").blur()
    type_keys(page, "/72 put lo\n")
    expect(page.locator("#toast")).to_contain_text("Name the month")
    expect(page.locator("#results li")).to_have_count(1)
    for key in ("ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#contract h2")).to_have_text("LO P72")
