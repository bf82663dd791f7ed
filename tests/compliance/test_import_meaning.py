"""An import never reads a file as something that it does not say."""

import io
import zipfile
from datetime import datetime

import openpyxl
import pytest
import xlwt

from app.core.refusals import Refused
from app.imports.options import LEAVE_OUT, UNUSED, Choices
from tests.compliance.test_imports import commit, plan, stored, understood
from tests.support import world
from tests.support.servers import crossdesk

HEAD = ["owner", "given_at", "method", "evidence"]
ROW = ["Sample Newcomer", "2025-01-02T09:00:00Z", "oral", "Call 12"]
LISTING = {"symbol": "F", "rulebook": "cme-2021", "group": "cme_fx", "kind": "future", "tick": "1", "hours": "globex"}
LISTING |= {"product": "P", "expiry": "2027-06"}


def csv(*rows):
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def listing(**changes):
    row = LISTING | changes
    return csv(row, row.values())


def xlsx(rows, change=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(file)
    return file.getvalue()


def rezipped(data, old, new):
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


def ods(*rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="One">{"".join(rows)}</table:table>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f"<office:document-content {spaces}>{table}</office:document-content>")
    return file.getvalue()


def ods_row(texts, more="", attributes=""):
    cells = "".join(f"<table:table-cell><text:p>{text}</text:p></table:table-cell>" for text in texts)
    return f"<table:table-row {attributes}>{cells}{more}</table:table-row>"


def test_a_cell_merged_downward_stands_in_each_of_its_rows(floor):
    rows = [[*HEAD, "expires_at", "groups"], [*ROW, "2025-06-30T00:00Z", "cme_fx"], ["Sample Mill", *ROW[1:]]]
    data = xlsx(rows, lambda sheet: (sheet.merge_cells("E2:E3"), sheet.merge_cells("F2:F3")))
    assert [(each["expires_at"][:10], each["groups"]) for each in understood(floor, data)] == [
        ("2025-06-30", "cme_fx")
    ] * 2
    across = xlsx([[*HEAD, "expires_at"], ROW], lambda sheet: sheet.merge_cells("D2:E2"))
    assert "Cell E2 is merged" in plan(floor, across).errors[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (xlsx([[*HEAD, "expires_at"], [*ROW, "=B2+365"]]), "Cell E2 holds a formula with no saved value"),
        (xlsx([HEAD, [*ROW[:3], "#REF!"]]), "Cell D2 holds the error #REF!"),
        (csv(HEAD, ["#N/A", *ROW[1:]]), "Cell A2 holds the error #N/A"),
        (xlsx([HEAD, [*ROW[:3], 12345678901234567890]]), "Cell D2 holds a number too long"),
        (ods(ods_row([*HEAD, "expires"]), ods_row(ROW, '<table:table-cell table:formula="of:=1"/>')), "Cell E2"),
    ],
    ids=["formula", "error", "error in csv", "long number", "ods formula"],
)
def test_a_cell_with_no_value_to_read_is_named(floor, content, words):
    assert words in plan(floor, content).errors[0]


def test_escapes_and_strict_workbooks_are_read(floor):
    data = xlsx([HEAD, [*ROW[:3], "one_x000D_\ntwo"]])
    assert understood(floor, data)[0]["evidence"] == "one\ntwo"
    usual, strict = b"schemas.openxmlformats.org/spreadsheetml/2006/main", b"purl.oclc.org/ooxml/spreadsheetml/main"
    assert understood(floor, rezipped(data, usual, strict)) == understood(floor, data)


def test_a_number_is_read_as_shown_and_a_hidden_row_is_noted(floor):
    def change(sheet):
        sheet["A2"].number_format, sheet["A3"].number_format = "00000", '"AC"-0000'
        sheet.row_dimensions[3].hidden = True

    made = plan(floor, xlsx([["id", "owner", "kind"], [42, "A", "house"], [7, "B", "house"]], change), "accounts")
    assert [each.id for each in made.records] == ["00042", "AC-0007"]
    assert any("hidden or filtered" in note and note.endswith(": 3.") for note in made.notes)


def test_xls_and_ods_read_like_csv(floor):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("One")
    for number, row in enumerate([[*HEAD, "expires_at"], ROW, ["Sample Mill", *ROW[1:]]]):
        for place, text in enumerate(row):
            sheet.write(number, place, text)
    sheet.write_merge(1, 2, 4, 4, datetime(2025, 6, 30), xlwt.easyxf(num_format_str="yyyy-mm-dd"))  # noqa: DTZ001
    book.save(file)
    date = '<table:table-cell office:value-type="date" office:date-value="2025-06-30" table:number-rows-spanned="2"/>'
    hidden = ods_row(["Sample Mill", *ROW[1:]], attributes='table:visibility="filter"')
    open_document = ods(ods_row([*HEAD, "expires_at"]), ods_row(ROW, date), hidden)
    plain = csv([*HEAD, "expires_at"], [*ROW, "2025-06-30"], ["Sample Mill", *ROW[1:], "2025-06-30"])
    for data in (file.getvalue(), open_document):
        assert understood(floor, data, zone="UTC") == understood(floor, plain, zone="UTC")
    assert any("hidden" in note for note in plan(floor, open_document, zone="UTC").notes)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Good Through", "2025-02-01"),
        ("Opted Out", "x"),
        ("Applies To", "FX"),
        ("Restrictions", "FX"),
        ("IsActive", "0"),
        ("Remarks", "revoked by phone"),
        ("Ablauf", "01.02.2025"),
        ("", "no"),
    ],
)
def test_an_unused_column_that_may_limit_a_consent_stops_the_import_until_it_is_dismissed(floor, heading, cell):
    text = csv([*HEAD, heading], [*ROW, cell])
    with pytest.raises(Refused, match="is not used, and may hold"):
        plan(floor, text)
    assert len(understood(floor, text, choices=Choices({heading or "(column E)": UNUSED}))) == 1
    assert len(understood(floor, csv([*HEAD, heading, "Desk"], [*ROW, "", "Grains"]))) == 1


def test_ended_consents_come_in_ended(floor):
    head = [*HEAD, "Expiration Date", "Revoked Date"]
    text = csv(head, [*ROW, "2025-02-01", ""], [*ROW[:3], "Call 13", "", "2025-03-01"])
    assert [each["status"] for each in understood(floor, text, zone="UTC")] == ["expired", "revoked"]
    assert "revoked_at is required" in plan(floor, csv([*HEAD, "Status"], [*ROW, "Revoked"])).errors[0]
    twice = csv(head, [*ROW, "", ""], [*ROW, "", "2025-03-01"])
    assert "another end" in plan(floor, twice, zone="UTC").errors[0]


def test_an_imported_withdrawal_ends_what_is_on_file_too(floor):
    commit(floor, plan(floor, csv([*HEAD, "withdrawn_at"], ["Sample Mill", *ROW[1:], "2025-03-01T00:00Z"])))
    assert {each.status(floor.now) for each in stored(floor) if each.owner == "Sample Mill"} == {"withdrawn"}
    floor.restart()
    assert floor.open() == "no_consent"


@pytest.mark.parametrize("word", ["All", "all", "ALL"])
def test_all_is_a_question(floor, word):
    text = csv([*HEAD, "Scope"], [*ROW, word])
    assert "could mean every product" in plan(floor, text).errors[0]
    for ours, groups in (("(every product)", ""), ("all", "all")):
        assert understood(floor, text, choices=Choices(values={"groups": {word: ours}}))[0]["groups"] == groups


@pytest.mark.parametrize(
    ("changes", "read"),
    [
        ({"tick": "0'2", "display": "eighths"}, ("0.25", "P 2027-06")),
        ({"tick": "1/64"}, ("0.015625", "P 2027-06")),
        ({"tick": "¼"}, ("0.25", "P 2027-06")),
        ({"kind": "option", "right": "call", "strike": "112 1/2", "tick": "1 1/2"}, ("1.5", "P 2027-06 112.5 call")),
        ({"tick": "0'2"}, "no one reading"),
        ({"tick": "1/3"}, "no exact decimal"),
        ({"tick": "1 2"}, "not a number"),
        ({"expiry": "2027-06-18"}, "names a day"),
    ],
)
def test_a_price_or_a_month_is_read_rightly_or_refused(floor, changes, read):
    if isinstance(read, str):
        assert read in plan(floor, listing(**changes), "instruments").errors[0]
    else:
        (found,) = understood(floor, listing(**changes), "instruments")
        assert (found["tick"], found["contract"]) == read


def test_a_symbol_keeps_its_spaces_and_a_repeated_leg_is_refused(floor):
    commit(floor, plan(floor, listing(symbol="OZW  C0600"), "instruments"))
    assert "OZW  C0600" in floor.engine.state.instruments
    spread = {"symbol": "S", "kind": "spread", "product": "", "expiry": ""}
    good = understood(floor, listing(**spread, legs="OZW  C0600:1; EURO:-1"), "instruments")
    assert good[0]["contract"] == "OZW  C0600:1; EURO:-1"
    assert plan(floor, listing(**spread, legs="EURO:1; OZW  C0600:-1; EURO:1"), "instruments").errors


REPORT = csv(
    ["Client Name", "Date Signed", "Form", "Stage", "Account Owner"],
    ["Sample Newcomer", "2025-01-02", "Verbal", "Activated", "A Salesperson"],
    ["Sample Mill", "2025-01-03", "Paper", "Draft", "A Salesperson"],
    [],
    ["Generated by a fictional CRM"],
)


def test_another_systems_report_imports_once_it_is_matched(floor):
    with pytest.raises(Refused, match="“Client Name” for owner, “Date Signed” for given_at, “Form” for method"):
        plan(floor, REPORT)
    columns = {"Client Name": "owner", "Date Signed": "given_at", "Form": "method", "Stage": "status"}
    values = {"method": {"verbal": "oral"}, "status": {"Activated": "in_force", "Draft": LEAVE_OUT}}
    made = plan(floor, REPORT, zone="UTC", choices=Choices(columns, values, {"evidence": "CRM"}))
    assert [(each.owner, each.method, each.evidence) for each in made.records] == [("Sample Newcomer", "oral", "CRM")]
    assert any("footer" in note for note in made.notes)
    assert any("1 of the rows were left out" in note for note in made.notes)


def test_the_command_line_takes_the_same_choices(data, tmp_path):
    (tmp_path / "report.csv").write_text(REPORT)
    options = ["--zone=UTC", "--column=Client Name=owner", "--column=Date Signed=given_at", "--column=Form=method"]
    options += ["--column=Stage=status", "--ignore-column=Account Owner", "--set=evidence=a=b"]
    options += ["--value=method:Verbal=oral", "--value=status:Activated=in_force", "--value=status:Draft=skip"]
    done = crossdesk("import", "consents", tmp_path / "report.csv", "--data", data, *options)
    assert b"Imported 1 consent;" in done.stdout, done.stderr
    exported = world.read_csv(crossdesk("export", "consents", "--data", data).stdout)
    assert ("Sample Newcomer", "oral", "a=b") in [(row["owner"], row["method"], row["evidence"]) for row in exported]
