"""Recognises callers quickly, and forgets them the moment their access changes."""

from collections.abc import Callable

from sqlalchemy import Connection

from app.access.credentials import Identity, digest_of, last_change, session_identity, token_identity
from app.core.entries import Entry
from app.core.records.users import SignIn, Token, User
from app.desk.desk import Desk
from app.store.unjournalled import read_unjournalled, write_unjournalled

# How often the server looks for a change of access made on the command line.
POLL_SECONDS = 0.2
_USES = "token uses"


def _saved_uses(connection: Connection) -> dict[str, int]:
    return read_unjournalled(connection, _USES, dict[str, int]) or {}


class Doorkeeper:
    def __init__(self, desk: Desk) -> None:
        self.generation = 0
        self._desk = desk
        self._known: dict[tuple[bool, str], Identity] = {}
        self._last_change = -1
        self._unsaved_uses: dict[str, int] = {}

    async def by_token(self, secret: str) -> Identity | None:
        if identity := await self._identify(False, digest_of(secret)):
            self._unsaved_uses[identity.digest] = self._desk.clock.now()
        return identity

    async def last_uses(self) -> dict[str, int]:
        """By each token's digest."""
        return await self._desk.read(_saved_uses) | self._unsaved_uses

    async def save_uses(self) -> None:
        """Now and then, so that a request costs no write."""
        if (uses := dict(self._unsaved_uses)) and self._desk.ready:
            await self._desk.perform(
                lambda ledger: write_unjournalled(ledger.connection, _USES, _saved_uses(ledger.connection) | uses)
            )
            self._unsaved_uses = dict(self._unsaved_uses.items() - uses.items())

    async def by_session(self, secret: str) -> Identity | None:
        return await self._identify(True, digest_of(secret))

    async def still_valid(self, identity: Identity) -> bool:
        return await self._identify(bool(identity.csrf), identity.digest) == identity

    def forget(self) -> None:
        self._known.clear()
        self.generation += 1

    async def poll(self) -> None:
        latest = await self._desk.read(last_change)
        if latest != self._last_change:
            self.forget()
            if self._desk.ready:
                await self._desk.read_in_turn(last_change)  # an idle writer would not otherwise see it
            self._last_change = latest

    def committed(self, entries: list[Entry]) -> None:
        if any(
            isinstance(fact, User | Token | SignIn) for entry in entries if not entry.command for fact in entry.facts
        ):
            self.forget()

    def status_changed(self) -> None:
        self.forget()

    async def _identify(self, is_session: bool, digest: str) -> Identity | None:
        identity = self._known.get((is_session, digest))
        look_up: Callable[[Connection, str], Identity | None] = session_identity if is_session else token_identity
        while identity is None:
            generation = self.generation
            found = await self._desk.read(lambda connection: look_up(connection, digest))
            if found is None:
                return None
            # A change that landed during the lookup may not be in its answer.
            if generation == self.generation:
                identity = self._known[is_session, digest] = found
        return identity if self._desk.clock.now() < identity.expires_at else None
