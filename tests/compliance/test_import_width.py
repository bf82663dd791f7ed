"""A row that is too wide is refused before it can fill memory, and empty cells do not make a row too wide."""

import io
import re
import tracemalloc
import zipfile

import pytest
import xlwt
from openpyxl.styles import Font

from app.core.refusals import Refused
from app.desk.background import Progress
from app.imports.intake import Intake
from app.imports.options import Options
from app.imports.outside import counting
from app.imports.outside.intake import read_file
from app.imports.runs import new_run, sha256_of
from app.imports.secdef.kept import read_product_map
from app.store.import_runs import get_run
from tests.compliance.test_import_meaning import HEAD, ROW, ods, ods_row, rezipped, xlsx
from tests.compliance.test_imports import plan, understood, workbook

CROSS_HEAD = ["cross_id", "symbol", "protocol", "buyer", "seller", "quantity", "price", "crossed_at"]
CROSS = ["X1", "WHEAT", "r_cross", "MILL", "FARM", "10", "100", "2026-03-03T16:00:00Z"]


def text(*rows, separator=","):
    return "".join(separator.join(row) + "\r\n" for row in rows).encode()


def repeated(count, value=""):
    return f'<table:table-cell table:number-columns-repeated="{count}"><text:p>{value}</text:p></table:table-cell>'


def in_each_format(*rows):
    return {"csv": text(*rows), "xlsx": xlsx(rows), "ods": ods(*map(ods_row, rows))}


def huge_xlsx():
    """It states no size, which would make openpyxl read the whole sheet on opening."""
    data = rezipped(xlsx([HEAD]), b"</row>", b"<c/>" * 1_000_000 + b"</row>")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = re.search(rb"<dimension[^>]*>", archive.read("xl/worksheets/sheet1.xml"))[0]
    return rezipped(data, size, b"")


def crosses(floor, tmp_path, data):
    (tmp_path / "crosses").write_bytes(data)
    intake = Intake(tmp_path / "crosses", "crosses", Options(), "cora", floor.now, False)
    return list(read_file(intake, floor.database, Progress()))[-1]


HUGE = {
    "commas": lambda: b"," * 4_000_000,
    "semicolons under a header": lambda: text(HEAD, separator=";") + b";" * 4_000_000,
    "tabs": lambda: b"x\t" * 2_000_000,
    "a declared separator": lambda: b"sep=:\n" + b":" * 4_000_000,
    "quoted line breaks": lambda: text(HEAD) + b'"\n",,,,,,,,,,,,,,,,' * 200_000,
    "xlsx": huge_xlsx,
    "ods": lambda: ods(ods_row(HEAD, "<table:table-cell/>" * 500_000)),
    "ods repeated": lambda: ods(ods_row(HEAD), ods_row(ROW, repeated(10**12, "x"))),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_huge_row_is_refused_in_little_memory(floor, name):
    data = HUGE[name]()
    tracemalloc.start()
    try:
        with pytest.raises(Refused, match=r"is too wide\. An import can have at most 1,000 columns") as caught:
            plan(floor, data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert caught.value.refusal.code == "too_large"
    assert peak < 30_000_000


@pytest.mark.parametrize("kind", ["csv", "xlsx", "ods"])
def test_the_last_column_is_read_and_a_value_beyond_it_is_refused(floor, kind):
    gap = [""] * 995
    fits = in_each_format([*HEAD, *gap, "groups"], [*ROW, *gap, "cme_fx"])[kind]
    assert understood(floor, fits)[0]["groups"] == "cme_fx"
    beyond = in_each_format(HEAD, ROW, [*ROW, *gap, "", "revoked"])[kind]
    with pytest.raises(Refused, match=r"Row 3 .*is too wide"):
        plan(floor, beyond)


def test_an_xls_is_read_to_its_last_column(floor):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("One")
    for number, (row, last) in enumerate([(HEAD, "groups"), (ROW, "cme_fx")]):
        for column, value in [*enumerate(row), (255, last)]:
            sheet.write(number, column, value)
    book.save(file)
    assert understood(floor, file.getvalue())[0]["groups"] == "cme_fx"


@pytest.mark.slow
def test_empty_and_formatted_cells_may_run_to_the_end_of_a_sheet(floor, tmp_path):
    def embolden(sheet):
        for column in range(1, 16_385):
            sheet.cell(1, column).font = Font(bold=True)
        sheet.cell(2, 16_384).font = Font(bold=True)

    def padded(*rows):
        empty_rows = ods_row([], repeated(16_384), 'table:number-rows-repeated="1048574"')
        yield text(*([*row, *[""] * (16_384 - len(row))] for row in rows))
        yield xlsx(rows, embolden)
        yield ods(*(ods_row(row, repeated(16_384 - len(row))) for row in rows), empty_rows)

    for data in padded(HEAD, ROW):
        assert understood(floor, data) == understood(floor, text(HEAD, ROW))
    for data in padded(CROSS_HEAD, CROSS):
        assert crosses(floor, tmp_path, data).new == 1


def test_separators_inside_a_quoted_cell_are_not_columns(floor):
    data = text([*HEAD, "remark"], [*ROW, '"' + "a,\n" * 20_000 + '"'])
    assert len(understood(floor, data)) == 1


def test_a_wide_sheet_is_named_unless_another_has_the_columns(floor):
    wide = [["x"] * 1001]
    assert len(understood(floor, workbook(wide, [HEAD, ROW]))) == 1
    with pytest.raises(Refused, match="Row 1 of sheet “Sheet2” is too wide"):
        plan(floor, workbook([["Prepared by", "Us"]], wide))


def test_a_cell_repeated_over_a_whole_sheet_is_refused(floor):
    block = ods_row([], repeated(1000, "x"), 'table:number-rows-repeated="1000000"')
    with pytest.raises(Refused, match="more than 5,000,000 filled cells"):
        plan(floor, ods(ods_row(HEAD), block))


def test_the_product_map_has_the_same_limit():
    with pytest.raises(Refused, match="Row 2 is too wide"):
        read_product_map(b"product,rulebook,group,hours\n" + b"," * 2_000_000)


def test_a_wide_line_of_crosses_costs_no_other(floor, tmp_path):
    report = crosses(floor, tmp_path, text(CROSS_HEAD, ["x"] * 1001, [""] * 100_000, CROSS))
    assert (report.new, report.unread) == (1, 2)
    assert "1,000 columns" in report.faults[0]


@pytest.mark.parametrize("kind", ["csv", "xlsx", "ods"])
def test_a_wide_header_of_crosses_is_refused(floor, tmp_path, kind):
    with pytest.raises(Refused, match=r"Row 1 .*is too wide"):
        crosses(floor, tmp_path, in_each_format([*CROSS_HEAD, *["x"] * 1000], CROSS)[kind])


def test_a_file_of_crosses_that_is_too_wide_leaves_no_unfinished_import(floor, tmp_path):
    path = tmp_path / "crosses.csv"
    path.write_bytes(text([*CROSS_HEAD, *["x"] * 1000], CROSS))
    intake = Intake(path, path.name, Options(), "cora", floor.now, storing=True)
    run = new_run("outside-crosses", path.name, sha256_of(path), Options(), "cora", floor.now)
    with pytest.raises(Refused, match="too wide"):
        counting.store(intake, run, floor.database, Progress(), floor.perform, tell=print)
    with floor.database.reading() as connection:
        assert get_run(connection, run.id).status == "refused"


def test_a_sheet_with_a_one_letter_name_is_read_like_any_other(floor, tmp_path):
    def rename(sheet):
        sheet.title = "A"

    rows = [CROSS_HEAD, CROSS, ["X2", *CROSS[1:3], "#REF!", *CROSS[4:]]]
    usual, renamed = crosses(floor, tmp_path, xlsx(rows)), crosses(floor, tmp_path, xlsx(rows, rename))
    assert (usual.new, usual.unread) == (1, 1)
    assert (renamed.new, renamed.faults) == (1, usual.faults)
