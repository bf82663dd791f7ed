"""A small audit trail in CME's layout, wholly invented, for the demo's officer."""

import csv
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from app.core.times import MINUTE, SECOND, to_datetime
from app.desk.background import Progress
from app.desk.writer import Writer
from app.imports.intake import Intake
from app.imports.options import Options
from app.imports.outside.intake import Faults, Report, read_file, store_part

_COLUMNS = (
    *("Sending Timestamps", "Message Direction", "Operator ID", "Session ID", "Message Type", "Instrument Description"),
    *("Account Number", "Client Order ID", "CME Globex Order ID", "Buy/Sell Indicator", "Quantity", "Limit Price"),
    *("Fill Price", "Fill Quantity", "Cross ID"),
)
# Each has its minutes from the start, and its seconds after the RFQ, if the file has one.
_CROSSES = (("SAMPLE-1", 0, 9.4), ("SAMPLE-2", 20, 3.2), ("SAMPLE-3", 40, None))


def import_sample(writer: Writer, user: str, symbol: str, accounts: tuple[str, str], start: int) -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "invented-audit-trail.csv"
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([_COLUMNS, *_rows(symbol, accounts, start)])
        intake = Intake(path, path.name, Options(), user, writer.clock.now(), True)
        for part in read_file(intake, writer.database, Progress()):
            if not isinstance(part, Report | Faults):
                writer.perform(partial(store_part, user, part), "page")


def _rows(symbol: str, accounts: tuple[str, str], start: int) -> list[tuple[object, ...]]:
    def row(at: int, direction: str, kind: str, *more: object) -> tuple[object, ...]:
        stamp = f"{to_datetime(at):%Y%m%d-%H:%M:%S.%f}"
        return (stamp, direction, "SAMPLE-OP", "XYZ", kind, symbol, *more, *[""] * (9 - len(more)))

    rows = []
    for name, minutes, waited in _CROSSES:
        at = start + minutes * MINUTE
        if waited:
            rows.append(row(at - round(waited * SECOND), "TO CME", "R"))
        for side, account in zip("BS", accounts, strict=True):
            rows.append(row(at, "TO CME", "s", account, name + side, "", side, 40, 1850, "", "", name))
        for side, account in zip("BS", accounts, strict=True):
            order = (account, name + side, f"{900 + minutes}{side}", side, 40, 1850)
            rows += [row(at + 900, "FROM CME", "8--0", *order), row(at + 1400, "FROM CME", "8--2", *order, 1850, 40)]
    return rows
