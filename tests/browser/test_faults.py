"""Wrong clocks, lost connections, lost replies, and a market that will not keep still."""

import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from app.access.credentials import SESSION_MICROS
from app.desk.clock import wall_time
from tests.browser.actions import button, fill_order, fill_ticket, skip
from tests.support import world
from tests.support.servers import micros

PRESS_WHEN_LIT = """async () => {
    const button = document.querySelector("#submit-step");
    while (button.disabled) await new Promise((next) => setTimeout(next));
    button.click();
}"""
NETWORK = "ERR_|WebSocket|Failed to fetch|401|htmx"


def countdown_error(site, page, closes_at):
    """How far the shown countdown lies outside what the server's clock read just before and after."""
    before = site.now
    shown = float(page.locator("#why [data-timed]:visible [data-countdown]").inner_text().removesuffix(" s"))
    return max((closes_at - site.now) / 1e6 - shown, shown - (closes_at - before) / 1e6)


@pytest.mark.parametrize("skew_ms", [-600_000, 600_000])
def test_the_countdown_follows_the_servers_clock(site, visit, skew_ms):
    site.open()
    page = visit(
        site,
        "bea",
        "/tickets/T",
        script=f"const real = Date.now; Date.now = () => real() + {site.now // 1000 - wall_time() // 1000 + skew_ms};",
    )
    sent = site.api("bea").ok("POST", "/tickets/T/rfq")
    closes_at = micros(sent["window_closes_at"])
    skip(site, 5, page)
    second = page.context.new_page()
    second.goto("/tickets/T")
    page.reload()
    session = page.context.new_cdp_session(page)
    session.send("Page.setWebLifecycleState", {"state": "frozen"})
    skip(site, 7, second)
    session.send("Page.setWebLifecycleState", {"state": "active"})
    skip(site, 0, page, second)
    for tab in (page, second):
        tab.bring_to_front()
        assert min(countdown_error(site, tab, closes_at) for _ in range(5)) < 0.25

    # Pressed at the very moment that it lights, the button must not be refused as early.
    site.api("bea").ok("POST", "/tickets/T/rfq")
    expect(button(second, "Send RFC")).to_be_disabled()
    site.clock.skip(3)
    second.evaluate(PRESS_WHEN_LIT)
    expect(second.locator("#result")).to_contain_text("100 crossed")


class Wire:
    """Stands between a page and its socket, and can go silent."""

    def __init__(self):
        self.silent = False

    def install(self, page):
        def connected(route):
            route.connect_to_server().on_message(lambda message: self.silent or route.send(message))

        page.route_web_socket("**/ws", connected)


def test_a_silent_connection_shows_greys_the_buttons_queues_nothing_and_heals(site, visit):
    site.open()
    wire = Wire()
    page = visit(site, "bea", "/tickets/T", prepare=wire.install)
    form = fill_order(page, account="MILL")
    wire.silent = True
    expect(page.get_by_text("Prices are stale")).to_be_visible(timeout=3000)
    for name in ("Send RFQ", "Place order", "Cancel all"):
        expect(button(page, name)).to_be_disabled()
    expect(page.locator("#ladder")).to_have_css("text-decoration-line", "line-through")
    form.get_by_label("Lots").press("Enter")
    page.evaluate("document.querySelector('#order').requestSubmit()")
    expect(page.locator("#order-message")).to_contain_text("Nothing was sent")
    site.place("meanwhile", "sell", 101, 9)
    wire.silent = False
    expect(page.locator("#p404 .sell")).to_have_text("9")
    expect(button(page, "Send RFQ")).to_be_enabled()
    assert site.api("bea").ok("GET", "/orders")["items"] == []


def test_after_a_restart_the_page_comes_back_and_says_what_the_outage_did(site, visit, console):
    console.expected = NETWORK
    site.open(symbol="WHEAT-C")
    page = visit(site, "bea", "/tickets/T")
    button(page, "Send RFQ").click()
    expect(page.locator("#why")).to_contain_text("lights in")
    site.stop()
    expect(page.locator("#link")).to_have_text("Stale")
    site.start()
    expect(page.locator("#notice")).to_contain_text("The server was down, so the RFQ is void")
    expect(button(page, "Send RFQ")).to_be_enabled()


def test_a_lost_reply_is_traced_before_any_retry(site, visit, console):
    console.expected = NETWORK
    page = visit(site, "bea")
    page.route("**/desk/orders", lambda route: (route.fetch(), route.abort()), times=1)
    fill_order(page, account="MILL").get_by_label("Lots").press("Enter")
    expect(page.locator("#toast")).to_contain_text("it went through. Buy 5 WHEAT")

    held = []
    page.route("**/desk/orders", lambda route: (held.append(route.request), route.abort()), times=1)
    form = fill_order(page, price="99", account="MILL")
    form.get_by_label("Lots").press("Enter")
    expect(page.locator("#order-message")).to_contain_text("Finding out what happened")
    form.get_by_label("Lots").press("Enter")
    skip(site, 6, page)
    expect(page.locator("#order-message")).to_contain_text("nothing was sent. You can send it again")
    assert page.request.fetch(held[0]).json()["code"] == "delayed"
    assert len(site.api("bea").ok("GET", "/orders")["items"]) == 1

    page.route("**/desk/draft", lambda route: (route.fetch(), route.abort()), times=1)
    fill_ticket(page).get_by_label("Reference").press("Enter")
    expect(page.locator("#terms")).to_contain_text("100 WHEAT")
    assert len(site.api("bea").ok("GET", "/rfqs")["items"]) == 1


@contextmanager
def churning(site):
    """Over 20 book changes a second that move the best price, and add and remove rows of the user's own."""
    stop = threading.Event()

    def churn():
        bea = site.api("bea")
        for n in range(3000):
            bea.ok("POST", "/orders", world.order(f"churn{n}", "buy", 98 + n % 7 / 4, 1, account="HOUSE"))
            if n % 4:
                bea.ok("DELETE", f"/orders/churn{n}")
            if stop.wait(0.04):
                return

    thread = threading.Thread(target=churn)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_a_busy_market_loses_no_keystroke_and_moves_no_row_under_the_pointer(site, visit):
    site.place("offer", "sell", 101, 1)
    for name in ("keep", "target"):
        site.place(name, "buy", 90, 3, account="MILL", user="bea")
    page = visit(site, "bea")
    ticket = fill_ticket(page)
    page.get_by_role("tab", name="Working orders").click()
    cancel = button(page.locator("#order-rows tr[title=target]"), "Cancel")
    cancel.hover()
    box = cancel.bounding_box()
    with churning(site):
        expect(page.locator("#order-rows tr").nth(6)).to_be_attached()
        assert cancel.bounding_box() == box
        page.mouse.down()
        page.wait_for_timeout(300)
        page.mouse.up()
        expect(page.locator("#toast")).to_contain_text("Buy 3 WHEAT at 90'0: 3 cancelled")

        page.locator("#p400").hover(force=True)
        page.wait_for_timeout(100)
        under = page.evaluate("document.querySelector('.ladder tr:hover button').textContent")
        for _ in range(10):
            ticket.get_by_label("Price").fill("")
            page.mouse.down()
            page.wait_for_timeout(80)
            page.mouse.up()
            expect(ticket.get_by_label("Price")).to_have_value(under)

        words = "the quick brown fox jumps over the lazy dog"
        ticket.get_by_label("Reference").fill("")
        page.keyboard.type(words, delay=30)
        expect(ticket.get_by_label("Reference")).to_have_value(words)
        button(page, "Send RFQ").click(delay=300)
        page.get_by_text("Amend the terms").click()
        page.locator("#terms-form-quantity").fill("")
        page.keyboard.type("123456", delay=150)
        expect(page.locator("#terms-form-quantity")).to_have_value("123456")
        expect(page.locator("#terms-form-quantity")).to_be_focused()
    assert [site.api("bea").ok("GET", f"/orders/{name}")["status"] for name in ("keep", "target")] == [
        "working",
        "cancelled",
    ]


def test_an_expired_sign_in_keeps_the_draft(site, visit, console):
    console.expected = NETWORK
    page = visit(site, "bea")
    fill_ticket(page, "OIL", "G-Cross", price="71")
    site.clock.skip(SESSION_MICROS / 1e6)
    page.get_by_role("link", name="Sign in again").click()
    page.get_by_label("User").fill("bea")
    page.get_by_label("Password").fill(world.PASSWORD)
    button(page, "Sign in").click()
    expect(page.get_by_label("G-Cross")).to_be_checked()
    button(page, "Send first order").click()
    expect(page.locator("#terms")).to_contain_text("100 OIL at 71")


def test_nothing_can_be_clicked_before_the_scripts_have_run_even_without_blocking(site, visit, console):
    def without_blocking(route):
        answer = route.fetch()
        route.fulfill(response=answer, body=answer.text().replace(' blocking="render"', ""))

    console.expected = "WebSocket"  # a page that the test serves counts as not local, and may not open one
    page, held = visit(site, "cora", "/compliance/consents"), []
    page.route("**/compliance/consents", without_blocking)
    page.route("**/static/js/page.js", lambda route: held.append(route))
    page.goto("/compliance/consents", wait_until="commit")
    expect(page.locator("main")).to_be_attached()
    while not (held and page.evaluate("document.styleSheets.length > 1")):
        page.wait_for_timeout(20)
    assert not page.locator("main").is_visible()
    held[0].continue_()
    button(page, "Record").click()
    expect(page.get_by_role("dialog")).to_be_visible()
