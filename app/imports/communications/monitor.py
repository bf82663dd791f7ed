"""Keeps imported conversations matched while a server runs, as customers, accounts and users are added."""

import asyncio
import logging

from app.core.crossing.consent import Consent
from app.core.entries import SERVER, Entry
from app.core.records.imports import Import
from app.core.records.outside import OutsideFile
from app.core.records.outside_reference import OutsideAccount
from app.core.records.users import User
from app.core.reference.account import Account
from app.core.reference.customer import Customer
from app.desk.desk import Desk
from app.imports.communications.rematching import rematching_steps
from app.store.errors import describe

log = logging.getLogger("crossdesk.imports")

_NAMING_SOMEBODY = frozenset((Account, Consent, Customer, Import, OutsideAccount, OutsideFile, User))
_PAUSE_SECONDS = 2  # such records come in bursts


class MatchMonitor:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._due = asyncio.Event()
        self._one_at_a_time = asyncio.Lock()

    def committed(self, entries: list[Entry]) -> None:
        if any(type(fact) in _NAMING_SOMEBODY for entry in entries for fact in entry.facts):
            self._due.set()

    def status_changed(self) -> None:
        self._due.set()

    async def run(self) -> None:
        self._due.set()  # the last server may have stopped halfway
        while await self._due.wait():
            await asyncio.sleep(_PAUSE_SECONDS)
            self._due.clear()
            try:
                if self._desk.ready:
                    await self.match_again(SERVER)
            except Exception as error:
                log.warning("could not match the imported conversations again: %s", describe(error))

    async def match_again(self, user: str) -> int:
        """Returns how many conversations became communications."""
        appeared = 0
        async with self._one_at_a_time:
            steps = rematching_steps(self._desk.database, user)
            while step := await asyncio.to_thread(next, steps, None):
                await self._desk.lull()
                appeared += await self._desk.perform(step, "server")
        return appeared
