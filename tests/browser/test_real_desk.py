"""The workstation with 5,000 strikes, 2,000 accounts and a laptop's screen."""

import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from app.store.database import Database
from app.web.common.instruments import search
from tests.browser.actions import button, fill_ticket, skip, type_keys
from tests.support import world
from tests.support.big_desk import enlarge
from tests.support.servers import Site

LONG = "LOH0 70/71.5/73/74.5 call condor vs CLH0 72.10 -12.5d"
# What is wider than its place, or cannot be reached by scrolling a list up and down.
CLIPPED = """() => {
    const found = document.documentElement.scrollWidth > innerWidth ? ["the page"] : [];
    const name = (each) => `${each.closest("[id]")?.id} ${each.tagName} ${each.textContent.trim().slice(0, 30)}`;
    for (const each of document.querySelectorAll("main *, header *")) {
        if (!each.checkVisibility() || each.closest(".unseen, svg, select, input, textarea")) continue;
        const box = each.getBoundingClientRect();
        const { overflowX } = getComputedStyle(each);
        if (overflowX !== "visible" && each.scrollWidth > each.clientWidth + 1) found.push(name(each));
        const panel = each.parentElement.closest(".panel")?.getBoundingClientRect();
        const outside = panel && box.width && (box.left < panel.left - 1 || box.right > panel.right + 1);
        const scrolls = each.parentElement.closest(".body, .series, .results");
        if (outside || (panel && box.height && !scrolls && box.bottom > panel.bottom + 1)) found.push(name(each));
    }
    return found;
}"""


@pytest.fixture
def big(data, furnished):
    with closing(Database.in_folder(data)) as database:
        enlarge(database, "bea")
    site = Site(data, furnished[1])
    site.api("cora").ok("POST", "/consents", world.consent("mue", "Müller Fictional Mühle"))
    yield site
    site.stop()


def make_busy(site):
    adam, bea = site.api("adam"), site.api("bea")
    adam.ok("POST", "/instruments", world.future(LONG, "cme-2021", "nymex_energy", "0.00005", description=LONG))
    adam.ok(
        "POST", "/accounts", {"id": "A-LONG-ACCOUNT-0001", "owner": "Sample Mill", "kind": "customer", "users": ["bea"]}
    )
    site.pages("bea").post("/desk/watchlist", data={"symbol": LONG})
    terms = {"symbol": LONG, "price": "12345.67895", "quantity": 25_000, "buyer": "A-LONG-ACCOUNT-0001"}
    for n in range(12):
        site.place(f"in{n}", "sell", "12345.67890", 10_001, LONG)
        site.cross(f"an-id-that-a-program-made-{n}", protocol="a_cross", **terms)
    site.api("tia").ok("POST", "/orders/cancel-all")
    for n in range(30):
        site.place(f"o{n}", "buy", f"{12000 + n}.00005", 100_000, LONG, "A-LONG-ACCOUNT-0001", user="bea")
        site.place(f"p{n}", "sell", f"{13000 + n}.00005", 100_000, LONG)
    site.open("live", "a_cross", **terms)
    bea.ok("POST", "/tickets/live/rfq")
    bea.ok("POST", "/rfqs", {"symbol": LONG, "quantity": 100_000})


def test_nothing_is_cut_off_at_any_size(big, visit):
    make_busy(big)
    page = visit(big, "bea", f"/?symbol={LONG}")
    fill_ticket(page, LONG, buyer="MUE", price="12345.67895", quantity="25000")
    expect(page.locator(".preview")).to_contain_text("If sent now")
    ticket = visit(big, "bea", "/tickets/live")
    # The last two are 1280 by 720 at 200% zoom, and a phone.
    for width, height in ((1280, 720), (1366, 768), (1920, 1080), (640, 360), (360, 740)):
        for each in (ticket, page):
            each.set_viewport_size({"width": width, "height": height})
            each.evaluate("scrollTo(0, 0)")
        expect(button(page, "Send RFQ")).to_be_in_viewport(ratio=1)
        expect(page.locator("#draft-symbol")).to_be_in_viewport()
        assert ticket.evaluate(CLIPPED) == [], width
        for tabs in (("Tickets", "Watchlist"), ("Fills", "Chain"), ("Working orders",)):
            for name in tabs:
                page.get_by_role("tab", name=name).dispatch_event("click")
            assert page.evaluate(CLIPPED) == [], (width, tabs)
        if width >= 1280:
            assert page.evaluate("document.documentElement.scrollHeight") == height
            shown = [page.get_by_label("Reference"), button(page, "Place order"), button(ticket, "Cancel ticket")]
            shown += [button(page.locator("#board"), "Offer").first, button(page.locator("#orders"), "Cancel").nth(4)]
            for control in shown:
                expect(control).to_be_in_viewport(ratio=1)
    page.locator("#orders table").evaluate("table => table.style.minWidth = '900px'")
    assert page.evaluate(CLIPPED) != []


def test_a_put_is_crossed_for_a_named_customer_by_keyboard_alone_and_no_key_is_lost(big, visit):
    page, held = visit(big, "bea"), []
    page.route("**/desk/search?*take=*", lambda route: held.append(route))
    type_keys(page, "/72 p loh0\nmuller\tsample farm\t\t2.40\t50\t-1\t\tline 4")
    while not held:
        page.wait_for_timeout(20)
    held[0].continue_()
    page.unroute("**/desk/search?*take=*")
    expect(page.locator("#draft-buyer")).to_have_value("MUE")
    page.keyboard.press("Enter")
    expect(page.locator("#terms")).to_contain_text("50 LOH0 P72 at 2.40")
    skip(big, 15, page)
    expect(button(page, "Send RFC")).to_be_enabled()
    page.keyboard.press("s")
    expect(page.locator("#result")).to_contain_text("50 crossed")
    expect(page.locator("#parties")).to_contain_text(re.compile("Müller Fictional Mühle.*Sample Farm", re.DOTALL))
    for strike in range(60, 75):
        page.keyboard.type(f"/LOJ0 {strike} C\n")
        expect(page.locator("#contract h2")).to_have_text(f"LOJ0 C{strike}")


def test_search_understands_a_broker(big):
    asked = ("LOH0 72 P", "put 72.0 loh0", "lo 72p mar 2040", "p72 h0", "LOH0 P72", "2040-03 puts 72")
    assert {search(big.desk.view, each)[0].symbol for each in asked} == {"LOH0 P72"}
    assert [search(big.desk.view, each)[0].symbol for each in ("cl", "loh0 72.50 call")] == ["CLH0", "LOH0 C72.5"]
    assert all(each.right == "put" for each in search(big.desk.view, "LOH0 72 P"))


def test_the_page_does_not_grow_with_the_desk(big):
    pages = {user: len(big.pages(user).get("/").content) for user in ("bea", "bob")}
    assert pages["bea"] < 1.1 * pages["bob"]


def test_accounts_are_suggested_recent_first_with_their_consent_and_never_guessed(big, visit):
    big.open(buyer="MUE")
    page = visit(big, "bea")
    options, buyer = page.locator("#suggestions li"), page.locator("#draft-buyer")
    buyer.focus()
    expect(options.first).to_have_text(re.compile(r"MUE Müller Fictional Mühle\s+Consent"))
    page.keyboard.type("grain 105")
    expect(options.first).to_have_text(re.compile(r"C0105 Invented Grain 105 LLC\s+No consent"))
    for key in ("ArrowDown", "Tab"):
        page.keyboard.press(key)
    expect(buyer).to_have_value("C0105")
    ticket = fill_ticket(page, buyer="invented grain")
    ticket.get_by_label("Reference").press("Enter")
    expect(page.locator("#draft-buyer-error")).to_contain_text("could be C0000, C0005, C0010 or more")


def test_the_chain_opens_at_the_money_is_live_and_feeds_the_ticket_and_the_builder(big, visit):
    page = visit(big, "bea", "/?symbol=CLH0")
    page.keyboard.press("c")
    expect(page.locator(".money")).to_contain_text("72")
    expect(page.locator(".money")).to_be_in_viewport(ratio=1)
    big.place("bid", "buy", "2.35", 5, "LOH0 P72.5")
    put = page.get_by_role("button", name="LOH0 P72.5")
    expect(put).to_contain_text("2.35")
    page.locator("#draft-price").fill("9")
    put.click()
    expect(page.locator("#draft-symbol")).to_have_value("LOH0 P72.5")
    expect(page.locator("#draft-price")).to_have_value("")
    button(page, "LOK0$").click()
    expect(page.get_by_role("button", name="LOK0 P72.5")).to_be_visible()
    button(page, "Higher strikes").click()
    button(page, "Build a strategy at 90$").click()
    expect(page.locator("#spread-reading")).to_contain_text("LOK0 90 straddle")


def test_panel_sizes_are_remembered(site, visit):
    page = visit(site, "bea")
    before, edge = page.locator(".blotter").bounding_box(), page.get_by_label("Height of the blotter").bounding_box()
    page.mouse.move(edge["x"] + 50, edge["y"] + 3)
    page.mouse.down()
    page.mouse.move(edge["x"] + 50, edge["y"] - 57)
    page.mouse.up()
    width = page.locator("#cross").bounding_box()["width"]
    page.get_by_label("Width of the ticket").press("ArrowRight")
    page.reload()
    expect(page.locator("#link")).to_have_text("Live")
    assert page.locator(".blotter").bounding_box()["height"] == pytest.approx(before["height"] + 60, abs=1)
    assert page.locator("#cross").bounding_box()["width"] == pytest.approx(width + 24, abs=1)
