"""What keeps a broker informed: the chain's figures, the RFQ board's prices, and a hidden tab."""

import re

from playwright.sync_api import expect

from app.core.market.volatility import YEAR
from app.core.times import iso
from tests.browser.actions import button, serious, skip
from tests.support import world

# A browser under test never hides a tab. Once this one is hidden, its repeating timers stop altogether.
HIDING = """
    let hidden = false;
    Object.defineProperty(document, "hidden", { get: () => hidden });
    window.setHidden = (value) => { hidden = value; document.dispatchEvent(new Event("visibilitychange")); };
    const repeat = setInterval;
    window.setInterval = (work, ms) => repeat(() => hidden || work(), ms);
    window.notified = [];
    window.asked = 0;
    window.Notification = class {
        static permission = "default";
        static async requestPermission() { asked += 1; return (this.permission = window.answer); }
        constructor(title, { body }) { notified.push(`${title}. ${body}`); }
        close() {}
    };
"""


def test_the_chain_and_the_board_follow_the_market(site, visit):
    for each in world.chain([72], last_trade_at=iso(site.now + YEAR // 4)):
        site.api("adam").ok("POST", "/instruments", each)
    site.place("future bid", "buy", 71, 1, "OIL")
    site.place("future offer", "sell", 73, 1, "OIL")
    site.api("tia").ok("POST", "/rfqs", {"symbol": "LO C72"})
    page = visit(site, "bea", "/?symbol=OIL")
    best = page.locator("#board .best")
    expect(best).to_contain_text("– / –")
    page.keyboard.press("c")
    expect(page.locator("#chain-future")).to_have_text("OIL 72 mid-market")
    page.locator("#board").hover()
    site.place("bid", "buy", "3.63", 7, "LO C72")
    site.place("offer", "sell", "3.65", 1200, "LO C72")
    call = page.get_by_role("button", name="LO C72", exact=True).and_(page.locator("#chain *"))
    expect(call).to_have_text("3.63 3.65 25.4% 7 1,200 53d")
    expect(best).to_contain_text("3.63 / 3.65")
    call.focus()
    site.place("better", "buy", 72, 1, "OIL")
    expect(page.locator("#chain-future")).to_contain_text("72.5")
    expect(call).to_contain_text("55d")
    expect(call).to_be_focused()
    assert serious(page) == []
    page.keyboard.press("Enter")
    expect(page.locator("#draft-symbol")).to_have_value("LO C72")


def test_a_hidden_tab_counts_down_and_notifies_the_window_and_the_fill(site, visit):
    site.open()
    page = visit(site, "bea", "/tickets/T", script=HIDING)
    usual, switch = page.title(), button(page, "Notify")
    assert page.evaluate("asked") == 0
    for answer, words in (("denied", "are blocked"), ("granted", "While this tab is hidden")):
        expect(switch).to_have_attribute("aria-pressed", "false")
        page.evaluate("answer => window.answer = answer", answer)
        switch.click()
        expect(page.locator("#toast")).to_contain_text(words)
    expect(switch).to_have_attribute("aria-pressed", "true")

    page.evaluate("setHidden(true)")
    site.api("bea").ok("POST", "/tickets/T/rfq")
    expect(page).to_have_title(re.compile(r"^Opens in [1-5] s · Ticket 1 "))
    skip(site, 5, page)
    expect(page).to_have_title(re.compile(r"^Closes in \d+ s · Ticket 1 "))
    page.evaluate("setHidden(false)")
    assert page.title() == usual
    page.evaluate("setHidden(true)")
    site.api("bea").ok("POST", "/tickets/T/cross")
    expect(page).to_have_title(usual)
    expect(page.locator("#fills")).to_contain_text("MILL")
    site.open("C", "c_cross")
    site.api("bea").ok("POST", "/tickets/C/cross")
    expect(page).to_have_title(re.compile(r"^Crosses in \d+ s · Ticket 2 "))
    opened, filled = page.evaluate("notified")
    assert opened.startswith("Ticket 1: the window is open. It closes in")
    assert "MILL bought 100 WHEAT" in filled
    assert "FARM sold 100 WHEAT" in filled

    page.evaluate("setHidden(false)")
    switch.click()
    page.evaluate("setHidden(true)")
    skip(site, 5, page)
    expect(page.locator("#fills")).to_contain_text("EURO")
    expect(page).to_have_title(usual)
    assert len(page.evaluate("notified")) == 2

    site.open("G", "g_cross")
    site.api("bea").ok("POST", "/tickets/G/first-order")
    skip(site, 5, page)
    expect(page).to_have_title(re.compile("^Ready to cross · Ticket 3 "))
    site.api("sam").ok("POST", "/halts", {"symbol": "OIL", "reason": "A fault."})
    expect(page).to_have_title(usual)
