"""Finds the parts of an xlsx file, and opens its sheets for openpyxl to stream.

`openpyxl.load_workbook` expects some parts under Excel's own names, and may read a whole sheet just to measure it.
"""

import io
import posixpath
import warnings
import zipfile
from typing import IO, Any

from openpyxl.packaging.relationship import get_dependents
from openpyxl.reader.excel import ExcelReader
from openpyxl.reader.workbook import WorkbookParser
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_USUAL_WORKBOOK = "xl/workbook.xml"
_USUAL_STYLES = "xl/styles.xml"
# "Strict" files differ from the usual ones only in these names, for all that an import reads.
_STRICT = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}
_LONGEST_NAME = max(map(len, _STRICT))
_BLOCK_BYTES = 2**20


class _UnmeasuredSheet(ReadOnlyWorksheet):
    def _get_size(self) -> None:
        """The size that a sheet states is often wrong, and looking for a missing one holds its widest row in memory."""


def open_worksheets(data: bytes, archive: zipfile.ZipFile) -> list[Any]:
    workbook = _related_part(archive, "_rels/.rels", "officeDocument") or _USUAL_WORKBOOK
    folder, name = posixpath.split(workbook)
    styles = _related_part(archive, posixpath.join(folder, "_rels", f"{name}.rels"), "styles") or _USUAL_STYLES
    is_strict = b"purl.oclc.org/ooxml" in archive.read(workbook)
    file = _usual_copy(archive, styles) if is_strict or styles != _USUAL_STYLES else io.BytesIO(data)
    with warnings.catch_warnings(action="ignore"):
        reader = ExcelReader(file, read_only=True, data_only=True)
        reader.read_manifest()
        reader.read_strings()
        parser = WorkbookParser(reader.archive, workbook, keep_links=False)
        parser.parse()
        book: Any = parser.wb
        book._archive = reader.archive
        book._data_only = True
        apply_stylesheet(reader.archive, book)
        return [
            _UnmeasuredSheet(book, sheet.name, relation.target, reader.shared_strings)
            for sheet, relation in parser.find_sheets()
            if relation.target in reader.valid_files and "chartsheet" not in relation.Type
        ]


def _related_part(archive: zipfile.ZipFile, relations: str, kind: str) -> str | None:
    """The name of the part of this kind that a list of relationships points to. Letter case does not count in it."""
    names = {name.lower(): name for name in archive.namelist()}
    if relations.lower() not in names:
        return None
    for relation in get_dependents(archive, names[relations.lower()]):
        if relation.Type.endswith(f"/{kind}"):
            return names.get(relation.target.lower())
    return None


def _usual_copy(archive: zipfile.ZipFile, styles: str) -> IO[bytes]:
    """A copy with the usual namespaces, and its styles where openpyxl looks. Without those a date is only a number."""
    originals = {name: name for name in archive.namelist()}
    if styles in originals:
        originals[_USUAL_STYLES] = styles
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as rewritten:
        for name, original in originals.items():
            with archive.open(original) as source, rewritten.open(name, "w") as target:
                _copy_with_usual_namespaces(source, target)
    return copy


def _copy_with_usual_namespaces(source: IO[bytes], target: IO[bytes]) -> None:
    held = b""  # the end of the last block, where a name may have been cut in two
    while block := source.read(_BLOCK_BYTES):
        content = held + block
        for strict, usual in _STRICT.items():
            content = content.replace(strict, usual)
        target.write(content[:-_LONGEST_NAME])
        held = content[-_LONGEST_NAME:]
    target.write(held)
