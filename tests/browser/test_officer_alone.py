"""From an empty desk to a signed review, with no administrator and no broker."""

from contextlib import closing
from pathlib import Path

from playwright.sync_api import expect

from app.access import users
from app.desk.clock import wall_time
from app.store.database import Database
from app.store.journal import Ledger
from tests.support import world
from tests.support.servers import Site

SAMPLE = Path(__file__).parents[2] / "samples" / "firm-day"


def test_an_officer_alone_takes_an_empty_desk_to_a_signed_review(visit, tmp_path):
    with closing(Database.in_folder(tmp_path / "data")) as database, database.writing() as connection:
        password = users.hash_password(world.PASSWORD)
        users.add_user(Ledger(connection, wall_time()), "(command line)", "cora", "compliance", password)
    site = Site(tmp_path / "data", {})
    try:
        page = visit(site, "cora")
        page.get_by_role("link", name="Add the firm's files").click()
        page.get_by_label("Files", exact=True).set_input_files([each for each in SAMPLE.rglob("*") if each.is_file()])
        page.get_by_role("button", name="Import and judge").click()
        expect(page.locator(".tiles")).to_have_text(
            "8 Crosses 3 Met 4 Review 1 Unknown 0 Files not wholly read", timeout=90_000
        )
        expect(page.get_by_role("row", name="consents.csv")).to_contain_text("5 new")
        expect(page.get_by_text("Accounts that are not listed: FIR1.")).to_be_visible()

        page.get_by_role("link", name="Review 2025-03-04").click()
        expect(page.get_by_role("region", name="Exceptions").get_by_role("link")).to_have_count(5)
        page.get_by_label("Note for signing off").fill("Four breaches are referred to the head of the desk.")
        page.get_by_role("button", name="Sign off").click()
        expect(page.get_by_text("2025-03-04 is signed off.")).to_be_visible()
        assert not site.desk.view.accounts
        assert not site.desk.view.instruments
    finally:
        site.stop()
