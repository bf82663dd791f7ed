"""Starts and ends attempts, and plays their scripts."""

import asyncio
import logging
import secrets
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from app.core.refusals import Refused, not_found
from app.core.times import HOUR
from app.demo.drills import script
from app.demo.drills.attempt import Attempt, Result
from app.demo.drills.attempts import all_attempts, next_number, save_attempt
from app.demo.drills.conduct import Conduct
from app.demo.drills.drill import Drill, Reason
from app.demo.drills.marking import mark
from app.desk.desk import Desk
from app.desk.writer import Request
from app.store.errors import UNREACHABLE
from app.store.journal import Ledger

log = logging.getLogger("crossdesk.drills")

LONGEST_ATTEMPT = HOUR
_TURN_SECONDS = 0.25


class Trainer:
    def __init__(self, desk: Desk, drills: dict[str, Drill]) -> None:
        self.desk, self.drills = desk, drills
        self.attempts: dict[int, Attempt] = {}
        self._changing = asyncio.Lock()
        self._sent: set[Request] = set()

    async def load(self) -> None:
        self.attempts = await self.desk.read(all_attempts)

    def running(self, user: str) -> Attempt | None:
        return next((x for x in reversed(self.attempts.values()) if x.user == user and x.result is None), None)

    async def start(self, user: str, name: str) -> Attempt:
        if name not in self.drills:
            raise not_found("drill", name)

        def begin(ledger: Ledger) -> Attempt:
            number, seed = next_number(ledger.connection), secrets.randbits(32)
            save_attempt(ledger, attempt := Attempt.begin(number, user, name, self.drills[name], ledger.now, seed))
            return attempt

        async with self._changing:
            if earlier := self.running(user):
                await self._end(earlier, Result(self.desk.clock.now()))
            attempt = await self.desk.perform(begin)
            self.attempts[attempt.number] = attempt
            try:
                for request in (*script.consents_on_file([attempt.drill]), *script.setting_up(attempt)):
                    await self.desk.submit(*request)
            except Refused as refused:
                await self._end(attempt, Result(self.desk.clock.now()))
                raise Refused(refused.refusal.code, f"The drill could not be set up. {refused}") from None
        return attempt

    async def finish(self, user: str, number: int, declined: Reason | None) -> None:
        async with self._changing:
            attempt = self.attempts.get(number)
            if attempt is None or attempt.user != user:
                raise not_found("attempt", str(number))
            if attempt.result:
                return
            theirs = (each for each in self.desk.view.tickets.values() if each.symbol == attempt.symbol)
            if any(each.status == "waiting" for each in theirs):
                raise Refused("wrong_step", "Your cross is still waiting.", "Let it run first.")
            now = self.desk.clock.now()
            result = await self.desk.read(lambda db: mark(db, self.desk.rulebooks, attempt, declined, now))
            await self._end(attempt, result)

    async def play(self) -> None:
        """Sends the market's orders that are due, and ends any attempt that has been left."""
        async with self._changing:
            for attempt in [each for each in self.attempts.values() if each.result is None]:
                now = self.desk.clock.now()
                if now > attempt.started_at + LONGEST_ATTEMPT:
                    await self._end(attempt, Result(now))
                elif any(cue.order for cue in attempt.drill.script):
                    due = script.orders_due(attempt, await self.moments(attempt), now)
                    await self._send(each for each in due if each not in self._sent)

    async def run(self) -> None:
        with suppress(Refused):  # each start sees to it too
            await self._send(script.consents_on_file(self.drills.values()))
        while True:
            if self.desk.ready:
                with suppress(Refused, *UNREACHABLE):  # the desk is recovering, and the next turn will do it
                    await self.play()
            await asyncio.sleep(_TURN_SECONDS)

    async def moments(self, attempt: Attempt) -> dict[str, int]:
        return await self.desk.read(lambda connection: Conduct(connection, attempt).moments)

    async def _end(self, attempt: Attempt, result: Result) -> None:
        ended = replace(attempt, result=result)
        await self.desk.perform(partial(save_attempt, attempt=ended))
        self.attempts[attempt.number] = ended
        await self._send(script.clearing_away(attempt))

    async def _send(self, requests: Iterable[Request]) -> None:
        for request in requests:
            try:
                await self.desk.submit(*request)
            except Refused as refused:
                if refused.refusal.code == "unavailable":
                    raise
                log.warning("a drill's command was refused: %s", refused)
            self._sent.add(request)
