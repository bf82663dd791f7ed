"""What the routes share, wired together once."""

import asyncio
import logging
import time
from contextlib import suppress
from itertools import count

from msgspec import Struct

from app.access import users
from app.access.doorkeeper import POLL_SECONDS, Doorkeeper
from app.access.halfway import Halfway, PasswordGiven
from app.access.permissions import Permit
from app.access.provider import Attempt, Provider
from app.access.throttles import CommandThrottle, SignInThrottle
from app.compliance.mail.service import Mailer
from app.compliance.mail.smtp import MailConfig
from app.compliance.surveillance.service import Surveillance
from app.core.entries import Entry
from app.core.refusals import Refused
from app.desk.background import Tasks
from app.desk.desk import Desk
from app.fix.gateway import Gateway, ListenConfig
from app.store.errors import describe
from app.store.settings import read_setting
from app.store.unjournalled import read_unjournalled, write_unjournalled
from app.web.common.jobs import Jobs
from app.web.live.hub import Hub
from app.web.live.outbox import Sockets

log = logging.getLogger("crossdesk.web")

DEFAULT_RATE_LIMIT = 500
MARKET_SETTING = "market"
_HEARTBEAT_TICKS, _BEATS_A_MINUTE = 4, 75
_LONGEST_READ_SECONDS = 10


class MarketSetting(Struct, frozen=True):
    practice: bool = False


class Preferences(Struct, frozen=True):
    zone: str = "America/Chicago"
    watchlist: tuple[str, ...] | None = None
    templates: dict[str, dict[str, str]] = {}


class Services:
    def __init__(
        self,
        desk: Desk,
        rate_limit: int = DEFAULT_RATE_LIMIT,
        fix: ListenConfig | None = None,
        provider: Provider | None = None,
        mail: MailConfig | None = None,
    ) -> None:
        self.desk = desk
        self.tasks = Tasks()
        self.doorkeeper = Doorkeeper(desk)
        self.command_throttle = CommandThrottle(rate_limit)
        self.sign_in_throttle = SignInThrottle()
        self.code_throttle = SignInThrottle("Too many wrong codes.")
        self.company_throttle = SignInThrottle("Too many sign-ins were begun from here.", 25)
        self.provider = provider
        self.passwords_given = Halfway[PasswordGiven]()
        self.company_attempts = Halfway[tuple[Attempt, str]]()  # each with the page that it is bound for
        self.link_throttle = SignInThrottle("Too many unknown links were tried from here.", 10)
        self.password_checks = asyncio.Semaphore(1)  # each takes 64 MB and a core
        self.importing = asyncio.Lock()  # the engine stages one file at a time
        self.sockets = Sockets(self.doorkeeper, desk)
        self.hub = Hub(self.tasks)
        self.jobs = Jobs(self.tasks)
        self.practice = False
        self._last_read = time.monotonic()
        self.surveillance = Surveillance(desk)
        self.mailer = Mailer(desk, mail)
        self._preferences: dict[str, Preferences] = {}
        # The doorkeeper is first, so that a socket that has lost its right hears nothing more.
        desk.listeners += [self.doorkeeper, self.hub, self.mailer, self.surveillance, self]
        throttles = (self.command_throttle, self.sign_in_throttle)
        self.gateway = Gateway(fix, desk, self.doorkeeper, *throttles) if fix else None
        if self.gateway:
            desk.listeners.append(self.gateway)

    @property
    def can_read(self) -> bool:
        """The writer has a connection of its own, and can be well while every page waits for one."""
        return time.monotonic() - self._last_read < _LONGEST_READ_SECONDS

    async def start(self) -> None:
        self.practice = (await self.desk.read(lambda db: read_setting(db, MARKET_SETTING, MarketSetting))).practice
        await self.desk.start()
        if self.gateway:
            await self.gateway.start()
        self._last_read = time.monotonic()
        self.tasks.spawn(self.mailer.run())  # first, so that mail is on before any alert is raised
        self.tasks.spawn(self.surveillance.run())
        self.tasks.spawn(self._watch_access())
        self.tasks.spawn(self._beat())

    async def stop(self) -> None:
        if self.gateway:
            await self.gateway.stop()
        await self.tasks.cancel()
        await self._save_uses()
        await self.desk.stop()

    async def preferences(self, user: str) -> Preferences:
        if user not in self._preferences:
            stored = await self.desk.read(lambda db: read_unjournalled(db, f"preferences:{user}", Preferences))
            self._preferences.setdefault(user, stored or Preferences())
        return self._preferences[user]

    async def save_preferences(self, permit: Permit, preferences: Preferences) -> None:
        user = permit.identity.name
        await permit.perform(lambda ledger: write_unjournalled(ledger.connection, f"preferences:{user}", preferences))
        self._preferences[user] = preferences

    async def hash_password(self, password: str, field: str = "password") -> str:
        async with self.password_checks:
            return await asyncio.to_thread(users.hash_password, password, field)

    def committed(self, _entries: list[Entry]) -> None:
        self.sockets.recheck()

    def status_changed(self) -> None:
        self._preferences.clear()
        if self.desk.status == "standby":
            self.sockets.close_all()

    async def _watch_access(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            try:
                if self.desk.status != "standby":
                    await self.doorkeeper.poll()
                self._last_read = time.monotonic()
            except Exception as error:
                log.warning("could not look for changes of access: %s", describe(error))
                await asyncio.sleep(1)
            self.sockets.recheck()

    async def _save_uses(self) -> None:
        with suppress(Refused):
            await self.doorkeeper.save_uses()

    async def _beat(self) -> None:
        for beat in count(1):
            await asyncio.sleep(POLL_SECONDS * _HEARTBEAT_TICKS)
            if beat % _BEATS_A_MINUTE == 0:
                self.hub.touch("minute")
                self.tasks.spawn(self._save_uses())
            self.sockets.heartbeat()
            self.hub.touch("time")
