"""Signing a period off, and noticing that it has changed since."""

from sqlalchemy import Connection

from app.compliance.review.summary import Review, review_of
from app.compliance.surveillance.detectors.context import make_alert
from app.core.records.alerts import Alert
from app.core.records.signoffs import SignOff
from app.core.times import iso
from app.desk.background import Progress
from app.desk.desk import Desk
from app.store import tables as t
from app.store.alerts import alerts_about
from app.store.import_runs import check_all_finished
from app.store.journal import Ledger
from app.store.rows import bodies, fetch

_C = t.signoffs.c


def sign_off(ledger: Ledger, user: str, review: Review, note: str) -> None:
    check_all_finished(ledger.connection)
    earlier = signatures(ledger.connection, review.period.name)[:1]
    if not any((each.user, each.digest, each.note) == (user, review.digest, note) for each in earlier):
        ledger.note(user, SignOff(review.period, user, ledger.now, note, review.head, review.digest, review.counts))


def signatures(connection: Connection, period: str) -> list[SignOff]:
    """Newest first."""
    return fetch(connection, bodies(t.signoffs, _C.period == period).order_by(_C.at.desc()), SignOff)


def signed_between(connection: Connection, since: int, until: int) -> list[SignOff]:
    return fetch(connection, bodies(t.signoffs, _C.since <= until, _C.until > since), SignOff)


def recently_signed(connection: Connection, limit: int) -> list[tuple[SignOff, bool]]:
    """The last signature on each of the latest periods, and whether the period has been found to have changed."""
    found = fetch(connection, bodies(t.signoffs).order_by(_C.period.desc(), _C.at.desc()).limit(4 * limit), SignOff)
    latest = {each.period.name: each for each in reversed(found)}
    return [(each, _is_flagged(connection, each)) for each in reversed(latest.values())][:limit]


def _is_flagged(connection: Connection, signed: SignOff) -> bool:
    return any(("Signed", iso(signed.at)) in each.evidence for each in alerts_about(connection, signed.period.name))


def changes(signed: SignOff, review: Review) -> list[str]:
    if signed.digest == review.digest:
        return []
    names = ("met", "review", "unknown", "not_crossed", "suspects", "communications")
    counts = ((name.replace("_", " "), signed.counts.get(name, 0), review.counts.get(name, 0)) for name in names)
    differing = [f"{name.capitalize()}: {then:,}, now {now:,}." for name, then, now in counts if then != now]
    return differing or ["The counts are the same, but a cross has other findings, or a trade was corrected."]


async def changes_to(desk: Desk, period: str) -> list[Alert]:
    """At most one alert for each signature."""
    signed = (await desk.read(lambda connection: signatures(connection, period)))[0]
    if await desk.read(lambda connection: _is_flagged(connection, signed)):
        return []
    found = " ".join(changes(signed, await review_of(desk, signed.period, Progress())))
    summary, now = f"{period} has changed since {signed.user} signed it off. {found}", desk.clock.now()
    evidence = {"Signed": iso(signed.at), "Head": signed.head}
    alert = make_alert("period_changed", (period, signed.at), now, signed.user, summary, evidence, about=period)
    return [alert] if found else []
