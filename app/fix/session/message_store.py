"""Numbers each outgoing message, and keeps those that can be asked for again. It runs on the writer's thread."""

from collections import defaultdict, deque
from collections.abc import Iterable

from sqlalchemy import Connection

from app.access.credentials import Identity
from app.access.roles import OVERSEEING
from app.core.times import DAY
from app.desk.clock import wall_time
from app.fix.session.protocol import Close, Resend
from app.fix.wire.application_values import (
    MsgType,
)
from app.fix.wire.codec import encode, frame
from app.fix.wire.session_values import SessionMsgType
from app.fix.wire.tags import Tag
from app.store import fix
from app.store.fix_resets import Delivery
from app.store.variables import in_batches

Item = bytes | Resend | Close | Delivery  # a Delivery comes just before each Logon

KEPT_DAYS = 30
KEPT_BYTES = 256 * 1024 * 1024
_MESSAGES_IN_A_BATCH = 600
_BATCHES_PRUNED_AT_ONCE = 100
_UNFETCHED_LOST = "Reports that it had not fetched are no longer kept"


def batches_to_prune(connection: Connection, now: int) -> list[int]:
    return fix.batches_to_prune(connection, now - KEPT_DAYS * DAY, KEPT_BYTES, _BATCHES_PRUNED_AT_ONCE)


class Link:
    """One connection, as the writer knows it. After a recovery it knows none, so their queued messages do nothing."""

    def __init__(self, identity: Identity) -> None:
        self.identity, self.user = identity, identity.name


class MessageStore:
    def __init__(self, comp_id: str, connection: Connection) -> None:
        self._comp_id, self._connection = comp_id, connection
        self.sessions = fix.all_sessions(connection)
        self.links: dict[str, Link] = {}
        self.outgoing: defaultdict[Link, list[Item]] = defaultdict(list)
        self._changed: set[str] = set()
        self.losses: deque[tuple[str, str]] = deque(maxlen=1000)  # users, and words for the administrator
        self._kept: list[fix.KeptMessage] = []
        self._position = fix.next_position(connection)
        self._logged_on: list[str] = []  # in this transaction
        self._list_overseers()

    def attach(self, link: Link) -> None:
        session = self.sessions.setdefault(link.user, fix.FixSession(link.user, link.identity.role))
        if session.role != link.identity.role:
            self._forget_messages(link.user)  # they were for another role's eyes
        session.role, session.connected, self.links[link.user] = link.identity.role, 1, link
        self._changed.add(link.user)
        self._list_overseers()

    def detach(self, user: str) -> None:
        self.links.pop(user, None)
        session = self.sessions[user]
        session.connected = 0
        session.away_from = session.away_from or session.next_out
        self._changed.add(user)

    def count_in(self, user: str, next_in: int) -> None:
        self.sessions[user].next_in = next_in
        self._changed.add(user)

    def reset(self, user: str) -> None:
        self._forget_messages(user)
        session = self.sessions[user]
        session.next_out, session.pruned_to = 1, 0
        session.away_from = min(session.away_from, 1)
        self.count_in(user, 1)

    def forget(self, user: str) -> None:
        """Nothing more is kept for this user until they log on again."""
        self._forget_messages(user)
        fix.forget_session(self._connection, user)
        self.sessions.pop(user, None)
        self._changed.discard(user)
        self._list_overseers()

    def send(self, user: str, kind: str, body: bytes, *, keep: bool = False) -> None:
        if session := self.sessions.get(user):
            number, now = session.next_out, wall_time()
            session.next_out += 1
            self._changed.add(user)
            if keep:
                self._kept.append((user, number, now, kind, body))
            elif kind == SessionMsgType.LOGON:
                session.away_from = 0
                self._logged_on.append(user)
            if link := self.links.get(user):
                self.outgoing[link].append(frame(kind, self._comp_id, user, number, now, body))

    def resend(self, link: Link, asked: Resend) -> None:
        session = self.sessions[link.user]
        last = min(asked.last or session.next_out, session.next_out - 1)
        self.outgoing[link].append(Resend(asked.first, last))
        if asked.first <= session.pruned_to:
            numbers = f"{asked.first} to {min(last, session.pruned_to)}"
            self.losses.append((link.user, f"It asked for messages {numbers}, which are no longer kept"))
            self._send_loss(link.user, f"Messages {numbers} are no longer kept, and were gap-filled.")

    def count_lost(self, user: str, missed: Iterable[tuple[int, int]]) -> None:
        """At a reset, with the runs of numbers that the client was never sent. It can no longer ask for them."""
        session = self.sessions[user]
        if lost := sum(
            min(last, session.pruned_to) - first + 1 for first, last in missed if first <= session.pruned_to
        ):
            session.lost += lost
            self.losses.append((user, _UNFETCHED_LOST))

    def prune(self, now: int) -> None:
        """One small step toward the bounds."""
        if not (positions := batches_to_prune(self._connection, now)):
            return
        for pruned in fix.prune_batches(self._connection, positions, self.sessions):
            session = self.sessions[pruned.user]
            session.pruned_to = pruned.last
            if 0 < session.away_from <= pruned.last:
                if not session.lost:
                    self.losses.append((pruned.user, _UNFETCHED_LOST))
                session.lost += min(pruned.count, pruned.last - session.away_from + 1)
            self._changed.add(pruned.user)

    def store(self) -> bool:
        """Whether there was anything to store."""
        self._report_losses()
        changed, self._changed = self._changed, set()
        fix.write_sessions(self._connection, [self.sessions[each] for each in changed])
        for batch in in_batches(self._kept, _MESSAGES_IN_A_BATCH):
            self._position = fix.write_batch(self._connection, self._position, batch, wall_time())
        self._kept = []
        return bool(changed)

    def _report_losses(self) -> None:
        while self._logged_on:
            user = self._logged_on.pop()
            if user in self.links and (lost := self.sessions[user].lost):
                self._send_loss(user, f"Reports made while you were away are no longer kept: up to {lost} in all.")
                self.sessions[user].lost = 0

    def _send_loss(self, user: str, words: str) -> None:
        body = [
            (Tag.HEADLINE, "Reports no longer kept"),
            (Tag.NO_LINES_OF_TEXT, 1),
            (Tag.TEXT, f"{words} Ask for your orders' status, and read your fills from the API."),
        ]
        self.send(user, MsgType.NEWS, encode(body), keep=True)

    def _forget_messages(self, user: str) -> None:
        self._kept = [each for each in self._kept if each[0] != user]
        fix.forget_messages(self._connection, user)

    def _list_overseers(self) -> None:
        self.overseers = [user for user, each in self.sessions.items() if each.role in OVERSEEING]
