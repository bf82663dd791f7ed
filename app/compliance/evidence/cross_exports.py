"""Crosses as CSV. Each is judged afresh, so an export is never stale, with or without a server."""

from collections.abc import Iterable, Iterator

from sqlalchemy import Connection

from app.compliance.evidence.exports import csv_chunks
from app.compliance.verdicts.case import Case
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.judge import Judgement, Rulebooks, judge
from app.compliance.verdicts.lists import CrossFilter, candidates
from app.compliance.verdicts.summary import summary_of
from app.core.times import iso, iso_or_none, seconds_text
from app.desk.background import Progress
from app.store.database import Database
from app.store.outside import get_cross
from app.store.rows import Page, every

Row = dict[str, object]

_SHARED_COLUMNS = (
    "verdict",
    "findings",
    "broker",
    "symbol",
    "protocol",
    "buyer",
    "buyer_owner",
    "seller",
    "seller_owner",
    "quantity",
    "price",
    "communication_started_at",
    "first_step_at",
    "crossed_at",
    "waited_seconds",
)
_TICKET_COLUMNS = ("ticket", *_SHARED_COLUMNS, "status", "opened_at", "crossed", "ticket_number")
_IMPORTED_COLUMNS = ("cross_id", *_SHARED_COLUMNS, "rejected", "layout", "source_file", "line", "busted")
_PAGE = 200


def export_crosses(
    wanted: CrossFilter, rulebooks: Rulebooks, database: Database, progress: Progress
) -> Iterator[bytes]:
    def read(cursor: str | None) -> Page[Row]:
        with database.reading() as connection:
            found = cross_rows(CurrentVerdicts(connection, rulebooks), wanted, cursor, _PAGE)
        progress.reach(progress.done + len(found.items), 0)
        return found

    progress.begin("Judging crosses")
    columns = _TICKET_COLUMNS if wanted.source == "ticket" else _IMPORTED_COLUMNS
    return _csv(columns, every(read))


def cross_rows(current: CurrentVerdicts, wanted: CrossFilter, cursor: str | None, limit: int) -> Page[Row]:
    keys = candidates(current, wanted, cursor, limit, newest_first=wanted.source == "ticket")
    judgements = (judge(current.lookups, current.rulebooks, key) for key in keys.items)
    fitting = (each for each in judgements if wanted.admits(summary_of(each), current.lookups.customers))
    return Page([export_row(current.connection, each) for each in fitting], keys.next)


def _wait_is_open(case: Case) -> bool:
    """It has no figure if a time is missing, or has no seconds."""
    return case.waited is None or any(each.waited != case.waited for each in case.within_the_minute)


def imported_csv(rows: Iterable[Row]) -> Iterator[bytes]:
    return _csv(_IMPORTED_COLUMNS, rows)


def _csv(columns: tuple[str, ...], rows: Iterable[Row]) -> Iterator[bytes]:
    return csv_chunks(columns, ([row[name] for name in columns] for row in rows))


def export_row(connection: Connection, judgement: Judgement) -> Row:
    case = judgement.case
    findings = (
        f"{each.name}{' (unknown)' if each.result == 'unknown' else ''}: {each.evidence}" for each in judgement.findings
    )
    row: Row = {
        "verdict": judgement.verdict,
        "findings": " | ".join(findings),
        "broker": case.broker,
        "symbol": case.symbol,
        "protocol": case.protocol,
        "buyer": case.buyer.account,
        "buyer_owner": case.buyer.name,
        "seller": case.seller.account,
        "seller_owner": case.seller.name,
        "quantity": case.quantity,
        "price": case.price,
        "communication_started_at": iso_or_none(case.conversation.began_at),
        "first_step_at": iso_or_none(case.first_step_at),
        "crossed_at": iso_or_none(case.crossed_at),
        "waited_seconds": None if _wait_is_open(case) else seconds_text(case.waited or 0),
    }
    if case.market:
        share = case.market.book_share
        crossed = share.crossed if share else None
        return row | {
            "ticket": case.name,
            "status": case.status,
            "opened_at": iso(case.at),
            "crossed": crossed,
            "ticket_number": case.number or None,
        }
    cross = get_cross(connection, case.key)
    source = cross.source
    return row | {
        "cross_id": case.name,
        "rejected": "yes" if cross.was_rejected else "",
        "busted": "yes" if cross.was_busted else "",
        "layout": cross.layout,
        "source_file": source.file,
        "line": source.line,
    }
