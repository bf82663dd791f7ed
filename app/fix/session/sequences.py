"""Answers each Logon on the writer's thread: it resumes or resets the numbers, and sends what the client lacks."""

from collections.abc import Iterable

from msgspec.structs import replace
from sqlalchemy import Connection

from app.access.credentials import Identity
from app.fix.session.message_store import Link, MessageStore
from app.fix.session.protocol import AcceptLogon, Resend, Stored
from app.fix.wire.codec import encode, read_body
from app.fix.wire.session_values import TO_THE_END, SessionMsgType
from app.fix.wire.tags import Tag
from app.store.fix import FIX_SETTING, FixSetting, read_messages
from app.store.fix_resets import Delivery, read_delivery, write_delivery
from app.store.settings import read_setting

_POSSIBLE_RESEND = encode([(Tag.POSS_RESEND, "Y")])
_MAX_MISSED_RUNS = 100


class Sequences:
    def __init__(self, connection: Connection, messages: MessageStore) -> None:
        self._connection = connection
        self._messages = messages
        for user, session in messages.sessions.items():
            delivery = read_delivery(connection, user)
            if delivery is None:
                # An earlier release kept no such record, so its reports are taken as fetched.
                delivery = Delivery(started_at=0, written_below=session.next_out, fetched_below=session.next_out)
                write_delivery(connection, user, delivery)
            elif session.connected:
                write_delivery(connection, user, replace(delivery, written_below=session.next_out))

    def accept(self, link: Link, logon: AcceptLogon, now: int) -> None:
        user, messages = link.user, self._messages
        messages.store()  # so that this transaction's own reports can be read back
        before = read_delivery(self._connection, user) or Delivery(started_at=now)
        if logon.resets:
            again = self._reports_to_carry_over(user, before, logon)
            messages.count_lost(user, before.missed)
            messages.reset(user)
            first = messages.sessions[user].next_out = logon.next_expected or 1
            after = Delivery(started_at=max(now, before.started_at + 1), written_below=first, fetched_below=first)
        else:
            again = self._reports_skipped(user, before, logon.next_expected)
            after = self._resumed(user, before, logon.next_expected)
        write_delivery(self._connection, user, after)
        messages.count_in(user, logon.next_in)
        messages.outgoing[link].append(after)
        messages.send(user, SessionMsgType.LOGON, logon.body)
        if logon.next_expected and logon.next_expected < after.written_below:
            messages.resend(link, Resend(logon.next_expected, TO_THE_END))
        for report in again:
            messages.send(user, report.kind, _POSSIBLE_RESEND + report.body.removeprefix(_POSSIBLE_RESEND), keep=True)

    def refuse(self, identity: Identity, logout: bytes, now: int) -> int:
        """The Logout's number. A client counts a Logout, so we must too."""
        user, messages = identity.name, self._messages
        if user not in messages.sessions:
            messages.attach(Link(identity))
            messages.detach(user)
        delivery = read_delivery(self._connection, user) or Delivery(started_at=now)
        write_delivery(self._connection, user, replace(delivery, was_refused=True))
        number = messages.sessions[user].next_out
        messages.send(user, SessionMsgType.LOGOUT, logout)
        return number

    def note_delivery(self, user: str, delivery: Delivery) -> None:
        stored = read_delivery(self._connection, user)
        if stored and stored.started_at == delivery.started_at:  # or else it tells of numbers from before a reset
            write_delivery(self._connection, user, delivery)

    def forget(self, user: str) -> None:
        self._messages.forget(user)
        write_delivery(self._connection, user, None)

    def _resumed(self, user: str, before: Delivery, next_expected: int | None) -> Delivery:
        next_out = self._messages.sessions[user].next_out
        if next_expected:
            missed, first_unsent = [], next_expected
        else:
            missed, first_unsent = list(before.missed), before.written_below
        if read_messages(self._connection, user=user, first=first_unsent, last=next_out - 1, limit=1):
            missed.append((first_unsent, next_out - 1))
        if len(missed) > _MAX_MISSED_RUNS:
            missed = [(missed[0][0], missed[-1][1])]
        return Delivery(
            started_at=before.started_at,
            written_below=next_out,
            fetched_below=next_expected or before.fetched_below,
            missed=tuple(missed),
        )

    def _reports_skipped(self, user: str, before: Delivery, next_expected: int | None) -> list[Stored]:
        """QuickFIX counts a Logout even if it is out of turn, and so steps over one report for each refused Logon."""
        if not (before.was_refused and next_expected):
            return []
        return [each for each in self._read(user, self._unfetched(user, before)) if each.number < next_expected]

    def _reports_to_carry_over(self, user: str, before: Delivery, logon: AcceptLogon) -> list[Stored]:
        # A client that resets in mid-session is there to read everything that was sent before our answer.
        reports = self._read(user, before.missed if logon.is_mid_session else self._unfetched(user, before))
        if user in read_setting(self._connection, FIX_SETTING, FixSetting).daily_resets:
            return reports
        return _of_orders_that_traded(reports)

    def _unfetched(self, user: str, delivery: Delivery) -> list[tuple[int, int]]:
        return [*delivery.missed, (delivery.fetched_below, self._messages.sessions[user].next_out - 1)]

    def _read(self, user: str, runs: Iterable[tuple[int, int]]) -> list[Stored]:
        """The runs may overlap."""
        found: list[Stored] = []
        for start, last in sorted(runs):
            first = max(start, found[-1].number + 1) if found else start
            if first <= last:
                rows = read_messages(self._connection, user=user, first=first, last=last, limit=last - first + 1)
                found += [Stored(*row) for row in rows]
        return found


def _of_orders_that_traded(reports: list[Stored]) -> list[Stored]:
    """A client that asks for a reset wants a clean start, but must not lose a fill or what then became of its order."""
    orders = []
    traded = set()
    for report in reports:
        tags = read_body(report.body)
        order = tags.get(Tag.PARTY_ID), tags.get(Tag.ORDER_ID)  # a drop copy has several users' orders
        orders.append(order)
        if Tag.LAST_QTY in tags:
            traded.add(order)
    return [report for report, order in zip(reports, orders, strict=True) if order in traded]
