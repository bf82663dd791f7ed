import re

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect


def button(scope, beginning):
    return scope.get_by_role("button", name=re.compile(f"^{beginning}"))


def fill_ticket(
    page, symbol="WHEAT", protocol=None, buyer="MILL", seller="FARM", price="100", quantity="100", began="now"
):
    ticket = page.locator("#draft")
    ticket.get_by_label("Instrument", exact=True).fill(symbol)
    expect(page.locator("#contract h2")).to_have_text(symbol)
    if protocol:
        ticket.get_by_label(protocol).check()
    ticket.get_by_label("▲ Buyer").fill(buyer)
    ticket.get_by_label("▼ Seller").fill(seller)
    ticket.get_by_label("Price").fill(price)
    ticket.get_by_label("Quantity").fill(quantity)
    ticket.get_by_label("Conversation began").fill(began)
    ticket.get_by_label("Reference").fill("line 2")
    return ticket


def fill_order(page, side="Buy", price="100", quantity="5", account="MAKER"):
    form = page.locator("#order")
    form.get_by_label(side).check()
    form.get_by_label("Limit").fill(price)
    form.get_by_label("Lots").fill(quantity)
    form.get_by_label("Account").fill(account)
    return form


def shown_time(page):
    """The server's time as the page believes it, in milliseconds."""
    return page.evaluate("import('/static/js/clock.js').then((clock) => clock.serverNow())")


def skip(site, seconds, *pages):
    """Move the server's clock, and wait until the pages have heard."""
    site.clock.skip(seconds)
    target = site.now / 1000
    for page in pages:
        while shown_time(page) < target:
            page.wait_for_timeout(50)


def type_keys(page, text):
    """With a real Tab for each \\t, as fast as the browser takes them."""
    for key in text:
        page.keyboard.press({"\t": "Tab", "\n": "Enter"}.get(key, key))


def serious(page, only_colours=False):
    colour_rules = {"runOnly": ["color-contrast", "link-in-text-block"]} if only_colours else {}
    found = Axe().run(page, options={"resultTypes": ["violations"]} | colour_rules).response["violations"]
    return [
        (page.url, each["id"], each["nodes"][0]["html"]) for each in found if each["impact"] in ("serious", "critical")
    ]
