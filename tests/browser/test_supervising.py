"""An officer's day, and a customer's one visit."""

import hashlib
import re
import zipfile

from playwright.sync_api import expect

from app.core.times import DAY, SECOND, iso
from tests.browser.actions import button, fill_ticket, skip
from tests.support import world
from tests.support.trails import Trail


def test_a_customer_goes_from_link_to_consent_to_cross(site, visit, browser):
    broker = visit(site, "bea")
    ticket = fill_ticket(broker, seller="NEWCO", began="")
    button(broker, "Make a link").click()
    address = broker.get_by_label("Copy it now").input_value()
    broker.keyboard.press("Escape")
    with browser.new_context(viewport={"width": 360, "height": 740}) as context:
        customer = context.new_page()
        customer.goto(address)
        customer.get_by_label("Your name").fill("Ada Fictional")
        customer.keyboard.press("Enter")
        button(customer, "I agree").click()
        expect(customer.get_by_role("status")).to_contain_text("You agreed for Sample Newcomer")
    expect(ticket).to_contain_text("Consent on file: electronic")
    skip(site, 2, broker)
    ticket.get_by_label("Conversation began").fill(iso(site.now - SECOND))
    button(broker, "Send RFQ").click()
    expect(button(broker, "Send RFC")).to_be_visible()
    skip(site, 5, broker)
    button(broker, "Send RFC").click()
    expect(broker.locator("#result")).to_contain_text("100 crossed")


def test_an_officer_goes_from_a_trail_with_an_early_rfc_to_a_signed_review_and_a_pack(site, visit, tmp_path):
    start = site.now - 2 * DAY
    talk = world.talk(start - 60 * SECOND, id="talk", kind="pre_execution", participants=["MILL", "FARM"])
    site.api("cora").ok("POST", "/communications", talk | {"broker": "bea"})
    text = Trail(start).rfq(0).cross(3, "EARLY").rfq(100).cross(110, "GOOD").rfq(200).cross(240, "LATE").text()
    (tmp_path / "day.csv").write_text(text.replace("Cross ID", "Xref"))
    page = visit(site, "cora", viewport={"width": 1280, "height": 720})
    assert page.locator("header.top").bounding_box()["height"] < 45
    page.get_by_role("link", name="Import those done on an exchange").click()
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "day.csv")
    button(page, "Import").click()
    page.get_by_label("Cross ID").select_option("Xref")
    button(page, "Import").click()
    expect(page.locator("#job")).to_contain_text("Imported 3 crosses")

    page.get_by_role("link", name="Alerts").click()
    expect(page.locator("#alert-rows tr")).to_have_count(2)
    button(page, "Select all").click()
    site.api("bea").post("/tickets", json=world.ticket(site.now, "refused", seller="NEWCO"))
    page.mouse.move(0, 0)
    expect(page.locator("#alert-rows tr")).to_have_count(3)
    page.get_by_label("Note for the selected").fill("Spoke to the operator.")
    button(page, "Close them").click()
    expect(page.get_by_text("2 alerts are closed.")).to_be_visible()
    page.get_by_role("checkbox").check()
    button(page, "Assign").click()
    expect(page.locator("#alert-rows")).to_contain_text("cora")

    page.get_by_role("link", name="Review", exact=True).click()
    expect(page.locator(".tiles")).to_contain_text(re.compile(r"3\s+Imported\s+1\s+Met\s+2\s+Review"))
    expect(page.locator(".windows path")).to_have_count(2)
    page.get_by_label("Note for signing off").fill("Two exceptions, both followed up.")
    button(page, "Sign off").click()
    expect(page.locator("main")).to_contain_text(re.compile(r"Signed off by cora.*\d+:[0-9a-f]{64}", re.DOTALL))
    page.get_by_role("link", name="EARLY").click()
    expect(page.get_by_role("row", name="5 to 30 s after the RFQ")).to_contain_text(
        "3.000000 s after the RFQ: too early"
    )
    with page.expect_download() as download:
        page.get_by_role("link", name="Download evidence pack").click()
    with zipfile.ZipFile(download.value.path()) as pack:
        report = pack.read("report.html").decode()
        assert "Verdict: Review" in report
        assert "GOOD" not in report
        assert hashlib.sha256((tmp_path / "day.csv").read_bytes()).hexdigest() in pack.read("manifest.json").decode()

    page.get_by_role("link", name="Review", exact=True).click()
    site.api("cora").ok("POST", "/withdrawals", {"owner": "Sample Farm", "withdrawn_at": iso(start - DAY)})
    expect(page.locator("#alert-queue")).to_contain_text("Signed period changed")
    page.reload()
    expect(page.locator("main")).to_contain_text("Changed since it was signed off. Met: 1, now 0.")


def test_a_plain_list_is_matched_previewed_and_its_alert_handed_on_with_a_note(site, visit, tmp_path):
    when = iso(site.now - 2 * DAY)
    text = f"cross_id,symbol,protocol,buyer,seller,Lots,Px,crossed_at\nZ1,WHEAT,RFC,MILL,FARM,5,100,{when}\n"
    (tmp_path / "list.csv").write_text(text)
    page = visit(site, "cora", "/compliance/import/outside-crosses")
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "list.csv")
    button(page, "Preview").click()
    page.get_by_label("quantity").select_option("Px")
    page.get_by_label("price").select_option("Lots")
    button(page, "Preview").click()
    page.get_by_label("protocol “RFC”").select_option("r_cross")
    page.get_by_label("quantity").select_option("Lots")
    page.get_by_label("price").select_option("Px")
    button(page, "Preview").click()
    expect(page.locator("#job tbody td.number")).to_have_text(["5", "100"])
    button(page, "Import").click()
    expect(page.locator("#job")).to_contain_text("Imported 1 cross from 1 row")

    page.get_by_role("link", name="Alerts").click()
    expect(page.locator("#alert-rows tr")).to_have_count(1)
    button(page, "Select all").click()
    page.get_by_label("Note for the selected").fill("Please look.")
    button(page, "Assign").click()
    expect(page.get_by_text("Assigned to cora.")).to_be_visible()
    (alert,) = site.api("cora").ok("GET", "/alerts")["items"]
    assert alert["reviews"][0]["note"] == "Assigned to cora. Please look."
