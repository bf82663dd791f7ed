"""An imported cross's own rows in an audit trail: one for each row of its source files."""

from collections.abc import Iterator

from app.compliance.evidence.audit import AuditRow
from app.compliance.evidence.imported import ImportedReconstruction
from app.core.times import iso


def imported_rows(story: ImportedReconstruction) -> Iterator[AuditRow]:
    """Their `entry` is the one in which the cross was last recorded here."""
    case = story.case
    for event in story.events:
        party = next((each for each in case.parties if event.detail.startswith(each.side)), None)
        # An RFQ may have been sent for other business too, so its account is not this cross's to show.
        detail = "" if event.kind in ("rfq", "rejected_rfq") else f"{event.detail}. "
        yield AuditRow(
            entry=story.entry,
            time_utc=iso(event.at),
            message=f"imported_{event.kind}",
            operator=case.broker or "",
            entry_mode="",
            channel=story.sources[event.file].layout,
            outcome="refused" if event.kind in ("rejected", "rejected_rfq") else "ok",
            cross_id=case.name,
            account=(party.account or "") if party else "",
            owner=(party.owner or "") if party else "",
            symbol=case.symbol,
            side=party.side if party else "",
            price=(case.price or "") if event.kind == "cross" else "",
            quantity=str(case.quantity or "") if event.kind == "cross" else "",
            protocol=case.protocol or "",
            detail=f"{detail}Line {event.line} of {story.sources[event.file].name}.",
        )
