"""The one answer to "may this user do this?": the role, the rate limit, and what a role alone does not settle."""

from collections.abc import Callable
from typing import TypeVar

from app.access.brokers import check_correction, check_own_customer, check_spread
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

    def admit(self, kind: type[c.Command]) -> None:
        """The whole test for orders, RFQs and tickets, whose accounts the engine checks."""
        check_role(self.identity.role, COMMAND_ROLES[kind])
        self.count()

    async def submit(self, command: c.AnyCommand, key: str | None = None) -> Entry:
        self.admit(type(command))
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
        old = await visible_consent(desk, identity, command.corrects, "corrects") if command.corrects else None
        if identity.role == "broker":
            if old:
                check_correction(desk.view, identity.name, old, command)
            check_own_customer(desk.view, identity.name, command.owner)
    elif isinstance(command, c.WithdrawConsent) and identity.role == "broker":
        check_own_customer(desk.view, identity.name, command.owner)
    elif isinstance(command, c.RevokeConsent):
        if command.never_valid and identity.role != "compliance":
            raise forbidden("Only compliance can say that a consent was never valid.")
        await visible_consent(desk, identity, command.consent)
    elif isinstance(command, c.AddInstrument) and identity.role == "broker":
        check_spread(desk.view, command)
