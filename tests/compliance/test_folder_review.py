"""`crossdesk review`, run in this process."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest
from openpyxl import Workbook
from sqlalchemy import func, select
from typer.testing import CliRunner

from app.cli import cli
from app.store import tables as t
from app.store.database import Database
from tests.support import world

SAMPLE = Path(__file__).parents[2] / "samples" / "firm-day"
LIST = "cross_id,symbol,protocol,buyer,seller,quantity,price,crossed_at,first_step_at,communication_started_at\n"
PINNED = {
    "1001": ("met", []),
    "1002": ("review", ["15 to 30 s after the RFQ"]),
    "1003": ("review", ["Prior consent of the buyer"]),
    "2001": ("met", []),
    "2002": ("review", ["Communication recorded"]),
    "L-1": ("review", ["Different owners"]),
    "L-2": ("met", []),
    "L-3": ("unknown", ["Different owners (unknown)", "Prior consent of the seller (unknown)"]),
}
TIMES = "2025-03-04T15:00:07Z,2025-03-04T15:00:00Z,2025-03-04T14:58:00Z"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "day").mkdir()
    return tmp_path / "day"


def review(folder, *more):
    return CliRunner().invoke(cli, ["review", str(folder), *map(str, more)], catch_exceptions=False)


def verdicts(path):
    return {row["cross_id"]: row["verdict"] for row in world.read_csv(Path(path).read_bytes())}


def test_the_sample_day_has_its_planted_breaches_and_a_repeat_doubles_nothing(folder):
    def run():
        result = review(SAMPLE, "--data", "desk", "--csv", "out.csv", "--firm", "Example <Futures>")
        assert result.exit_code == 1, result.output
        with closing(Database.in_folder(Path("desk"))) as database, database.reading() as connection:
            tables = (t.consents, t.talks, t.outside_crosses, t.attachments, t.accounts, t.instruments)
            counts = [connection.scalar(select(func.count()).select_from(table)) for table in tables]
        return counts, Path("out.csv").read_bytes()

    counts, exported = run()
    assert run() == (counts, exported)
    assert counts[-2:] == [0, 0], "nothing became tradable"
    found = {
        row["cross_id"]: (row["verdict"], [each.partition(":")[0] for each in row["findings"].split(" | ") if each])
        for row in world.read_csv(exported)
    }
    assert found == PINNED
    page = Path("crossdesk-review.html").read_text(encoding="utf-8")
    for text in ("Example &lt;Futures&gt;", "connects to no exchange", "Rule 539.C.3.d", "not listed: FIR1."):
        assert text in page
    assert "src=" not in page
    assert "href=" not in page


def test_a_workbook_of_several_tables_is_read_and_harmless_files_are_left_out(folder, monkeypatch):
    book = Workbook()
    book.active.append(["Prepared by the back office"])
    for name in ("consents", "accounts", "instruments"):
        sheet = book.create_sheet(name)
        for line in (SAMPLE / "reference" / f"{name}.csv").read_text().splitlines():
            sheet.append(line.split(","))
    book.save(folder / "z.bin")
    (folder / "accounts.csv").write_text(f"{LIST}A,ESH5,G-Cross,ALD1,BIR1,5,5800,{TIMES}\n")
    (folder / ".DS_Store").write_bytes(b"\0\1")
    (folder / "README.txt").write_text("Tuesday's files, with thanks.")
    monkeypatch.setenv("CROSSDESK_DATA", "ambient")
    for _ in range(2):
        result = review(folder, "--report", folder / "report.html", "--csv", folder / "out.csv")
        assert result.exit_code == 0, result.output
    for name in (".DS_Store", "README.txt", "report.html", "out.csv"):
        assert f"{name}: Left out." in result.stdout
    assert "Sheet “Sheet” has none of the tables" in result.stdout
    assert verdicts(folder / "out.csv") == {"A": "met"}
    assert not Path("ambient").exists()


def test_each_file_that_is_not_wholly_read_is_named_and_costs_no_other(folder, data):
    (folder / "list.csv").write_text(f"{LIST}A,ESH5,G-Cross,X,Y,5,1,{TIMES}\nB,ESH5,G-Cross,X,Y,many,1,{TIMES}\n")
    (folder / "crm.csv").write_text("Client Name,Date Signed,Reference\nFictional Co,2024-01-02,letter\n")
    (folder / "crossdesk.db-wal").write_bytes(b"\0\1")
    (folder / "photo.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0")
    (folder / "signed.csv").write_text("owner,given_at,method\nFictional Co,2024-01-02T00:00:00Z,written\n")
    result = review(folder, "--csv", "out.csv", "--data", data)
    assert result.exit_code == 2
    for fault in ("list.csv: Line 3, column quantity", "photo.png: It is none of", "has the column evidence"):
        assert fault in result.stderr
    assert verdicts("out.csv") == {"A": "unknown"}
    assert "crm.csv: NOT READ. Consents, perhaps." in result.stdout
    assert "were judged by the product map: ESH5." in result.stdout
    assert "crossdesk.db-wal: Left out." in result.stdout


def test_a_mistake_in_the_command_exits_with_2_and_writes_over_nothing(folder):
    assert "no file in" in review(folder).stderr
    source = Path(shutil.copy(SAMPLE / "reference" / "accounts.csv", folder))
    for more in (("--csv", source), ("--zone", "Chicago/Nowhere"), ("--report", "absent/report.html")):
        assert review(folder, *more).exit_code == 2
    assert review(folder / "absent").exit_code == 2
    assert source.read_bytes() == (SAMPLE / "reference" / "accounts.csv").read_bytes()


def test_a_running_desk_takes_the_folders_consents_and_withdrawals_and_only_its_crosses_are_covered(site, folder):
    def try_ticket(name, **terms):
        return site.api("bea").code("POST", "/tickets", world.ticket(site.now, name, **terms))

    (folder / "list.csv").write_text(f"{LIST}OLD,OIL,G-Cross,MILL,FARM,5,70,{TIMES}\n")
    assert review(folder, "--data", site.data).exit_code == 0
    assert try_ticket("before", seller="NEWCO") == "no_consent"

    (folder / "list.csv").write_text(f"{LIST}NEW,OIL,G-Cross,MILL,NEWCO,5,70,{TIMES}\n")
    (folder / "accounts.csv").write_text("id,owner,kind\nMILL,Sample Mill,customer\nAWAY,Sample Away,customer\n")
    (folder / "consents.csv").write_text(
        "owner,given_at,method,evidence,withdrawn_at\n"
        "Sample Newcomer,2024-01-02T00:00:00Z,written,letter 1,\n"
        "Sample Farm,2024-01-02T00:00:00Z,written,letter 2,2025-06-02T00:00:00Z\n"
    )
    result = review(folder, "--data", site.data, "--csv", "out.csv")
    assert (result.exit_code, verdicts("out.csv")) == (0, {"NEW": "met"}), result.output
    assert try_ticket("after", seller="NEWCO") == "ok"
    assert try_ticket("withdrawn", seller="FARM") == "no_consent"
    assert "AWAY" not in site.desk.view.accounts
