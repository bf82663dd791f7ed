"""Alerts on files that were not wholly read."""

from collections.abc import Iterator

from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.entries import Entry
from app.core.records.alerts import Alert
from app.core.records.outside import OutsideFile


def on_entry(_context: DetectorContext, _seq: int, entry: Entry) -> Iterator[Alert]:
    if entry.command is not None:
        return
    for file in entry.all(OutsideFile):
        if file.unread:
            summary = f"{file.unread:,} of the {file.rows:,} rows of {file.name} were not read. They may hide a cross."
            evidence = {"File": file.name, "SHA-256": file.sha256}
            yield make_alert("unread_rows", (file.id,), entry.at, file.user, summary, evidence, about=file.id)
