"""`import`."""

import gc
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.communications import import_communications, import_contacts, match_conversations_again
from app.cli.import_runs import logged, running, tell_of_earlier_runs
from app.cli.options import OPERATOR, Data, DatabaseUrl, Rulebooks, note, opened, opened_for_preview, reporting
from app.cli.outside import import_outside
from app.cli.outside_reference import import_product_map, store_plan
from app.core.refusals import Refused, invalid
from app.imports.options import LEAVE_OUT, OUTSIDE_KINDS, UNUSED, Choices, Options
from app.text.times import DateOrder

if TYPE_CHECKING:
    from app.desk.background import Progress
    from app.desk.writer import Writer
    from app.imports.result import Plan

_PREVIEW_ROWS, _PARTS_A_COMMIT = 20, 100
Several = list[str] | None


def import_file(
    kind: Literal[
        "consents",
        "accounts",
        "instruments",
        "closures",
        "users",
        "outside-accounts",
        "outside-instruments",
        "product-map",
        "outside-crosses",
        "communications",
        "contacts",
    ],
    file: Path,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Preview, and change nothing.")] = False,
    zone: Annotated[
        str | None, typer.Option(help="The time zone of times that do not give one, such as America/Chicago.")
    ] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read 03/04/2025.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark in 1,234.")] = None,
    encoding: Annotated[str | None, typer.Option(help="For a CSV that is not UTF-8, UTF-16 or Windows-1252.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet to use, if several fit.")] = None,
    column: Annotated[Several, typer.Option(metavar="HEADING=COLUMN", help="Match one of its columns to ours.")] = None,
    ignore_column: Annotated[Several, typer.Option(metavar="HEADING", help="Dismiss one of its columns.")] = None,
    value: Annotated[
        Several, typer.Option(metavar="COLUMN:THEIRS=OURS", help="Match one of its values to ours, or to skip.")
    ] = None,
    fixed: Annotated[Several, typer.Option("--set", metavar="COLUMN=VALUE", help="For a column that it lacks.")] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Update records that are on file with other details.")
    ] = False,
    products: Annotated[
        Path | None,
        typer.Option(
            metavar="MAP", help="For CME's definitions: product, rulebook, group, hours and any strike_scale."
        ),
    ] = None,
    suggested: Annotated[
        bool, typer.Option("--suggested", help="For CME's definitions: also list what the product map suggests.")
    ] = False,
    tick_codes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="More of CME's: code, above and tick.")
    ] = None,
    data: Data = None,
    database: DatabaseUrl = None,
    rulebooks: Rulebooks = None,
) -> None:
    """Import a CSV, xlsx, xls or ods file, or CME's definitions. One bad row stops them all.

    With outside-crosses, FILE is CME's audit trail or a plain list. Its sound rows go in, and the rest are named.

    With communications, FILE is a table, call records, or archived chats or mail. Those with a customer are kept.
    The kinds outside-accounts and outside-instruments are for those crosses alone, and cannot be traded.
    """
    from app.desk.clock import SteadyClock
    from app.desk.writer import Writer
    from app.imports.plan import Upload, content_of, plan_import
    from app.imports.secdef.kept import read_product_map
    from app.rulebooks import load_rulebooks
    from app.text.encodings import read_unicode
    from app.text.file_names import safe_file_name

    books, clock = load_rulebooks(rulebooks), SteadyClock()
    options = Options(
        zone=zone,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        update=update,
        products=read_product_map(products.read_bytes()) if products else {},
        tick_codes=read_unicode(tick_codes.read_bytes()) if tick_codes else "",
        choices=_choices(column, ignore_column, value, fixed),
        suggested=suggested,
    )
    open_store = opened_for_preview if dry_run else opened
    if kind == "communications" or kind == "contacts":
        load = import_communications if kind == "communications" else import_contacts
        with open_store(data, database) as store:
            load(file, options, Writer(store, books, clock), dry_run)
        return
    if kind == "outside-crosses":
        with open_store(data, database) as store:
            import_outside(file, options, Writer(store, books, clock), dry_run)
            if not dry_run:
                match_conversations_again(store)
        return
    if kind == "product-map":
        with open_store(data, database) as store:
            import_product_map(file, options, books, store, dry_run)
        return
    gc.set_threshold(100_000)  # or the collector walks the same rows again and again
    content = content_of(kind, file)
    with open_store(data, database) as store, reporting() as progress, logged(kind, dry_run) as result:
        upload = Upload(kind, safe_file_name(file.name), content, options, OPERATOR, clock.now())
        plan = plan_import(upload, books, store, progress)
        if plan.errors:
            raise invalid("file", "\n  ".join([f"Nothing was imported from {file}.", *plan.errors]))
        for each in plan.notes:
            note(each)
        refusals = []
        if dry_run:
            _preview(plan)
        elif kind in OUTSIDE_KINDS:
            store_plan(plan, store, progress)
            match_conversations_again(store)
        elif plan.records or plan.changes or plan.completes_earlier or products or tick_codes or suggested:
            refusals = _store(plan, Writer(store, books, clock), progress)
            match_conversations_again(store)
        result.counts = plan.counts(len(refusals))
    print(_tally(plan, dry_run, len(refusals)))
    if refusals:
        raise invalid("file", "\n  ".join(["These changes were refused. The rest is done.", *refusals[:50]]))


def _preview(plan: "Plan") -> None:
    from app.imports.result import summary

    for record in plan.records[:_PREVIEW_ROWS]:
        print("  " + " | ".join(summary(record).values()).removesuffix(" | "))
    for change in plan.changes[:_PREVIEW_ROWS]:
        print(f"  {change.name}: {change.what}")


def _store(plan: "Plan", writer: "Writer", progress: "Progress") -> list[str]:
    """Returns why any change was refused."""
    from app.desk.writer import Request
    from app.imports.runs import begin_run, finish_run, refuse_run

    # The lock comes first, since PostgreSQL takes the lead back from a writer that is silent.
    with running(writer.database, plan.run):
        if writer.recover() is None:
            reason = "A server is running on this data, and only it may write. Nothing was imported."
            raise Refused("unavailable", reason, "Use the Import page in the browser, or stop the server first.")
        writer.perform(partial(begin_run, plan.run), "command_line")
        try:
            _add_records(plan, writer, progress)
        except Refused as refused:
            writer.perform(partial(refuse_run, plan.run.id, refused.refusal.detail), "command_line")
            raise
        refusals = []
        for part in plan.corrections(progress):
            answers, _ = writer.execute([Request(OPERATOR, each, "command_line") for each in part])
            refusals += [each.refusal.detail for each in answers if each.refusal]
        completed, _ = writer.perform(partial(finish_run, plan.run.id), "command_line")
    writer.lease.release()
    tell_of_earlier_runs(writer.database, plan.run, completed)
    return refusals


def _add_records(plan: "Plan", writer: "Writer", progress: "Progress") -> None:
    """All of them or none."""
    from app.desk.writer import Request

    commands = plan.commands(progress)
    # Nobody is trading, so many parts can share a commit. If one is refused, so is the publication.
    while requests := [Request(OPERATOR, each, "command_line") for each in islice(commands, _PARTS_A_COMMIT)]:
        if refusal := next((each.refusal for each in writer.execute(requests)[0] if each.refusal), None):
            raise Refused.of(refusal)
    writer.perform(lambda ledger: plan.keep(ledger, OPERATOR), "command_line")


def _tally(plan: "Plan", dry_run: bool, refused: int) -> str:
    closures = sum(len(getattr(each.command, "closures", ())) for each in plan.changes)
    new, changed = (closures, 0) if plan.kind == "closures" else (len(plan.records), len(plan.changes) - refused)
    subject = plan.run.subject
    parts = [f"{'Would import' if dry_run else 'Imported'} {new:,} {subject[:-1] if new == 1 else subject}"]
    if changed:
        parts.append(f"{changed:,} {'to change' if dry_run else 'changed'}")
    parts.append(f"{plan.already_there:,} already on file")
    if plan.skipped:
        parts.append(f"{plan.skipped:,} skipped")
    return "; ".join(parts) + "."


def _choices(columns: Several, ignored: Several, values: Several, fixed: Several) -> Choices:
    def pairs(flag: str, texts: Several, form: str, *, from_the_end: bool = True) -> Iterator[tuple[str, str]]:
        for text in texts or ():
            left, equals, right = text.rpartition("=") if from_the_end else text.partition("=")
            if not (equals and left.strip() and right.strip()):
                raise invalid(flag, f"{flag} takes {form}.")
            yield left.strip(), right.strip()

    matched: dict[str, dict[str, str]] = {}
    for theirs, ours in pairs("--value", values, "COLUMN:THEIRS=OURS, such as method:Verbal=oral"):
        column, _, text = theirs.partition(":")
        matched.setdefault(column, {})[text.strip()] = LEAVE_OUT if ours == "skip" else ours
    return Choices(
        dict(pairs("--column", columns, "HEADING=COLUMN, such as 'Client Name=owner'"))
        | dict.fromkeys(ignored or (), UNUSED),
        matched,
        dict(pairs("--set", fixed, "COLUMN=VALUE, such as method=written", from_the_end=False)),
    )
