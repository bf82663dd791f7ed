from playwright.sync_api import expect

from tests.browser.actions import button
from tests.compliance.test_import_meaning import REPORT


def test_columns_and_values_are_matched_once_and_remembered(site, visit, tmp_path):
    def preview(text):
        (tmp_path / "report.csv").write_text(text)
        page.goto("/compliance/import/consents")
        page.get_by_label("File", exact=True).set_input_files(tmp_path / "report.csv")
        page.get_by_label("Time zone of the file").fill("UTC")
        button(page, "Preview").click()

    page = visit(site, "cora", "/compliance/import/consents")
    job = page.locator("#job")
    preview(REPORT)
    expect(job.get_by_label("Client Name")).to_have_value("owner")
    expect(job.get_by_label("Account Owner")).to_have_value("")
    job.get_by_label("Stage").select_option("status")
    job.get_by_label("evidence").fill("CRM report")
    button(job, "Use these choices").click()
    expect(job.get_by_label("Verbal")).to_have_value("oral")
    expect(job.get_by_label("Draft")).to_have_value("(leave the row out)")
    button(job, "Use these choices").click()
    button(job, "Import 1 row").click()
    expect(job).to_contain_text("Imported 1 row")

    preview(REPORT.replace("Sample Newcomer", "Sample Farm"))
    expect(job).to_contain_text("remembered from the last file")
    job.get_by_label("evidence").fill("A later report")
    button(job, "Use these choices").click()
    expect(job.locator("tbody tr").first).to_contain_text("Sample Farm")
    expect(button(job, "Import 1 row")).to_be_visible()
    job.get_by_text("Match the file's").click()
    job.get_by_label("Verbal").select_option("written")
    expect(button(job, "Import 1 row")).to_have_count(0)
