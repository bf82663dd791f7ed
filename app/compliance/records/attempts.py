"""Tries at a cross that were refused or objected to, with what the broker stated in each."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from app.compliance.records.lookups import Lookups
from app.core.commands import OpenTicket, action_of
from app.core.crossing.talks import ticket_talk
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import Entry
from app.core.records.objections import Objection
from app.core.refusals import Refusal, Refused
from app.core.times import DAY
from app.store import history
from app.store.archive import StoredArchive

LOOKBACK_DAYS = 7


class Attempt(NamedTuple):
    seq: int  # 0 where it has no entry of its own
    at: int
    user: str
    ticket: str
    symbol: str
    owners: tuple[str, ...]  # as they were at the time
    started_at: int | None
    agreed_at: int | None
    reference: str
    refusal: Refusal
    source: Literal["opening", "step", "draft", "log"]
    action: str = ""


def stated_talk(lookups: Lookups, entry: Entry, command: OpenTicket, owners: tuple[str, ...]) -> Talk | None:
    """The communication that a refused opening would have had."""
    if command.communication_id is None:
        try:
            return ticket_talk(entry.user, command, owners, entry.at)
        except Refused:
            return None
    earlier = lookups.ticket(entry.user, command.communication_id.removesuffix(":talk"))
    talk = StoredArchive(lookups.connection).talk(entry.user, command.communication_id) or (earlier and earlier.talk)
    return talk if talk and talk.recorded_at <= entry.at else None


def named_owners(lookups: Lookups, seq: int, command: OpenTicket) -> tuple[str, ...]:
    return tuple(account.owner for name in (command.buyer, command.seller) if (account := lookups.account(name, seq)))


def attempts_in(lookups: Lookups, entries: Sequence[tuple[int, Entry]]) -> Iterator[Attempt]:
    for seq, entry in entries:
        command, refusal = entry.command, entry.refusal
        if refusal and isinstance(command, OpenTicket):
            owners = named_owners(lookups, seq, command)
            stated = _stated(stated_talk(lookups, entry, command, owners))
            yield Attempt(
                seq,
                entry.at,
                entry.user,
                command.id,
                command.symbol,
                owners,
                *stated,
                refusal,
                "opening",
                action_of(command),
            )
        elif refusal and command:
            if ticket := lookups.ticket_before(entry.user, entry.ticket_named or refusal.ticket, seq):
                yield on_ticket(seq, entry.at, ticket, refusal, action_of(command))
        else:
            for then in entry.all(Ticket):
                if then.event == "auto_submit_refused" and then.notice:
                    yield on_ticket(seq, entry.at, then, then.notice, "submit_cross")


def on_ticket(seq: int, at: int, ticket: Ticket, refusal: Refusal, action: str) -> Attempt:
    return Attempt(
        seq, at, ticket.user, ticket.id, ticket.symbol, ticket.owners, *_stated(ticket.talk), refusal, "step", action
    )


def on_draft(seq: int, at: int, told: Objection) -> Attempt:
    return Attempt(
        seq,
        at,
        told.user,
        told.ticket,
        told.symbol,
        told.owners,
        told.started_at,
        told.agreed_at,
        "",
        told.refusal,
        "draft",
    )


def refused_between(lookups: Lookups, owners: Sequence[str], since: int, before: int) -> list[Attempt]:
    """Every broker's refusals on tickets between two customers, from a time on and before an entry."""
    db, (one, other) = lookups.connection, lookups.keys(owners)
    entries = dict(history.refused_openings(db, history.accounts_ever_of(db, [*one, *other]), since, before))
    entries |= history.refused_steps(db, one, other, since - LOOKBACK_DAYS * DAY, before)
    parties = lookups.customers.ids_of(owners)
    found = attempts_in(lookups, sorted(entries.items(), key=lambda each: each[0]))
    return [each for each in found if each.at >= since and lookups.customers.ids_of(each.owners) == parties]


def _stated(talk: Talk | None) -> tuple[int | None, int | None, str]:
    return (talk.started_at, talk.agreed_at, talk.reference) if talk else (None, None, "")
