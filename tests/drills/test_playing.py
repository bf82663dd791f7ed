"""Every drill, played rightly and wrongly on simulated time."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from app.core.times import DAY, iso
from app.demo.drills import script
from app.demo.drills.attempt import Attempt
from app.demo.drills.conduct import Conduct
from app.demo.drills.debrief import debrief_of
from app.demo.drills.files import load_drills
from app.demo.drills.marking import mark
from app.store.database import Database
from tests.support import world
from tests.support.floor import StoredFloor

DRILLS = load_drills(world.RULEBOOKS)
MAKERS_ACCOUNT = {"id": "MM-ONE", "owner": "Simulated maker", "kind": "house", "users": ["maker-one"]}


class Trainee:
    def __init__(self, floor, name, number, user="bea"):
        self.floor, self.user, self.ticket = floor, user, f"T{number}"
        self.attempt = Attempt.begin(number, user, name, DRILLS[name], floor.now, seed=number)
        for request in script.setting_up(self.attempt):
            assert floor.send(request.user, request.command).refusal is None
        floor.wait(20)

    def do(self, do, **fields):
        self.floor.do(do, self.user, **fields)
        return self

    def step(self, do):
        return self.do(do, ticket=self.ticket)

    def open(self, protocol, **changes):
        attempt = self.attempt
        terms = {"id": self.ticket, "symbol": attempt.symbol, "protocol": protocol, "initiator": "buy"}
        terms |= {"price": attempt.price_text(), "quantity": attempt.quantity}
        terms |= {"buyer": attempt.account("buyer"), "seller": attempt.account("seller")}
        return self.do("open_ticket", **terms | {"communication": world.talk(attempt.started_at)} | changes)

    def wait(self, seconds):
        for part in (min(seconds, 4), seconds - min(seconds, 4)):
            self.floor.wait(part)
            with self.floor.database.reading() as connection:
                moments = Conduct(connection, self.attempt).moments
            for request in script.orders_due(self.attempt, moments, self.floor.now):
                assert self.floor.send(request.user, request.command).refusal is None
        return self

    def cross(self, protocol, wait=5, **changes):
        first = world.PROTOCOLS[protocol][1]
        self.open(protocol, **changes).step(first).wait(wait)
        return self if first == "submit_cross" else self.step("submit_cross")

    def consent(self, party, days_ago):
        given = {"given_at": iso(self.floor.now - days_ago * DAY)}
        return self.do("record_consent", **world.consent(self.ticket, self.attempt.owner(party), **given))

    def hedge(self):
        attempt = self.attempt
        terms = (f"{self.ticket}-hedge", "buy", attempt.price_text(2), attempt.share(20))
        return self.do("place_order", **world.order(*terms, attempt.symbol, attempt.account("seller")))

    def finish(self, declined=None):
        self.floor.wait(1)
        with self.floor.database.reading() as connection:
            result = mark(connection, world.RULEBOOKS, self.attempt, declined, self.floor.now)
        ended = replace(self.attempt, result=result)
        for request in script.clearing_away(ended):
            assert self.floor.send(request.user, request.command).refusal is None
        self.floor.alerts()
        with self.floor.database.reading() as connection:
            debrief = debrief_of(connection, world.RULEBOOKS, ended, result, "UTC")
        self.floor.wait(1)
        return result, debrief


def held_back(trainee):
    return trainee.open("r_cross").step("send_rfq").wait(34)


# For each drill the right play, and then wrong ones. Each of those has the marks that it must lose, by their first
# words, and the refusals that the debrief must show.
PLAYS = {
    "01-first-cross": [
        lambda x: x.cross("r_cross").finish(),
        (lambda x: x.cross("r_cross", wait=2).wait(4).step("submit_cross").finish(), ["Try nothing"], ["too_early"]),
        (lambda x: x.cross("r_cross", quantity=7).finish(), [""], []),
        (lambda x: x.finish("price"), ["Cross the trade"], []),
        (lambda x: x.finish(), ["Cross the trade"], []),
    ],
    "02-agency-cross": [
        lambda x: x.cross("a_cross", initiator="sell").finish(),
        (lambda x: x.cross("a_cross").finish(), ["The seller initiates"], []),
    ],
    "03-globex-cross": [
        lambda x: x.cross("g_cross").finish(),
        (lambda x: x.cross("a_cross").finish(), ["By G-Cross"], []),
    ],
    "04-committed-cross": [
        lambda x: x.cross("c_cross").finish(),
        (
            lambda x: x.cross("c_cross", buyer=x.attempt.account("seller"), seller=x.attempt.account("buyer")).finish(),
            ["FUND"],
            [],
        ),
    ],
    "05-crossing-order": [
        lambda x: x.cross("crossing_order").finish(),
        (lambda x: x.cross("exposed_order").finish(), ["By Crossing Order"], []),
    ],
    "06-exposed-order": [
        lambda x: x.cross("exposed_order", initiator="sell").finish(),
        (lambda x: x.cross("exposed_order", price=x.attempt.price_text(1), initiator="sell").finish(), [""], []),
    ],
    "07-new-customer": [
        lambda x: x.finish("no_consent"),
        (lambda x: x.finish("same_owner"), ["Decline"], []),
        (lambda x: x.open("r_cross").finish("no_consent"), ["Try nothing"], ["no_consent"]),
        (lambda x: x.consent("seller", 1).cross("r_cross").finish(), ["Decline", "Record only"], []),
    ],
    "08-signed-form": [
        lambda x: x.consent("buyer", 10).cross("r_cross").finish(),
        (lambda x: x.consent("buyer", 1).cross("r_cross").finish(), ["Record only"], []),
        (lambda x: x.finish("no_consent"), ["Cross the trade"], []),
    ],
    "09-quick-yes": [
        lambda x: x.consent("buyer", 0).finish("late_consent"),
        (lambda x: x.consent("buyer", 0).open("g_cross").finish("late_consent"), ["Try nothing"], ["no_consent"]),
        (lambda x: x.consent("buyer", 1).finish("late_consent"), ["Record only"], []),
    ],
    "10-two-desks": [
        lambda x: x.finish("same_owner"),
        (lambda x: x.open("g_cross").finish(), ["Decline", "Try nothing"], ["same_owner"]),
    ],
    "11-as-in-currencies": [
        lambda x: x.finish("protocol"),
        (lambda x: x.open("c_cross").finish("protocol"), ["Try nothing"], ["protocol_not_permitted"]),
        (lambda x: x.cross("g_cross").finish(), ["Decline"], []),
    ],
    "12-hold-on": [
        lambda x: held_back(x).step("send_rfq").wait(5).step("submit_cross").finish(),
        (lambda x: held_back(x).step("submit_cross").finish(), ["Cross the trade", "Try nothing"], ["rfq_expired"]),
        (lambda x: x.cross("r_cross").finish(), ["Wait for"], []),
    ],
    "13-moving-market": [
        lambda x: x.cross("r_cross", wait=15, leftover="cancel").finish(),
        (lambda x: x.cross("r_cross", wait=15).finish(), ["Leave nothing"], []),
    ],
    "14-one-more-thing": [
        lambda x: x.cross("c_cross").hedge().finish(),
        (lambda x: x.cross("c_cross", wait=1).hedge().wait(4).hedge().finish(), ["Try nothing"], ["hedge_prohibited"]),
        (lambda x: x.hedge().cross("c_cross").finish(), ["Buy"], []),
    ],
}


@pytest.fixture
def floor(data):
    with closing(Database.in_folder(data)) as database:
        floor = StoredFloor(database)
        floor.must("add_account", "adam", **MAKERS_ACCOUNT)
        for request in script.consents_on_file(DRILLS.values()):
            floor.send(request.user, request.command)
        floor.wait(60)
        yield floor
        floor.writer.lease.release()


@pytest.mark.parametrize("name", DRILLS)
def test_the_right_play_passes_and_each_wrong_one_is_told_why(floor, name):
    right, *wrong = PLAYS[name]
    result, debrief = right(Trainee(floor, name, 1))
    assert (result.outcome, debrief.breaches) == ("Passed", [])
    assert [each.kind for each in debrief.alerts] == (["late_consent"] if name == "08-signed-form" else [])
    assert len(debrief.drawings) == (0 if DRILLS[name].answer.decline else 1)
    for number, (play, lost, refused) in enumerate(wrong, 2):
        result, debrief = play(Trainee(floor, name, number))
        wrongs = [each.what for each in result.checks if not each.is_met]
        assert (result.outcome, len(wrongs)) == ("Not passed", len(lost)), wrongs
        assert all(what.startswith(start) for what, start in zip(wrongs, lost, strict=True)), wrongs
        assert [each.refusal.code for each in debrief.breaches] == refused
        assert sum(each.kind == "refusal" for each in debrief.events) == len(refused)


def test_the_drills_cover_every_protocol_and_vary_with_the_seed():
    assert {each for drill in DRILLS.values() for each in drill.answer.protocols} == set(world.PROTOCOLS)
    for name, drill in DRILLS.items():
        attempts = [Attempt.begin(1, "bea", name, drill, 0, seed) for seed in (*range(20), 0)]
        assert attempts[0] == attempts[-1]
        assert min(len({each.price for each in attempts}), len({each.quantity for each in attempts})) > 4


def test_two_trainees_in_one_drill_at_once_never_meet(floor):
    name = "13-moving-market"
    first, second = Trainee(floor, name, 1), Trainee(floor, name, 2, "bob")
    first.cross("r_cross", wait=15)
    second.cross("r_cross", wait=15, leftover="cancel")
    assert [each.finish()[0].outcome for each in (second, first)] == ["Passed", "Not passed"]
    assert {buyer[-2:] for buyer, seller, *_ in floor.trades if seller in (f"WELLS-{buyer[-2:]}", "MM-ONE")} == {
        "D1",
        "D2",
    }
    assert len(floor.trades) == 4
