"""Turns a stated communication into its record, or finds one that was logged."""

from msgspec.structs import replace

from app.core import fields as f
from app.core.commands import Communication, OpenTicket
from app.core.crossing.ticket import Talk, TalkKind
from app.core.refusals import Refused, invalid, not_found, taken
from app.core.state import State
from app.core.times import to_micros


class LogTalk(Communication, frozen=True, kw_only=True):
    """Log a communication. A later ticket may use it."""

    id: f.Id
    kind: TalkKind
    symbol: f.Name | None = None
    ended_at: f.Moment | None = None
    broker: f.Name | None = None  # whose it was, if compliance logs it


def check_past(moment: int, now: int, what: str, field: str) -> None:
    if moment > now:
        raise Refused("future_time", f"{what} is in the future.", "Check the time and its zone.", field=field)


def ticket_talk(user: str, command: OpenTicket, owners: tuple[str, ...], now: int) -> Talk | None:
    if not command.communication:
        return None
    talk = make_talk(user, f"{command.id}:talk", "pre_execution", command.communication, command.symbol, now)
    return replace(talk, participants=tuple(dict.fromkeys(owners + talk.participants)), ticket=command.id)


def logged_talk(state: State, user: str, talk_id: str, cite: str) -> Talk:
    ticket_id, colon, suffix = talk_id.rpartition(":")
    if colon and suffix == "talk":
        talk = state.ticket(user, ticket_id, "communication_id").talk
    else:
        talk = state.archive.talk(user, talk_id)
    if talk is None:
        raise not_found("communication", talk_id, "communication_id")
    if talk.kind not in ("pre_execution", "archived"):
        reason = f"Communication {talk.id} was logged as {talk.kind.replace('_', ' ')}, in which no trade is arranged."
        next_step = "Enter the pre-execution communication that led to this cross."
        raise Refused("communication_required", reason, next_step, cite, "communication_id")
    return talk


def talk_to_log(user: str, stated: LogTalk, first: Talk | None, now: int) -> Talk:
    """`first` is what is already logged under its broker and id. A repeat of that is answered with it."""
    if not stated.participants:
        raise invalid("participants", "Name at least one participant.")
    talk = make_talk(stated.broker or user, stated.id, stated.kind, stated, stated.symbol, now)
    if stated.ended_at is not None:
        ended_at = to_micros(stated.ended_at)
        check_past(ended_at, now, "The communication's end", "ended_at")
        if ended_at < talk.lasted_until:
            raise invalid("ended_at", "A communication cannot end before it began, or before its agreement.")
        talk = replace(talk, ended_at=ended_at)
    if talk.user != user:
        talk = replace(talk, recorded_by=user)
    if first and first != replace(talk, recorded_at=first.recorded_at, accepted=first.accepted):
        raise taken("communication", talk.id)
    return first or talk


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
