import pytest
from playwright.sync_api import expect

from app.text.times import selectable_zones
from tests.browser.actions import button, fill_ticket
from tests.server.test_zones import MOMENTS, typed
from tests.support.servers import micros


def visit_from(zone, site, visit, path="/"):
    assert site.pages("bea").post("/account/zone", data={"zone": zone}).status_code < 400
    page = visit(site, "bea", path)
    expect(page.locator("body")).to_have_attribute("data-zone", zone)
    return page


def test_what_the_script_writes_reads_back_in_every_selectable_zone(site, visit):
    cases = [(zone, moment) for zone in selectable_zones() for moment in MOMENTS]
    texts = visit(site, "bea").evaluate(
        "(cases) => import('/static/js/clock.js').then((m) => cases.map(([zone, at]) => m.exactText(at / 1000, zone)))",
        cases,
    )
    assert [typed(text, *case) for text, case in zip(texts, cases, strict=True)] == [moment for _, moment in cases]


@pytest.mark.parametrize("zone", ["Asia/Shanghai", "America/Halifax"])
def test_now_and_repeat_keep_the_time_of_the_talk(site, visit, zone):
    def began():
        return [micros(each["communication"]["started_at"]) for each in bea.ok("GET", "/tickets")["items"]]

    bea, before, page = site.api("bea"), site.now, visit_from(zone, site, visit)
    fill_ticket(page).get_by_label("Reference").press("Enter")
    expect(page.locator("#terms")).to_contain_text("100 WHEAT")
    (first,) = began()
    assert before - 2 * 10**6 < first <= site.now
    button(page, "Cancel ticket").click()
    button(page, "Repeat").click()
    page.locator("#draft").get_by_label("Reference").press("Enter")
    expect(page.locator("#terms")).to_contain_text("100 WHEAT")
    assert began() == [first, first]
