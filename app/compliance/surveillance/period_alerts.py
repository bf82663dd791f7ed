"""Alerts on a period that is no longer as it was signed."""

from collections.abc import Collection, Iterator, Sequence

from app.compliance.review.changes import changes_since
from app.compliance.review.figures import PeriodVerdicts
from app.compliance.review.signatures import is_flagged, signed_between
from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.compliance.surveillance.queue import is_waiting_in
from app.compliance.verdicts.summary import Summary
from app.core.records.alerts import Alert
from app.core.records.signoffs import SignOff
from app.core.times import iso
from app.store.journal import Head

_MOST_CROSSES_NAMED = 5


def changed_periods(
    context: DetectorContext,
    moments: Collection[int],
    position: int,
    judged: Sequence[Summary],
    waiting: Collection[int],
    now: int,
) -> Iterator[Alert]:
    """Compares the signed periods that hold these moments, as they will be once this pass is stored.

    `waiting` has the times of crosses that are not settled by it. A period that still has crosses to judge
    is compared by the pass that judges the last of them.
    """
    if not moments:
        return
    found = sorted(signed_between(context.connection, min(moments), max(moments)), key=lambda each: each.at)
    for signed in {each.period.name: each for each in found}.values():
        period = signed.period
        if not any(period.since <= moment < period.until for moment in moments):
            continue
        if Head.read(signed.head).seq > position or is_flagged(context.connection, signed):
            continue
        if is_waiting_in(context.connection, period, waiting, [each.key for each in judged]):
            continue
        try:
            yield from _compare(signed, PeriodVerdicts(context.connection, period, judged), context, now)
        except Exception as error:
            yield context.set_aside(error, f"the signature on {period.name}", now)


def _compare(signed: SignOff, verdicts: PeriodVerdicts, context: DetectorContext, now: int) -> Iterator[Alert]:
    """At most one alert for each signature."""
    if changes := changes_since(signed, verdicts, verdicts.review(), context.rulebooks):
        name = signed.period.name
        summary = f"{name} has changed since {signed.user} signed it off. {changes.in_words(_MOST_CROSSES_NAMED)}"
        evidence = {"Signed": iso(signed.at), "Head": signed.head}
        yield make_alert("period_changed", (name, signed.at), now, signed.user, summary, evidence, about=name)
