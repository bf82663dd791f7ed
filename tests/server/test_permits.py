"""The one answer to "may this user do this?", asked with no web layer above it."""

import asyncio
import re
from pathlib import Path

import pytest

import app.web
from app.access.credentials import Identity
from app.access.permissions import Permit
from app.access.roles import COMMAND_ROLES, EVERYONE
from app.access.throttles import CommandThrottle
from app.core.refusals import Refused
from tests.support import world

RFQ = world.command("request_quote", symbol="WHEAT")


class FakeDesk:
    def __init__(self):
        self.submitted = []

    async def submit(self, user, command, via, key):
        self.submitted.append((user, command, via))


def permit(desk, user, throttle):
    return Permit(desk, throttle, Identity(user, world.ROLES[user], ""), EVERYONE, "api")


def test_every_command_names_its_roles():
    assert set(COMMAND_ROLES) == set(world.COMMANDS.values())


def test_a_door_that_admits_everyone_still_cannot_send_another_roles_command():
    desk = FakeDesk()
    with pytest.raises(Refused, match="The admin role may not"):
        asyncio.run(permit(desk, "adam", CommandThrottle(0)).submit(RFQ))
    asyncio.run(permit(desk, "tia", CommandThrottle(0)).submit(RFQ))
    assert desk.submitted == [("tia", RFQ, "api")]


def test_a_request_counts_once_toward_the_rate_limit_though_its_door_never_counts_it(monkeypatch):
    monkeypatch.setattr("app.access.throttles.time", type("Stopped", (), {"monotonic": lambda: 0}))
    desk, throttle = FakeDesk(), CommandThrottle(1)
    first = permit(desk, "tia", throttle)
    for _ in range(3):
        asyncio.run(first.submit(RFQ))
    with pytest.raises(Refused, match="commands a second"):
        asyncio.run(permit(desk, "tia", throttle).submit(RFQ))
    assert len(desk.submitted) == 3


def test_only_those_who_are_not_signed_in_write_without_a_permit():
    sources = Path(app.web.__file__).parent.rglob("*.py")
    assert {path.parent.name for path in sources if re.search(r"desk\.(submit|perform)\(", path.read_text())} == {
        "customer",
        "signin",
    }
