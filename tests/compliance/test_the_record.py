"""The record never changes."""

import random

import pytest

from app.compliance.evidence import exports
from app.desk.background import Progress
from tests.support import world
from tests.support.traffic import Traffic


def trail(floor):
    return b"".join(exports.audit_csv(exports.stored_audit(floor.database, None, None, Progress())))


def upheaval(chance, floor):
    """What could change the meaning of an earlier entry: edits, and names that are refused now and exist later."""
    pick, name, owner = chance.choice, f"x{chance.randrange(6)}", f"Owner {chance.randrange(5)}"
    account = pick(["NEWCO", "LATE", "HOUSE"])
    return pick(
        [
            ("update_account", {"account": account, "owner": owner}),
            ("add_account", {"id": "LATE", "owner": owner, "kind": "customer", "users": ["bea"]}),
            ("update_customer", {"customer": pick([owner, "Sample Mill"]), "name": f"Renamed {chance.random()}"}),
            ("place_order", world.order(name, "buy", pick(["1", "1.1"]), 1, account=account, time_in_force="fak")),
            ("cancel_order", {"order": pick([name, f"{name}:buy"])}),
            ("open_ticket", world.ticket(floor.now, name, "g_cross", seller=pick([account, "FARM"]))),
            (pick(["send_first_order", "submit_cross", "cancel_ticket"]), {"ticket": name}),
            ("withdraw_consent", {"owner": owner}),
        ]
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.slow
def test_after_any_later_commands_an_earlier_export_is_a_prefix_of_the_new_one(floor, seed):
    chance = random.Random(seed)
    traffic, earlier = Traffic(chance), b""
    for _ in range(12):
        for _ in range(12):
            user, do, fields = traffic.next(floor.now)
            floor.do(do, user, **fields)
            do, fields = upheaval(chance, floor)
            floor.do(do, **fields)
            floor.wait(chance.choice([0, 1, 5]))
        floor.alerts()
        later = trail(floor)
        assert later.startswith(earlier)
        earlier = later
    assert {"update_account", "update_customer", "fill"} <= {
        row["message"] for row in world.read_csv(earlier) if row["outcome"] == "ok"
    }


@pytest.mark.parametrize("seed", [4, 5])
@pytest.mark.slow
def test_no_ticket_is_under_review_without_an_alert(floor, seed):
    chance = random.Random(seed)
    traffic = Traffic(chance)
    for turn in range(250):
        user, do, fields = traffic.next(floor.now)
        floor.do(do, user, **fields)
        floor.wait(chance.choice([0, 1, 5]))
        if turn % 20 == 0:
            floor.alerts()
    floor.alerts()
    names = {entry.command.id for entry in floor.entries if entry.receipt and entry.receipt.startswith("ticket:")}
    under_review = [story for story in map(floor.story, names) if story.verdict == "review"]
    assert under_review
    for story in under_review:
        assert {each.alert for each in story.requirements if each.met is False} <= {each.kind for each in story.alerts}


def test_a_refused_row_keeps_the_owner_that_the_account_had(floor):
    assert floor.open(seller="NEWCO") == "no_consent"
    floor.must("update_account", account="NEWCO", owner="Somebody Else")
    refused = [row["owner"] for row in world.read_csv(trail(floor)) if row["outcome"] == "refused"]
    assert (refused, floor.story().attempt.owners) == (
        ["Sample Mill", "Sample Newcomer"],
        ("Sample Mill", "Sample Newcomer"),
    )
