"""Workbooks as other programs than the usual one write them."""

import io
import zipfile
from datetime import datetime

import pytest

from app.imports.workbooks import xlsx_package
from tests.compliance.test_import_meaning import HEAD, ROW, ods, ods_row, rezipped, xlsx
from tests.compliance.test_imports import plan, understood

STYLE = 'xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0"'
ZERO = 'office:value-type="float" office:value="0" table:formula="of:=[.H1]"'
WORKBOOK_TYPE = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"


def cell(text, attributes=""):
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


def style(name, line=None, parent="Default", family="table-cell"):
    properties = f'<style:text-properties style:text-line-through-style="{line}"/>' if line else ""
    names = f'style:name="{name}" style:family="{family}" style:parent-style-name="{parent}"'
    return f"<style:style {STYLE} {names}>{properties}</style:style>"


def with_styles(data):
    own = style("struck", "solid") + style("heir", parent="Gone") + style("undone", "none", parent="Gone")
    own += style("words", "solid", family="text") + style("circle", parent="circle")
    own = f"<office:automatic-styles>{own}</office:automatic-styles>"
    file = io.BytesIO(rezipped(data, b"<table:table ", f"{own}<table:table ".encode()))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("styles.xml", f"<styles>{style('Gone', 'solid')}</styles>")
    return file.getvalue()


def renamed(data, *changes):
    """Each change applies to the names of the parts, and to the references to them."""
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            new_name, content = name, source.read(name)
            for old, new in changes:
                new_name, content = new_name.replace(old, new), content.replace(old.encode(), new.encode())
            copy.writestr(new_name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("error", "attributes"),
    [
        ("#N/A", ZERO),
        ("#¡DIV/0!", ZERO),
        ("Err:502", ZERO),
        ("#VALUE!", 'office:value-type="date" office:date-value="1899-12-30"'),
        ("#REF!", 'office:value-type="boolean" office:boolean-value="false"'),
        ("#NOM?", 'office:value-type="error"'),
    ],
)
def test_an_error_that_excel_wrote_in_ods_is_refused(floor, error, attributes):
    data = ods(ods_row(HEAD), ods_row(ROW[:3], cell(error, attributes)))
    assert plan(floor, data).errors == [f"Row 2, column evidence: Cell D2 holds the error {error}."]


@pytest.mark.parametrize("shown", ["12", "#12", "###"])
def test_a_number_that_is_shown_with_a_hash_is_no_error(floor, shown):
    data = ods(ods_row(HEAD), ods_row(ROW[:3], cell(shown, 'office:value-type="float" office:value="12"')))
    assert understood(floor, data)[0]["evidence"] == "12"


def test_struck_rows_of_an_ods_are_noted(floor):
    data = ods(
        '<table:table-column table:number-columns-repeated="4"/>',
        '<table:table-column table:default-cell-style-name="struck"/>',
        ods_row([*HEAD, "groups"]),
        ods_row(ROW[:3], cell("row 2", 'table:style-name="struck"')),
        ods_row(ROW[:3], cell("row 3", 'table:style-name="heir"')),
        ods_row(ROW[:3], cell("row 4", 'table:style-name="undone"')),
        ods_row(ROW[:3], cell('<text:span text:style-name="words">row 5</text:span>')),
        ods_row(ROW[:3], cell("row 6"), 'table:default-cell-style-name="struck"'),
        ods_row(ROW[:3], cell("row 7") + cell("cme_fx")),
        ods_row(ROW[:3], cell("row 8") + cell("", 'table:style-name="struck"')),
        ods_row(ROW[:3], cell("row 9", 'table:style-name="circle"')),
    )
    made = plan(floor, with_styles(data))
    assert made.notes == ["These rows are struck through in the file, and were read like the others: 2, 3, 5, 6, 7."]
    assert len(made.records) == 8


@pytest.mark.parametrize(
    "changes",
    [
        [("workbook.xml", "workbook2.xml")],
        [("xl/", "book/")],
        [("workbook.xml", "main.xml"), ("styles.xml", "formats.xml")],
        [("xl/", "book/"), ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml")],
    ],
    ids=["workbook", "folder", "styles", "strict"],
)
def test_the_parts_of_an_xlsx_may_have_any_names(floor, changes, monkeypatch):
    monkeypatch.setattr(xlsx_package, "_BLOCK_BYTES", 7)  # so that every namespace is cut by the end of a block
    usual = xlsx([HEAD, [ROW[0], datetime(2025, 1, 2, 9), *ROW[2:]]])  # noqa: DTZ001
    assert understood(floor, renamed(usual, *changes), zone="UTC") == understood(floor, usual, zone="UTC")


def test_the_workbook_part_may_be_known_only_by_its_relationship(floor):
    data = renamed(xlsx([HEAD, ROW]), ("workbook.xml", "workbook2.xml"))
    assert len(understood(floor, rezipped(data, WORKBOOK_TYPE, b"application/xml"))) == 1
