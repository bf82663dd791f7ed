"""Numbers each outgoing message, and keeps those that can be asked for again. It runs on the writer's thread."""

from collections import defaultdict

from sqlalchemy import Connection

from app.access.credentials import Identity
from app.access.roles import OVERSEEING
from app.desk.clock import wall_time
from app.fix.session.protocol import Close, Resend
from app.fix.wire.codec import frame
from app.store import fix
from app.store.writing import Rows

Item = bytes | Resend | Close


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
        self._kept: Rows = []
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
        self.sessions[user].connected = 0
        self._changed.add(user)

    def count_in(self, user: str, next_in: int) -> None:
        self.sessions[user].next_in = next_in
        self._changed.add(user)

    def reset(self, user: str) -> None:
        self._forget_messages(user)
        self.sessions[user].next_out = 1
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
                self._kept.append({"user": user, "number": number, "sent_at": now, "kind": kind, "body": body})
            if link := self.links.get(user):
                self.outgoing[link].append(frame(kind, self._comp_id, user, number, now, body))

    def resend(self, link: Link, asked: Resend) -> None:
        last = self.sessions[link.user].next_out - 1
        self.outgoing[link].append(Resend(asked.first, min(asked.last or last, last)))

    def store(self) -> bool:
        """Whether there was anything to store."""
        changed, self._changed = self._changed, set()
        fix.write_sessions(self._connection, [self.sessions[each] for each in changed])
        fix.write_messages(self._connection, self._kept)
        self._kept = []
        return bool(changed)

    def _forget_messages(self, user: str) -> None:
        self._kept = [each for each in self._kept if each["user"] != user]
        fix.forget_messages(self._connection, user)

    def _list_overseers(self) -> None:
        self.overseers = [user for user, each in self.sessions.items() if each.role in OVERSEEING]
