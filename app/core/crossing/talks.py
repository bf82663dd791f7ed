"""Turns a stated communication into its record."""

from msgspec.structs import replace

from app.core.commands import Communication, OpenTicket
from app.core.crossing.ticket import Talk, TalkKind
from app.core.refusals import Refused, invalid
from app.core.times import to_micros


def check_past(moment: int, now: int, what: str, field: str) -> None:
    if moment > now:
        raise Refused("future_time", f"{what} is in the future.", "Check the time and its zone.", field=field)


def ticket_talk(user: str, command: OpenTicket, owners: tuple[str, ...], now: int) -> Talk | None:
    if command.communication is None:
        return None
    talk = make_talk(user, f"{command.id}:talk", "pre_execution", command.communication, command.symbol, now)
    return replace(talk, participants=tuple(dict.fromkeys(owners + talk.participants)), ticket=command.id)


def make_talk(user: str, talk_id: str, kind: TalkKind, stated: Communication, symbol: str | None, now: int) -> Talk:
    started_at = to_micros(stated.started_at)
    check_past(started_at, now, "The communication's start", "communication.started_at")
    agreed_at = to_micros(stated.agreed_at) if stated.agreed_at else None
    if agreed_at is not None:
        check_past(agreed_at, now, "The time of agreement", "communication.agreed_at")
        if agreed_at < started_at:
            raise invalid("communication.agreed_at", "The agreement cannot come before the communication began.")

    return Talk(
        user,
        talk_id,
        kind,
        started_at,
        stated.channel,
        stated.reference,
        stated.participants,
        now,
        agreed_at,
        stated.notes,
        symbol,
    )
