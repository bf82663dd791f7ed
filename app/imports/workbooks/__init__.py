"""One module for each format of workbook. They are imported when needed, since their libraries are slow to load."""

import io
import zipfile
from collections.abc import Callable

from app.core.refusals import Refused, invalid
from app.imports.sheets import Rows, Source

MAX_UNPACKED_BYTES = 150 * 1024 * 1024
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06", _OLD_OFFICE))


def open_sheets(data: bytes, wanted: str | None) -> list[Source]:
    try:
        sheets = _open(data)
    except Refused:
        raise
    except Exception:  # a damaged file can fail in any of its parsers
        kind = "xls workbook, or it has a password" if data.startswith(_OLD_OFFICE) else "xlsx or ods workbook"
        raise invalid("file", f"This is not a readable {kind}. Save it as plain xlsx or CSV.") from None
    if wanted and wanted not in (names := [each.name for each in sheets]):
        raise invalid("sheet", f"There is no sheet “{wanted}”. The workbook has {', '.join(names)}.")
    for sheet in sheets:
        sheet.rows = _guarded(sheet.name, sheet.rows)
    return [each for each in sheets if not wanted or each.name == wanted]


def _open(data: bytes) -> list[Source]:
    if data.startswith(_OLD_OFFICE):
        from app.imports.workbooks import xls

        return xls.sheets(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise Refused("too_large", "This workbook unpacks to more than 150 MB.", "Save the rows as CSV.", field="file")
    if "content.xml" in archive.namelist():
        from app.imports.workbooks import ods

        return ods.sheets(archive)
    from app.imports.workbooks import xlsx

    return xlsx.sheets(data, archive)


def _guarded(name: str, rows: Callable[[], Rows]) -> Callable[[], Rows]:
    def guarded() -> Rows:
        try:
            yield from rows()
        except Refused:
            raise
        except Exception:
            raise invalid("file", f"Sheet “{name}” is damaged. Save the workbook again.") from None

    return guarded
