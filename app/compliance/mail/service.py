"""Mail as the server runs it. Only the leading server collects and sends."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app.compliance.mail import smtp
from app.compliance.mail.collecting import collect, store_collected, turn_off, turn_on
from app.compliance.mail.messages import compose
from app.compliance.mail.outbox import Failure, Mail, TrialMail, changing_outbox, read_outbox, waiting_since
from app.compliance.mail.settings import read_mail_settings, recipients
from app.core.entries import Entry
from app.core.refusals import Refused, invalid
from app.core.times import MINUTE, SECOND
from app.desk.desk import Desk
from app.store.errors import describe
from app.store.journal import Ledger

log = logging.getLogger("crossdesk.mail")

_POLL_SECONDS = 1
_FIRST_RETRY_MICROS = 5 * SECOND
_LONGEST_RETRY_MICROS = 5 * MINUTE


class _Retry(NamedTuple):
    at: int
    wait_micros: int


class _Owed(NamedTuple):
    mail: Mail
    officers: list[str]  # several, if they share a mailbox
    address: str
    zone: ZoneInfo


class Mailer:
    def __init__(self, desk: Desk, config: smtp.MailConfig | None) -> None:
        self.config = config
        self._desk = desk
        self._status_changed = asyncio.Event()
        self._stepping = asyncio.Lock()
        self._has_begun = False  # since this server last took the lead
        # Both are by mailbox, so that one which fails or hangs holds up no other.
        self._sending: dict[str, asyncio.Task[None]] = {}
        self._retries: dict[str, _Retry] = {}

    def committed(self, _entries: list[Entry]) -> None:
        """The journal is polled instead, because the command line writes to it too."""

    def status_changed(self) -> None:
        self._has_begun = False
        self._status_changed.set()

    async def run(self) -> None:
        try:
            while True:
                self._status_changed.clear()
                try:
                    await self.step()
                except Refused as refused:
                    log.warning("the outbox could not be changed: %s", refused.refusal.reason)
                except Exception as error:
                    self._desk.metrics.mail_failures.inc()
                    log.error("looking for mail failed, and will be repeated: %s", describe(error), exc_info=error)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_SECONDS):
                        await self._status_changed.wait()
        finally:
            for task in self._sending.values():
                task.cancel()

    async def step(self) -> None:
        """Collects what is new, and starts to send what is due. It never waits for the mail server."""
        desk = self._desk
        async with self._stepping:
            if not desk.ready:
                self._measure([])
                return
            if not self._has_begun:
                await self._begin()
            if self.config is None:
                return
            now = desk.clock.now()
            if collected := await desk.read(lambda db: collect(db, read_outbox(db), now)):
                await desk.lull()
                await desk.perform(partial(store_collected, collected), "server")
            outbox, addresses = await desk.read(lambda db: (read_outbox(db), recipients(db)))
            self._measure(outbox.waiting)
            self._sending = {mailbox: task for mailbox, task in self._sending.items() if not task.done()}
            for name, officer in outbox.officers.items():
                mailbox = addresses[name].lower()
                retry = self._retries.get(mailbox)
                if officer.due(now) and mailbox not in self._sending and (retry is None or now >= retry.at):
                    self._sending[mailbox] = asyncio.create_task(self._send_all(self.config, mailbox))

    async def retry_now(self) -> None:
        self._retries.clear()
        await self.step()

    async def wait_for_sending(self, seconds: float) -> None:
        if self._sending:
            await asyncio.wait(self._sending.values(), timeout=seconds)

    async def _begin(self) -> None:
        if self.config:
            await self._desk.perform(turn_on, "server")
        elif (await self._desk.read(read_outbox)).period:
            log.warning("mail was on, and is now off because this server has no --smtp-host")
            await self._desk.perform(turn_off, "server")
        self._has_begun = True

    def _measure(self, waiting: list[Mail]) -> None:
        metrics, now = self._desk.metrics, self._desk.clock.now()
        metrics.mail_waiting.set(len(waiting))
        metrics.mail_waiting_seconds.set(max((now - waiting_since(mail) for mail in waiting), default=0) // SECOND)

    async def _send_all(self, config: smtp.MailConfig, mailbox: str) -> None:
        """A mail that the server refuses does not hold up the next."""
        desk = self._desk
        failed: list[Mail] = []
        try:
            # It is read again before each mail, since an officer may be disabled while the server is slow.
            while desk.ready and (owed := await desk.read(partial(_next_owed, mailbox, failed, desk.clock.now()))):
                cause = None
                try:
                    message = compose(owed.mail, owed.address, config, owed.zone, desk.clock.now())
                    await smtp.send(config, message, owed.address)
                except smtp.NotSent as not_sent:
                    cause = str(not_sent)
                    failed.append(owed.mail)
                    desk.metrics.mail_failures.inc()
                    log.warning("mail to %s was not sent, and will be tried again. %s", owed.officers[0], cause)
                await self._record(owed, cause)
        except Exception as error:
            desk.metrics.mail_failures.inc()
            log.error("sending mail failed, and will be repeated: %s", describe(error), exc_info=error)
        else:
            if not failed:
                self._retries.pop(mailbox, None)
                return
        last = self._retries.get(mailbox)
        wait_micros = min(2 * last.wait_micros, _LONGEST_RETRY_MICROS) if last else _FIRST_RETRY_MICROS
        self._retries[mailbox] = _Retry(desk.clock.now() + wait_micros, wait_micros)

    async def _record(self, owed: _Owed, cause: str | None) -> None:
        """Waits for a desk that is recovering, since a mail that is not marked as sent would go again."""
        while True:
            with suppress(Refused):
                return await self._desk.perform(partial(_record_outcome, owed, cause), "server")
            await asyncio.sleep(_POLL_SECONDS)


def ask_for_test_mail(ledger: Ledger) -> None:
    with changing_outbox(ledger.connection) as outbox:
        if not outbox.officers:
            raise invalid("", "No officer has a mail address. Enter one and save it first.")
        for officer in outbox.officers.values():
            officer.trial = TrialMail(ledger.now)


def _next_owed(mailbox: str, failed: list[Mail], now: int, connection: Connection) -> _Owed | None:
    outbox = read_outbox(connection)
    addresses = {name: address for name, address in recipients(connection).items() if address.lower() == mailbox}
    for name, address in addresses.items():
        # One failure of each kind is enough for a round: after a long outage, many summaries are waiting.
        for mail in outbox.officers[name].due(now):
            if not any(type(mail) is type(other) for other in failed):
                sharing = [other for other in addresses if mail in outbox.officers[other].waiting]
                return _Owed(mail, sharing, address, ZoneInfo(read_mail_settings(connection).summary_zone))
    return None


def _record_outcome(owed: _Owed, cause: str | None, ledger: Ledger) -> None:
    with changing_outbox(ledger.connection) as outbox:
        officers = [outbox.officers[name] for name in owed.officers if name in outbox.officers]
        if cause is None:
            outbox.sent_at = ledger.now
            for officer in officers:
                officer.mark_sent(owed.mail, ledger.now)
        else:
            outbox.failure = Failure(ledger.now, cause)
            for officer in officers:
                officer.failure = outbox.failure
