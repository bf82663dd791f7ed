"""A broker in a hurry, and an officer ending a consent."""

from playwright.sync_api import expect

from app.core.times import MINUTE, iso
from tests.browser.actions import button, fill_ticket
from tests.support import world


def test_a_broker_who_is_told_and_changes_the_start_is_asked_why(site, visit):
    site.api("cora").ok("POST", "/consents", world.consent("n", "Sample Newcomer", given_at=iso(site.now - MINUTE)))
    page = visit(site, "bea")
    ticket = fill_ticket(page, seller="NEWCO", began="-5")
    expect(ticket).to_contain_text("it cannot cover this cross")
    ticket.get_by_label("Began").fill("now")
    ticket.get_by_label("Began").press("Enter")
    expect(page.locator("#draft-restatement_reason-error")).to_contain_text("Say why it has changed")
    expect(page.locator("#restated")).to_contain_text("The ticket will keep both statements")
    page.get_by_label("Why has it changed?").fill("I misread the clock")
    button(page, "Send RFQ").click()
    expect(page.locator("#ticket-title")).to_be_visible()
    officer = visit(site, "cora")
    officer.get_by_role("link", name="Communication restated").click()
    officer.get_by_role("link", name="Reconstruct").click()
    expect(officer.get_by_role("heading", level=1)).to_contain_text("Review")
    expect(officer.get_by_role("row").filter(has_text="Communication recorded")).to_contain_text("I misread the clock")


def test_a_time_that_was_only_passed_through_while_typing_is_no_statement(site, visit):
    site.api("cora").ok("POST", "/consents", world.consent("n", "Sample Newcomer", given_at=iso(site.now - MINUTE)))
    page = visit(site, "bea")
    ticket = fill_ticket(page, seller="NEWCO", began="")
    with page.expect_response("**/desk/draft/check"):
        ticket.get_by_label("Began").fill("-50")
    expect(ticket.get_by_text("✓ Consent on file")).to_have_count(2)
    site.clock.skip(2)
    ticket.get_by_label("Began").fill("-1")
    button(page, "Send RFQ").click()
    expect(page.locator("#ticket-title")).to_be_visible()
    assert "draft_objection" not in site.pages("cora").get("/compliance/exports/audit-trail.csv").text


def test_a_ticket_is_opened_on_a_logged_talk_without_retyping_it(site, visit):
    logged = world.talk(site.now, id="M", kind="pre_execution", participants=["Sample Mill"], symbol="WHEAT")
    site.api("bea").ok("POST", "/communications", logged)
    page = visit(site, "bea", "/communications/bea/M")
    page.get_by_role("link", name="New ticket from this conversation").click()
    ticket = page.locator("#draft")
    expect(ticket.get_by_label("Began")).to_be_hidden()
    for label, account in (("▲ Buyer", "MILL"), ("▼ Seller", "FARM")):
        ticket.get_by_label(label).fill(account)
    ticket.get_by_label("Price").fill("100")
    ticket.get_by_label("Quantity").fill("5")
    button(page, "Save ticket").click()
    expect(page.locator("#talk-line")).to_contain_text("call 7731")
    assert site.api("bea").ok("GET", "/tickets")["items"][0]["communication"]["id"] == "M"


def test_revoke_asks_whether_the_customer_withdrew_or_the_record_is_wrong(site, visit):
    cora = site.api("cora")
    for name in ("renewal", "double"):
        cora.ok("POST", "/consents", world.consent(name, "Sample Farm", evidence=name))
    page = visit(site, "cora")
    for name, choice, standing in (("double", "This one record is wrong", 2), ("renewal", None, 0)):
        page.goto(f"/compliance/consents/{name}")
        page.get_by_text("Revoke it").click()
        if choice:
            page.get_by_label(choice).check()
        page.get_by_label("Reason").fill("By letter")
        button(page, "Revoke consent").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("Revoked" if choice else "Withdrawn")
        assert len(cora.ok("GET", "/consents?owner=Sample+Farm&status=in_force")["items"]) == standing


def test_an_administrator_is_asked_about_a_lookalike_and_renames_a_customer(site, visit):
    page = visit(site, "adam", "/admin/accounts")
    button(page, "Sample Farm").click()
    page.get_by_role("dialog").get_by_label("Name").fill("Sample-Mill")
    button(page, "Save customer").click()
    expect(page.locator("#customer-message")).to_contain_text("differs from the customer “Sample Mill” only in")
    button(page, "Confirm and save").click()
    expect(page.get_by_role("row").filter(has_text="FARM")).to_contain_text("Sample-Mill")
