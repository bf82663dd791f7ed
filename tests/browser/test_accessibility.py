import pytest
from playwright.sync_api import expect

from tests.browser.actions import button, fill_ticket, serious
from tests.support.servers import until

# Each page, and the button that opens its dialog.
PAGES = {
    "bea": {
        "/": "New strategy",
        "/tickets/T": "Keys",
        "/tickets/OPEN": "Cancel all",
        "/history": None,
        "/communications": "Log a",
        "/account": None,
    },
    "tia": {"/": None},
    "sam": {"/supervisor": "Stop a user", "/supervisor?user=bea": "Move trade"},
    "cora": {
        **dict.fromkeys(
            (
                "/market",
                "/compliance/alerts",
                "/compliance/alerts/{alert}",
                "/compliance/thresholds",
                "/compliance/daily-files",
                "/compliance/review",
                "/compliance/customers",
                "/compliance/customer?name=Sample Mill",
                "/compliance/wording",
                "/compliance/import/outside-crosses",
                "/compliance/outside",
                "/compliance/approvals",
                "/compliance/consent-gaps",
            )
        ),
        **dict.fromkeys(
            (
                "/compliance/tickets",
                "/compliance/tickets/bea/T",
                "/compliance/tickets/bea/NO",
                "/communications/bea/T:talk",
            )
        ),
        **dict.fromkeys(
            ("/compliance/exports", "/compliance/verify", "/compliance/import/consents", "/compliance/consents?since=x")
        ),
        "/compliance/consents": "Record a",
        "/compliance/consents/c-mill": "Correct",
    },
    "adam": {
        "/admin/users": "Edit bea",
        "/admin/accounts": "Add an",
        "/admin/instruments": "List an",
        "/admin/hours": "Edit grains",
        "/admin/fix/messages?user=bea": None,
        **dict.fromkeys(
            (
                "/admin/tokens",
                "/admin/aliases",
                "/admin/fix",
                "/admin/mail",
                "/admin/limits",
                "/admin/import/instruments",
            )
        ),
    },
}


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_axe_finds_nothing_serious_on_any_page(site, visit, console, theme):
    site.place("bid", "buy", 99, 5)
    site.place("offer", "sell", 100, 30)
    site.cross()
    site.open("OPEN")
    site.api("bea").ok("POST", "/tickets/OPEN/rfq")
    site.api("bea").post("/tickets/NO/cross")
    site.place("meanwhile", "buy", 90, 1, account="MILL", user="bea")
    alert = until(lambda: site.api("cora").ok("GET", "/alerts")["items"])[0]["id"]
    findings, only_colours = [], theme == "light"  # the themes differ in nothing else
    for user, pages in PAGES.items():
        page = visit(site, user)
        if theme == "light":
            button(page, "Light theme").click()
        if user == "bea":
            fill_ticket(page, seller="NEWCO", price="100.1").get_by_label("Price").press("Enter")
            button(page, "Record consent").click()
            expect(page.locator("#consent-evidence")).to_be_visible()
            findings += serious(page, only_colours)
            for tab in ("Chain", "Working orders"):
                page.get_by_role("tab", name=tab).click()
            page.locator("#draft-buyer").click()
            expect(page.locator("#suggestions")).to_contain_text("No consent")
            findings += serious(page, only_colours)
            button(page, "Amend$").first.click()
            expect(page.get_by_role("dialog")).to_be_visible()
            findings += serious(page, only_colours)
        for path, opener in pages.items():
            assert page.goto(path.format(alert=alert)).ok
            expect(page.locator("#link")).to_have_text("Live")
            expect(page.locator("html")).to_have_attribute("data-theme", theme)
            findings += serious(page, only_colours)
            if opener:
                button(page, opener).first.click()
                expect(page.get_by_role("dialog")).to_be_visible()
                findings += serious(page, only_colours)
    console.expected = "404"
    for path in ("/login", "/nowhere"):
        page.goto(path)
        findings += serious(page, only_colours)
    assert findings == []
