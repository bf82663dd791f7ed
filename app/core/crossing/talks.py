"""Turns a stated communication into its record."""

from app.core.commands import Communication
from app.core.crossing.ticket import Talk, TalkKind
from app.core.refusals import Refused, invalid
from app.core.times import to_micros


def check_past(moment: int, now: int, what: str, field: str) -> None:
    if moment > now:
        raise Refused("future_time", f"{what} is in the future.", "Check the time and its zone.", field=field)


def make_talk(
    user: str,
    talk_id: str,
    kind: TalkKind,
    stated: Communication,
    now: int,
    *,
    owners: tuple[str, ...] = (),
    symbol: str | None = None,
    ticket: str | None = None,
) -> Talk:
    started_at = to_micros(stated.started_at)
    check_past(started_at, now, "The communication's start", "communication.started_at")
    agreed_at = to_micros(stated.agreed_at) if stated.agreed_at else None
    if agreed_at is not None:
        check_past(agreed_at, now, "The time of agreement", "communication.agreed_at")
        if agreed_at < started_at:
            raise invalid("communication.agreed_at", "The agreement cannot come before the communication began.")
    participants = tuple(dict.fromkeys(owners + stated.participants))
    return Talk(
        user,
        talk_id,
        kind,
        started_at,
        stated.channel,
        stated.reference,
        participants,
        now,
        agreed_at,
        stated.notes,
        symbol,
        ticket,
    )
