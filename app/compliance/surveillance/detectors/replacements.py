"""Alerts on an imported cross whose row has been replaced by a later list's."""

from collections.abc import Iterator

from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.compliance.verdicts.case import NOT_IN_THE_FILE
from app.compliance.verdicts.from_import import imported_case
from app.compliance.verdicts.imported_records import ImportedRecords
from app.compliance.verdicts.judge import judge_case
from app.core.crossing.rulebook import TITLES
from app.core.entries import Entry
from app.core.records.alerts import Alert
from app.core.records.outside import OutsideCross
from app.core.times import iso


def on_entry(context: DetectorContext, _seq: int, entry: Entry) -> Iterator[Alert]:
    if entry.command is not None:
        return
    for cross in entry.all(OutsideCross):
        if cross.before_update is None:
            continue
        old, new = (_verdict(context, each) for each in (cross.before_update, cross))
        summary = f"{entry.user} replaced the terms of imported cross {cross.cross_id}. It was {old}, and is {new}."
        evidence = {
            "Old terms": _terms(cross.before_update),
            "Old verdict": old,
            "New terms": _terms(cross),
            "New verdict": new,
        }
        sameness = (cross.id, sum(each.kind == "replaced" for each in cross.events))
        user = cross.broker or NOT_IN_THE_FILE
        yield make_alert("cross_replaced", sameness, entry.at, user, summary, evidence, about=cross.id)


def _verdict(context: DetectorContext, cross: OutsideCross) -> str:
    return judge_case(imported_case(ImportedRecords(context.lookups, context.rulebooks, cross))).verdict.capitalize()


def _terms(cross: OutsideCross) -> str:
    row = cross.listed or cross
    times = {
        "communication began": row.talk_started_at,
        "agreed": row.agreed_at,
        "first step": row.first_step_at,
        "crossed": row.crossed_at,
    }
    terms = [
        f"{row.buyer} buys {row.quantity} {row.instrument} at {row.price} from {row.seller}",
        TITLES[row.protocol] if row.protocol else "",
        f"broker {row.broker}" if row.broker else "",
        *(f"{what} {iso(at)}" for what, at in times.items() if at is not None),
    ]
    return ", ".join(filter(None, terms))
