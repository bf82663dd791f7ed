"""What the pages say about the evidence behind a cross, before it and after it."""

from playwright.sync_api import expect

from app.core.times import DAY, HOUR, MINUTE, iso
from tests.browser.actions import button, fill_ticket, serious
from tests.support import world
from tests.support.servers import until


def log_talk(site, name, ago, user="bea", **more):
    talk = world.talk(site.now - ago, id=name, kind="pre_execution", participants=["MILL", "FARM"], **more)
    return site.api(user).ok("POST", "/communications", talk)


def serious_alerts(site):
    return [
        each["kind"] for each in site.api("cora").ok("GET", "/alerts?status=open")["items"] if each["severity"] != "low"
    ]


def test_which_talk_offers_only_those_that_fit(site, visit):
    log_talk(site, "wheat", 5 * MINUTE, symbol="WHEAT")
    log_talk(site, "euro", 4 * MINUTE, symbol="EURO")
    log_talk(site, "stale", 30 * HOUR, symbol="WHEAT")
    log_talk(site, "vague", 2 * HOUR)
    page = visit(site, "bea")
    ticket = fill_ticket(page)
    offered = ticket.get_by_label("Which conversation").locator("option")
    expect(offered).to_contain_text(["A new one", "WHEAT"])
    expect(offered).to_have_count(2)
    ticket.get_by_label("Which conversation").select_option("wheat")
    expect(page.locator("#review-reasons")).to_have_count(0)

    # The broker's choice stays when the contract changes, and the page says what that means.
    ticket.get_by_label("Instrument", exact=True).fill("OIL")
    expect(page.locator("#review-reasons")).to_contain_text("This cross would go to Review")
    expect(ticket.get_by_label("Which conversation")).to_have_value("wheat")
    assert serious(page) == []


def test_an_open_ticket_says_that_it_would_go_to_review_before_anything_is_sent(site, visit):
    log_talk(site, "euro", 9 * DAY, symbol="EURO")
    site.open(protocol="g_cross", communication=None, communication_id="euro")
    page = visit(site, "bea", "/tickets/T")
    expect(page.locator("#review-reasons")).to_contain_text("EURO")


def test_a_draft_with_no_talk_says_that_a_colleague_logged_one(site, visit):
    log_talk(site, "sugar", 5 * MINUTE, user="bob", symbol="SUGAR")
    page = visit(site, "bea")
    ticket = fill_ticket(page, "SUGAR", "Crossing Order")
    expect(page.locator("#review-reasons")).to_have_count(0)
    ticket.get_by_label("There was no communication").check()
    expect(page.locator("#review-reasons")).to_contain_text("This cross would go to Review")


def test_a_consent_that_was_never_valid_is_replaced_by_a_late_one_that_an_officer_accepts(site, visit):
    site.cross()
    site.cross("U")
    page = visit(site, "cora", "/compliance/late-records")
    expect(page.locator("main")).to_contain_text("No verdict is waiting")
    page.goto("/compliance/consents/c-mill")
    page.get_by_text("Revoke it").click()
    page.get_by_label("This consent was never valid").check()
    button(page, "Revoke consent").click()
    expect(page.locator("main")).to_contain_text("Say what is wrong")
    page.get_by_label("Reason").fill("The customer never signed it")
    button(page, "Revoke consent").click()
    expect(page.locator("main")).to_contain_text("never valid")
    until(lambda: serious_alerts(site))

    site.clock.skip(60)
    site.api("bea").ok("POST", "/consents", world.consent("c-found", "Sample Mill"))
    page.goto("/compliance/tickets/bea/T")
    expect(button(page, "Accept the consent")).to_be_visible()
    until(lambda: "Consent of Sample Mill" in site.pages("cora").get("/compliance/late-records").text)
    page.goto("/compliance/late-records")
    expect(page.locator("tbody")).to_contain_text("and 1 more")
    assert serious(page) == []
    button(page, "Accept the consent").click()
    expect(page.locator("main")).to_contain_text("No verdict is waiting")
    page.goto("/compliance/tickets/bea/T")
    expect(button(page, "Accept the consent")).to_have_count(0)
    until(lambda: not serious_alerts(site))


def test_affiliates_that_count_from_an_earlier_day_turn_their_cross_to_review(site, visit):
    site.cross()
    site.clock.skip(60)
    page = visit(site, "cora", "/compliance/customer?name=Sample+Mill")
    page.get_by_text("Rename or affiliate").click()
    page.get_by_label("Affiliates, one a line").fill("Sample Farm")
    page.get_by_label("New affiliates count since").fill("last spring")
    button(page, "Save customer").click()
    expect(page.get_by_label("New affiliates count since")).to_have_attribute("aria-invalid", "true")
    expect(page.get_by_label("Affiliates, one a line")).to_have_value("Sample Farm")
    page.get_by_label("New affiliates count since").fill(iso(site.now - 2 * DAY)[:10])
    button(page, "Save customer").click()
    assert until(lambda: serious_alerts(site)) == ["affiliated_trade"]
