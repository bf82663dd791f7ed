"""Signing a period off. A signature keeps the crosses that the officer saw."""

from typing import NamedTuple

from sqlalchemy import Connection

from app.compliance.review.figures import PeriodVerdicts, Review
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.judge import judge_version
from app.core.records.signoffs import Period, SignedCross, SignedCrosses, SignOff
from app.core.refusals import Refused
from app.core.times import iso
from app.store import tables as t
from app.store.alerts import alerts_about
from app.store.import_runs import check_all_finished
from app.store.journal import Ledger
from app.store.rows import bodies, fetch, find

_C = t.signoffs.c


class ToSign(NamedTuple):
    review: Review
    judge: str
    crosses: tuple[SignedCross, ...]


def prepare_signature(current: CurrentVerdicts, period: Period, digest_seen: str) -> ToSign:
    """Refuses unless the period is complete, and is as the officer's page showed it."""
    check_all_finished(current.connection)
    verdicts = PeriodVerdicts.now(current, period)
    if verdicts.still_to_judge:
        reason = f"{verdicts.still_to_judge:,} crosses of this period are still to be judged, so nothing was signed."
        raise Refused("wrong_step", reason, "Copy your note, and reload the page in a moment.")
    review = verdicts.review()
    if review.digest != digest_seen:
        reason = "The period has changed since this page was loaded, so nothing was signed."
        raise Refused("wrong_step", reason, "Copy your note, reload the page, and look again.")
    crosses = tuple(each.as_signed() for each in verdicts.every_cross())
    return ToSign(review, judge_version(current.rulebooks), crosses)


def sign_off(ledger: Ledger, user: str, to_sign: ToSign, note: str) -> None:
    check_all_finished(ledger.connection)
    review = to_sign.review
    latest = signatures(ledger.connection, review.period.name)[:1]
    if any((each.user, each.digest, each.note) == (user, review.digest, note) for each in latest):
        return
    ledger.note(
        user,
        SignOff(review.period, user, ledger.now, note, review.head, review.digest, review.counts),
        SignedCrosses(review.period.name, ledger.now, to_sign.judge, to_sign.crosses),
    )


def crosses_signed(connection: Connection, signed: SignOff) -> SignedCrosses | None:
    return find(connection, t.signed_crosses, SignedCrosses, signed.period.name, signed.at)


def signatures(connection: Connection, period: str) -> list[SignOff]:
    """Newest first."""
    return fetch(connection, bodies(t.signoffs, _C.period == period).order_by(_C.at.desc()), SignOff)


def signed_between(connection: Connection, since: int, until: int) -> list[SignOff]:
    return fetch(connection, bodies(t.signoffs, _C.since <= until, _C.until > since), SignOff)


def recently_signed(connection: Connection, limit: int) -> list[tuple[SignOff, bool]]:
    """The last signature on each of the latest periods, and whether the period has been found to have changed."""
    found = fetch(connection, bodies(t.signoffs).order_by(_C.period.desc(), _C.at.desc()).limit(4 * limit), SignOff)
    latest = {each.period.name: each for each in reversed(found)}
    return [(each, is_flagged(connection, each)) for each in reversed(latest.values())][:limit]


def is_flagged(connection: Connection, signed: SignOff) -> bool:
    return any(("Signed", iso(signed.at)) in each.evidence for each in alerts_about(connection, signed.period.name))
