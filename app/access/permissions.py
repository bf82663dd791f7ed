"""The one answer to "may this user do this?": the role, the rate limit, and what a role alone does not settle."""

from collections.abc import Callable
from typing import TypeVar

from app.access.credentials import Identity
from app.access.roles import COMMAND_ROLES, Roles, check_role, forbidden
from app.access.throttles import CommandThrottle
from app.access.visibility import visible_consent
from app.core import commands as c
from app.core.entries import Entry, Via
from app.desk.desk import Desk
from app.store.journal import Ledger

T = TypeVar("T")


class Permit:
    """One request of one user, through any door. Whatever it changes, it changes through this."""

    def __init__(self, desk: Desk, throttle: CommandThrottle, identity: Identity, roles: Roles, via: Via) -> None:
        check_role(identity.role, roles)
        self.identity, self.via = identity, via
        self._desk, self._throttle, self._counted = desk, throttle, False

    def count(self) -> None:
        """A request counts once toward the rate limit, however many commands it takes. A door may count it early."""
        if not self._counted:
            self._throttle.admit(self.identity.name)
            self._counted = True

    async def submit(self, command: c.AnyCommand, key: str | None = None) -> Entry:
        check_role(self.identity.role, COMMAND_ROLES[type(command)])
        self.count()
        await _authorise(self._desk, self.identity, command)
        return await self._desk.submit(self.identity.name, command, self.via, key)

    async def perform(self, work: Callable[[Ledger], T]) -> T:
        """For what the engine has no part in. The roles that the permit was made for are its whole test."""
        self.count()
        return await self._desk.perform(work, self.via)


async def _authorise(desk: Desk, identity: Identity, command: c.Command) -> None:
    if isinstance(command, c.RecordConsent):
        if command.ticket and identity.role != "broker":
            raise forbidden("Only a broker can record a consent that names a ticket.")
        if command.corrects:
            await visible_consent(desk, identity, command.corrects, "corrects")
    elif isinstance(command, c.RevokeConsent):
        await visible_consent(desk, identity, command.consent)
    elif isinstance(command, c.AddInstrument) and identity.role == "broker":
        _check_brokers_spread(desk, command)


def _check_brokers_spread(desk: Desk, command: c.AddInstrument) -> None:
    """A broker must not gain hours or a protocol by wrapping legs in a spread."""
    if command.kind != "spread":
        raise forbidden("A broker may define spreads only. An administrator lists futures and options.")
    legs = [leg for each in command.legs or () if (leg := desk.view.instruments.get(each.symbol))]
    if legs and command.hours in desk.view.schedules and command.hours not in {leg.hours for leg in legs}:
        raise forbidden("A broker's spread must keep the hours of one of its legs.")
    if command.agency_cross and not all(leg.agency_cross for leg in legs):
        raise forbidden("A broker's spread can have agency_cross only if all of its legs have.")
