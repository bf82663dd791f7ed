"""Each alert, and its near miss."""

from functools import partial

import pytest

from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.surveillance import alerts, passes
from app.compliance.verdicts.stored import write_position
from app.core.refusals import Refused
from app.core.times import SECOND, iso
from app.store.settings import write_setting
from tests.support import world


@pytest.mark.parametrize("protocol", world.PROTOCOLS)
def test_a_clean_cross_raises_none(floor, protocol):
    floor.place("before", "buy", 90, 5, world.PROTOCOLS[protocol][0], "MILL", user="bea")
    floor.wait(1)
    floor.place("answer", "sell", 100, 30, world.PROTOCOLS[protocol][0])
    floor.cross("T", protocol)
    floor.place("after", "buy", 90, 5, world.PROTOCOLS[protocol][0], "MILL", user="bea")
    floor.wait(60)
    assert floor.kinds() == []


@pytest.mark.parametrize(
    ("terms", "raised"), [({"seller": "NEWCO"}, True), ({"symbol": "CORN"}, True), ({"price": "100.1"}, False)]
)
def test_a_ticket_refused_after_the_talk(floor, terms, raised):
    assert floor.open(**terms) == floor.open(**terms) != "ok"
    assert floor.kinds() == ["refused_ticket"] * raised


def test_an_automatic_submission_refused_for_consent(floor):
    floor.open()
    floor.must("send_rfq", ticket="T", auto_submit=True)
    floor.must("revoke_consent", "cora", consent="c-farm")
    floor.wait(5)
    assert floor.kinds() == ["refused_ticket"]


@pytest.mark.parametrize(("began_before", "raised"), [(1, True), (0, False)])
def test_a_consent_recorded_after_the_talk_began(floor, began_before, raised):
    floor.must("record_consent", **world.consent("n", "Sample Newcomer", evidence="a napkin"))
    floor.cross(seller="NEWCO", communication=world.talk(floor.now - began_before))
    assert floor.kinds() == ["late_consent"] * raised
    assert all(dict(alert.evidence)["Evidence"] == "written: a napkin" for alert in floor.alerts())


@pytest.mark.parametrize("before_the_ticket", [True, False])
@pytest.mark.parametrize(
    ("user", "account", "symbol", "raised"),
    [
        ("bob", "MILL", "OIL", True),
        ("bea", "HOUSE", "OIL", True),
        ("bob", "FARM", "OIL-LATER", True),
        ("bob", "HOUSE", "OIL", True),
        ("tia", "MAKER", "OIL", False),
        ("bea", "MILL", "EURO", False),
    ],
)
def test_an_order_between_the_talk_and_the_cross(floor, before_the_ticket, user, account, symbol, raised):
    talk = world.talk(floor.now)
    floor.wait(1)
    steps = [
        lambda: floor.place("x", "buy", 5, 1, symbol, account, user=user),
        lambda: floor.open("T", "a_cross", communication=talk),
    ]
    for step in steps if before_the_ticket else reversed(steps):
        assert step() == "ok"
        floor.wait(1)
    assert floor.kinds() == ["party_order"] * raised


def test_an_option_is_related_to_its_underlying_and_another_ticket_counts(floor):
    floor.open("T")
    floor.wait(1)
    floor.start("U", symbol="WHEAT-C")
    floor.wait(15)
    floor.must("submit_cross", ticket="U")
    assert [(alert.kind, alert.ticket) for alert in floor.alerts()] == [("party_order", ("bea", "T"))]


@pytest.mark.parametrize(("apart", "seller", "raised"), [(5, "bea", True), (5.000001, "bea", False), (1, "bob", True)])
def test_brokers_opposite_orders_meeting_with_no_ticket(floor, apart, seller, raised):
    floor.place("b", "buy", 100, 5, account="MILL", user="bea")
    floor.wait(apart)
    floor.place("s", "sell", 100, 5, account="FARM", user=seller)
    assert (len(floor.trades), floor.kinds()) == (1, ["unticketed_cross"] * raised)


@pytest.mark.parametrize(
    ("protocol", "delay", "raised"),
    [("crossing_order", 31, True), ("crossing_order", 30, False), ("c_cross", 31, False)],
)
def test_a_crossing_order_entered_long_after_agreement(floor, protocol, delay, raised):
    floor.cross(
        "T", protocol, communication=world.talk(floor.now - 99 * SECOND, agreed_at=iso(floor.now - delay * SECOND))
    )
    assert floor.kinds() == ["delayed_crossing_order"] * raised


@pytest.mark.parametrize(
    ("user", "symbol", "count", "raised"),
    [("bob", "OIL", 3, True), ("bea", "OIL", 2, False), ("bea", "SUGAR", 3, False), ("tia", "OIL", 3, False)],
)
def test_a_burst_of_a_partys_rfqs_elsewhere(floor, user, symbol, count, raised):
    floor.start("T", "crossing_order")
    for _ in range(count):
        floor.must("request_quote", user, symbol=symbol)
    floor.wait(5)
    assert floor.kinds() == ["rfq_burst"] * raised


@pytest.mark.parametrize(("early", "raised"), [(2, True), (1, False)])
def test_repeated_early_or_late_rfcs(floor, early, raised):
    floor.start()
    for _ in range(early):
        floor.do("submit_cross", ticket="T")
    floor.wait(31)
    assert floor.do("submit_cross", ticket="T") == "rfq_expired"
    assert floor.kinds() == ["mistimed_rfcs"] * raised


@pytest.mark.parametrize(("gap", "raised"), [(31, True), (30, False), (1801, False)])
def test_rfqs_repeatedly_left_to_lapse(floor, gap, raised):
    floor.open()
    for _ in range(3):
        floor.must("send_rfq", ticket="T")
        floor.wait(gap)
    assert floor.kinds() == ["lapsed_rfqs"] * raised


def test_thresholds_are_settings(floor):
    floor.perform(lambda ledger: write_setting(ledger, "cora", THRESHOLDS, Thresholds(mistimed_count=1)))
    floor.start()
    floor.do("submit_cross", ticket="T")
    assert floor.kinds() == ["mistimed_rfcs"]


def test_a_pass_judges_few_tickets_and_the_passes_together_miss_none(floor):
    floor.alerts()
    for n in range(25):
        assert floor.open(f"T{n}") == "ok"
    assert floor.open("last", seller="NEWCO") == "no_consent"
    first = floor.perform(lambda ledger: passes.run_pass(ledger.connection, world.RULEBOOKS, ledger.now))
    assert (first.more, first.alerts) == (True, [])
    assert [alert.ticket[1] for alert in floor.alerts()] == ["last"]


def test_a_review_is_kept_and_reading_the_journal_again_reopens_nothing(floor):
    floor.open(seller="NEWCO")
    name = floor.alerts()[0].id
    for status, note in (("escalated", "ask the desk head"), ("closed", "spoke to them"), ("closed", "spoke to them")):
        floor.perform(partial(alerts.review_alert, user="cora", alert_id=name, review=alerts.ReviewAlert(status, note)))
    with pytest.raises(Refused, match="already closed"):
        floor.perform(lambda ledger: alerts.review_alert(ledger, "cora", name, alerts.ReviewAlert("closed", "again")))
    floor.perform(lambda ledger: write_position(ledger.connection, 0))
    (alert,) = floor.alerts()
    assert (alert.status, [review.note for review in alert.reviews]) == (
        "closed",
        ["ask the desk head", "spoke to them"],
    )
