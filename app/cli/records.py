"""`export`, `verify`, `backup` and `restore`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.options import OPERATOR, Data, DatabaseUrl, Rulebooks, opened, record, reporting
from app.core.refusals import Refused, invalid
from app.core.times import to_micros

if TYPE_CHECKING:
    from app.store.journal import Ledger

Time = Annotated[str | None, typer.Option(metavar="TIME", help="ISO 8601 with an offset.")]


def export(
    what: Literal["consents", "audit-trail", "outside-crosses"],
    since: Time = None,
    until: Time = None,
    data: Data = None,
    database: DatabaseUrl = None,
    rulebooks: Rulebooks = None,
) -> None:
    """Write CSV to standard output. The export is itself recorded."""
    from app.compliance import exports
    from app.compliance.listings import export_outside
    from app.desk.clock import wall_time
    from app.rulebooks import load_rulebooks
    from app.store.consents import ConsentFilter
    from app.store.outside import OutsideFilter

    start, end = _moment("--since", since), _moment("--until", until)
    with opened(data, database, create=False) as store, reporting() as progress:
        record(store, lambda ledger: _note_export(ledger, what))
        if what == "consents":
            wanted = ConsentFilter(given_since=start, given_until=end)
            chunks = exports.export_consents(wanted, wall_time(), store, progress)
        elif what == "outside-crosses":
            chunks = export_outside(OutsideFilter(since=start, until=end), load_rulebooks(rulebooks), store, progress)
        else:
            chunks = exports.export_audit(start, end, store, progress)
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()


def _note_export(ledger: "Ledger", what: str) -> None:
    from app.compliance.records import note_access

    if ledger.head.seq:  # an empty store stays empty, or it would afterwards be found intact
        note_access(ledger, OPERATOR, "exported", [f"{what}.csv"])


def verify(
    head: Annotated[
        str | None, typer.Option(help="A head that verify printed earlier. Only this reveals a cut tail.")
    ] = None,
    data: Data = None,
    database: DatabaseUrl = None,
) -> None:
    """Check the journal, the read tables and the attachments. Exits with 1 at the first damage."""
    from app.store import verify as checks
    from app.store.journal import Head

    noted = Head.read(head) if head else None
    with opened(data, database, create=False) as store, store.reading() as connection, reporting() as progress:
        progress.begin("Checking")
        verdict = checks.verify(connection, noted, progress.reach)
    if verdict.damage:
        print(f"DAMAGED. {verdict.damage}")
        raise typer.Exit(1)
    if not verdict.head.seq:
        raise invalid("", "There are no records here, so nothing was verified. Check --data or --database.")
    print(f"Intact: {verdict.head.seq} entries.")
    print(f"Head: {verdict.head}")


def backup(file: Path, data: Data = None, database: DatabaseUrl = None) -> None:
    """Write a consistent copy, attachments included, even while the server runs."""
    from app.store.backup import back_up

    with opened(data, database, create=False) as store:
        print(f"Backed up to {file}.\nHead: {back_up(store, file)}")


def restore(file: Path, data: Data = None, database: DatabaseUrl = None) -> None:
    """Verify a backup, and load it into an empty folder or database."""
    from app.store import backup as backups

    with opened(data, database) as store:
        print(f"Restored {file}.\nHead: {backups.restore(file, store)}")


def _moment(flag: str, text: str | None) -> int | None:
    from app.core.fields import Moment
    from app.core.parsing import parse

    try:
        return None if text is None else to_micros(parse(text, Moment))
    except Refused:
        raise invalid(flag, f"{flag} takes an ISO 8601 time with an offset, such as 2026-03-03T00:00:00Z.") from None
