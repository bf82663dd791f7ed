import re
from pathlib import Path

from playwright.sync_api import expect

from tests.browser.actions import button
from tests.server.test_evidence import opened_pack
from tests.support import world


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return Path(download.value.path()).read_bytes()


def test_from_an_alert_to_the_reconstruction_to_a_pack_whose_hashes_check(site, visit):
    page = visit(site, "cora")
    expect(page.locator("#alert-queue")).to_contain_text("No open alerts")
    began = site.now
    site.api("bea").ok("POST", "/consents", world.consent("late", "Sample Newcomer", evidence="a napkin"))
    site.cross(seller="NEWCO", communication=world.talk(began))
    page.get_by_role("link", name="Consent recorded late").click()
    expect(page.get_by_text("written: a napkin")).to_be_visible()
    page.get_by_role("link", name="Reconstruct ticket 1 (bea)").click()
    expect(page.locator(".timeline").first).to_contain_text(
        re.compile(r"Conversation\s+began.*RFQ\s+sent.*Window\s+opened.*5\.000 s", re.DOTALL)
    )
    expect(page.get_by_text("✓ Met")).to_have_count(8)
    files = opened_pack(downloaded(page, page.get_by_role("link", name="Download evidence pack")))
    assert b"a napkin" in files["report.html"]

    page.get_by_role("link", name="Consent recorded late").click()
    button(page, "Close alert").click()
    expect(page.locator("#review-note-error")).to_contain_text("Write a note")
    page.get_by_label("Note").fill("Saw the napkin.")
    button(page, "Close alert").click()
    expect(page.locator("#alert-queue")).to_contain_text("No open alerts")
    page.get_by_role("link", name="Exports").click()
    trail = world.read_csv(downloaded(page, button(page, "Download audit trail")))
    assert [row["operator"] for row in trail if "Saw the napkin." in row["detail"]] == ["cora"]
    expect(page.locator("#job")).to_contain_text("in your downloads")
    page.get_by_label("Customer").fill("Sample Mill")
    page.locator("#pack-since").fill("2020-01-01")
    assert b"Ticket 1 (bea)" in opened_pack(downloaded(page, button(page, "Download evidence pack")))["report.html"]


def test_a_consent_is_recorded_corrected_and_revoked_and_the_filter_is_in_the_address(site, visit):
    page = visit(site, "cora", "/compliance/consents")
    button(page, "Record a consent").click()
    dialog = page.get_by_role("dialog")
    for label, text in (("Customer", "sample newcomer"), ("Given", "2024-05-06 09:00"), ("Evidence", "Letter")):
        dialog.get_by_label(label).fill(text)
    button(page, "Save consent").click()
    button(page, "Correct this record").click()
    dialog.get_by_label("Method").select_option("oral")
    button(page, "Save consent").click()
    expect(page.locator(".facts")).to_contain_text(re.compile("2024-05-06 09:00:00 CDT.*Oral.*Corrects", re.DOTALL))
    page.get_by_text("Revoke it").click()
    page.get_by_label("This one record is wrong").check()
    page.get_by_label("Reason").fill("By letter")
    button(page, "Revoke consent").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Sample Newcomer Revoked")

    page.get_by_role("link", name="Consents").click()
    page.get_by_label("Status").select_option("corrected")
    button(page, "Search").click()
    expect(page).to_have_url(re.compile("status=corrected"))
    expect(page.locator("tbody tr")).to_have_count(1)
    assert [row["method"] for row in world.read_csv(downloaded(page, button(page, "Export CSV")))] == ["written"]
    page.get_by_role("link", name="Missing or expiring").click()
    expect(page.locator("tbody a")).to_have_text(["Sample Newcomer", "Unrelated Fund"])


def test_an_import_asks_about_what_is_ambiguous_previews_and_pages(site, visit, tmp_path):
    rows = "".join(f"Customer {n};03/04/2025 10:00;oral;Call {n}\n" for n in range(120))
    (tmp_path / "c.csv").write_text(f"Owner;Given at;Method;Evidence\n{rows}", encoding="utf-16")
    page = visit(site, "cora", "/compliance/import/consents")
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "c.csv")
    button(page, "Preview").click()
    expect(page.locator("#job")).to_contain_text("Row 2, column given_at: “03/04/2025” could be")
    page.get_by_label("Date order").select_option("day-first")
    page.get_by_label("Time zone of the file").fill("UTC")
    button(page, "Preview").click()
    expect(page.locator("#job tbody tr").first).to_contain_text("2025-04-03 05:00:00.000 CDT")
    button(page, "Import 120 rows").click()
    expect(page.locator("#job")).to_contain_text("Imported 120 rows")
    button(page, "Preview").click()
    expect(page.locator("#job")).to_contain_text("0 new, 120 already on file")
    page.goto("/compliance/consents?method=oral")
    for _ in range(2):
        page.get_by_role("link", name="Next page").click()
    expect(page.locator("tbody tr")).to_have_count(20)
    page.get_by_role("link", name="Verify").click()
    button(page, "Verify now").click()
    expect(page.locator("#job")).to_contain_text("The records are intact")


def test_a_broker_logs_a_talk_that_led_to_no_cross(site, visit, tmp_path):
    (tmp_path / "chat.txt").write_text("hello")
    page = visit(site, "bea", "/communications")
    button(page, "Log a communication").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Kind").select_option("market_colour")
    for label, text in (("Participants", "Sample Mill; A. Person"), ("Began", "-10"), ("Reference", "chat 5")):
        dialog.get_by_label(label).fill(text)
    dialog.get_by_label("Recording").set_input_files(tmp_path / "chat.txt")
    button(page, "Log it").click()
    assert downloaded(page, page.get_by_role("link", name="chat.txt")) == b"hello"
    officer = visit(site, "cora", "/communications?search=person")
    officer.locator("tbody a").click()
    officer.get_by_text("Who has opened this record").click()
    expect(officer.locator("details tbody tr")).to_contain_text(["cora", "downloaded chat.txt"])
