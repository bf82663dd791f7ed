import io
import zipfile
from datetime import datetime

import openpyxl
import pytest

from app.compliance.evidence import exports
from app.core.refusals import Refused
from app.desk.background import Progress
from app.imports import table, workbooks
from app.imports.options import Options
from app.imports.plan import Upload, plan_import
from app.imports.result import summary
from app.store.consents import ConsentFilter
from app.store.database import Database
from app.store.verify import verify
from tests.support import world
from tests.support.floor import StoredFloor

CLEAN = (
    "owner,given_at,method,evidence,groups\n"
    "Sample Newcomer,2025-03-14T15:30:00Z,written,Müller’s letter,\n"
    "Café Fictif,2025-01-02T09:00:00Z,oral,Call 12,cme_fx\n"
)
LISTINGS = (
    "symbol;rulebook;group;kind;tick;hours;product;expiry;strike;right;legs\n"
    "S;cme-2021;cme_fx;spread;0.5;globex;;;;;F:1, O:-2\n"
    "F;cme-2021;cme_fx;future;0.25;globex;P;2027-06;;;\n"
    "O;cme-2021;cme_fx;option;0.125;globex;Q;2027-06;1234.5;call;\n"
)


def plan(floor, data, kind="consents", **options):
    data = data.encode() if isinstance(data, str) else data
    upload = Upload(kind, "file", data, Options(**options), "cora", floor.now)
    return plan_import(upload, world.RULEBOOKS, floor.database, Progress())


def understood(floor, data, kind="consents", **options):
    made = plan(floor, data, kind, **options)
    assert made.errors == []
    return [summary(record) for record in made.records]


def commit(floor, made):
    for command in made.commands(Progress()):
        assert floor.send("cora", command).refusal is None


def stored(floor):
    return list(exports.stored_consents(floor.database, ConsentFilter(), floor.now, Progress()))


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


VARIANTS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title and blanks": "Consents, March\n\n" + CLEAN.replace("\n", "\n,,,,\n"),
    "case and spacing": CLEAN.replace("owner,given_at", " OWNER , Given At")
    .replace("Sample Newcomer", " sample  NEWCOMER")
    .replace("oral", "Oral "),
    "quoted and padded": CLEAN.replace("Call 12", ' "Call 12" '),
    "dates": CLEAN.replace("2025-03-14T15:30:00Z", "14/03/2025 10:30 CDT").replace(
        "2025-01-02T09:00:00Z", "02/01/2025 09:00 UTC"
    ),
    "xlsx": workbook([["Title"], [], *(line.split(",") for line in CLEAN.splitlines())]),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(floor, name):
    assert understood(floor, VARIANTS[name]) == understood(floor, CLEAN)
    assert understood(floor, CLEAN)[0]["evidence"] == "Müller’s letter"


@pytest.mark.parametrize(
    ("given", "words", "options", "meant"),
    [
        ("03/04/2025 10:00Z", "--date-order", {"date_order": "day-first"}, "2025-04-03T10:00"),
        ("2025-03-04 10:00", "--zone", {"zone": "America/Chicago"}, "2025-03-04T16:00"),
        ("2025-03-04", "--zone", {"zone": "UTC"}, "2025-03-04T23:59"),
    ],
)
def test_an_ambiguous_time_names_the_option_that_settles_it(floor, given, words, options, meant):
    text = f"owner,given_at,method,evidence\n\nA,{given},oral,call\n"
    (error,) = plan(floor, text).errors
    assert error.startswith("Row 3, column given_at")
    assert words in error
    assert understood(floor, text, **options)[0]["given_at"].startswith(meant)


def test_a_spreadsheets_own_dates_and_numbers_are_read(floor):
    header = ["symbol", "rulebook", "group", "kind", "tick", "hours", "product", "expiry"]
    data = workbook([header, ["E", "CME-2021", "CME FX", "Future", 0.00005, "Globex", "P", datetime(2027, 6, 1)]])  # noqa: DTZ001
    (read,) = understood(floor, data, "instruments")
    assert (read["tick"], read["contract"], read["group"]) == ("0.00005", "P 2027-06", "cme_fx")


def test_decimal_commas_are_read_unless_they_could_be_thousands(floor):
    commas = LISTINGS.replace(".", ",").replace("2027-06", "Jun-27").replace("1234,5", "1.234,5")
    assert understood(floor, commas, "instruments") == understood(floor, LISTINGS, "instruments")
    unclear = "\n".join(LISTINGS.splitlines()[::3]).replace("0.125", "1").replace("1234.5", "1,234")
    assert "--decimal" in plan(floor, unclear, "instruments").errors[0]
    assert "1.234" in understood(floor, unclear, "instruments", decimal="comma")[0]["contract"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "No header row"),
        ("owner,method,evidence\nA,oral,x", "the column given_at"),
        (CLEAN.replace("Call 12", '"Call 12'), "Row 3: a quotation mark"),
        (CLEAN.replace("Café Fictif", "Пример").replace("ü", "u").encode("cp1251"), "--encoding"),
        (b"PK\x03\x04 not really", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as plain xlsx"),
        (workbook(*[[CLEAN.splitlines()[0].split(",")]] * 2), "--sheet"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(floor, content, words):
    with pytest.raises(Refused, match=words):
        plan(floor, content)


def test_the_limits_on_rows_and_unpacked_size(floor):
    with pytest.raises(Refused, match="100,000 rows"):
        plan(floor, "id,owner,kind\n" + "a,b,house\n" * (table.MAX_ROWS + 1), "accounts")
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(workbooks.MAX_UNPACKED_BYTES + 1))
    with pytest.raises(Refused, match="unpacks"):
        plan(floor, bomb.getvalue())


def test_many_notes_of_one_kind_hide_no_other(floor):
    rows = "".join(f"Stranger {number},2025-01-01T00:00:00Z,oral,x,\n" for number in range(50))
    notes = plan(floor, CLEAN + rows + "Stranger 0,2025-01-02,oral,x,\n", zone="UTC").notes
    assert sum("No account belongs" in note for note in notes) == 5
    assert "not listed" in notes[-2]
    assert notes[-1].startswith("A date with no time")


def test_one_bad_row_stops_them_all(floor):
    made = plan(
        floor,
        CLEAN
        + "B,2099-01-01T00:00:00Z,oral,x,\nC,2025-01-01T00:00:00Z,smoke,x,\n"
        + "D,,oral,x,\nE,2025-01-01T00:00:00Z,oral,x,,y\n",
    )
    places = [error.split(":")[0] for error in made.errors]
    assert places == [
        "Row 4, column given_at",
        "Row 5, column method",
        "Row 6, column given_at",
        "Row 7, column (past the last)",
    ]
    with pytest.raises(Refused):
        commit(floor, made)


@pytest.mark.parametrize(
    ("kind", "text"),
    [("consents", CLEAN), ("instruments", LISTINGS), ("accounts", "id,owner,kind,users\nN,New,House,BEA; bob\n")],
)
def test_a_file_that_comes_twice_adds_nothing(floor, kind, text):
    commit(floor, plan(floor, text, kind))
    again = plan(floor, text.encode("utf-16"), kind)
    assert (again.records, again.errors, again.already_there) == ([], [], len(text.splitlines()) - 1)


def test_staged_rows_count_only_once_published(floor):
    stage, publish = plan(floor, CLEAN).commands(Progress())
    floor.send("cora", stage)
    assert (floor.open(seller="NEWCO"), len(stored(floor))) == ("no_consent", 2)
    floor.restart()
    assert floor.send("cora", publish).refusal.code == "import_interrupted"
    assert len(stored(floor)) == 2
    commit(floor, plan(floor, CLEAN))
    assert (floor.open(seller="NEWCO"), len(stored(floor))) == ("ok", 4)
    with floor.database.reading() as connection:
        assert verify(connection).damage is None


def test_an_export_imports_without_reviving_or_widening_a_consent(floor, tmp_path):
    floor.must(
        "record_consent",
        **world.consent("once", '=Odd, "Ltd"', evidence="two\nlines", ticket="T", groups=["all", "cme_fx"]),
    )
    floor.must("record_consent", **world.consent("fix", "Sample Mill", corrects="c-mill", method="oral"))
    floor.must("revoke_consent", consent="c-farm")
    exported = b"".join(exports.consents_csv(stored(floor), floor.now))
    assert plan(floor, exported).records == []
    other = StoredFloor(Database.in_folder(tmp_path / "other"), floor.now)
    commit(other, plan(other, exported))

    def essence(each):
        return (
            each.id,
            each.owner,
            each.evidence,
            each.given_at,
            each.ends_at,
            each.groups,
            each.ticket,
            each.ticket_user,
        )

    assert sorted(map(essence, stored(other))) == sorted(map(essence, stored(floor)))
