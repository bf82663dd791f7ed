"""Opposite orders in a file: which are crosses, and how those are judged."""

import pytest

from app.compliance.records.declarations import declare_cross
from app.core.refusals import Refused
from app.core.times import SECOND, iso
from tests.support import world
from tests.support.office import PLAIN, START
from tests.support.trails import Trail


def pair(office, apart, symbol="OIL", buyer="MILL", seller="FARM", trail=None, filled_apart=0, **cells):
    trail = trail or Trail(START, instrument=symbol)
    trail.columns += list(cells)
    trail.send(0, "D", "a", "B", buyer, **cells).accept(0.001, "a")
    trail.send(apart, "D", "b", "S", seller).accept(apart + 0.001, "b")
    return office.load(trail.fill(apart + 0.002, "a", "B").fill(apart + 0.002 + filled_apart, "b", "S").text())


def outcome(office):
    """The stored verdict, the list and the export all agree."""
    office.alerts()
    listed = [each.verdict for each in office.listed().crosses.items]
    assert listed == list(office.verdicts().values())
    assert len(listed) + len(office.listed("suspect").crosses.items) == 1
    return listed[0] if listed else "coincidence"


@pytest.mark.parametrize(
    ("terms", "talk", "expected"),
    [
        ({"apart": 5}, None, "met"),
        ({"apart": 6, "buyer": "NEWCO"}, None, "unknown"),
        ({"apart": 1}, None, "review"),
        ({"apart": 1}, "archived", "review"),
        ({"apart": 6, "symbol": "WHEAT"}, None, "unknown"),
        ({"apart": 6, "symbol": "WHEAT"}, "pre_execution", "review"),
        ({"apart": 60}, None, "coincidence"),
        ({"apart": 60}, "archived", "coincidence"),
        ({"apart": 600}, "pre_execution", "met"),
        ({"apart": 600, "seller": "MILL"}, None, "review"),
        ({"apart": 1, "Manual Order Identifier": "N"}, None, "coincidence"),
        ({"apart": 1, "Manual Order Identifier": "N"}, "pre_execution", "review"),
        ({"apart": 1, "filled_apart": 0.1}, None, "review"),
    ],
)
def test_a_pair_is_judged_with_a_conversation_and_without(office, terms, talk, expected):
    if talk:
        office.talk(kind=talk)
    pair(office, **terms)
    assert outcome(office) == expected
    assert bool(office.raised()) == (expected == "review")


def test_fills_more_than_100_ms_apart_are_no_pair(office):
    assert pair(office, 1, filled_apart=0.101).suspects == 0


def test_a_match_id_decides_whatever_the_times_and_lots(office):
    trail = Trail(START, instrument="OIL").meeting(0, 1, "same").meeting(100, 101, "other")
    trail.columns.append("Match ID")
    fills = [row for row in trail.rows if row["Message Type"] == "8--2"]
    for row, match, lots in zip(fills, "7789", (10, 4, 10, 10), strict=True):
        row |= {"Match ID": match, "Fill Quantity": lots}
    office.load(trail.text())
    assert [(row["cross_id"], row["quantity"]) for row in office.rows()] == [("same1 + same2", "4")]


def test_a_pair_that_is_lawful_only_as_a_cross_is_met_by_an_archived_call(office):
    office.must("add_instrument", "adam", **world.option("RATE", "cme-2016", "cme_fx"))
    pair(office, 6, "RATE", trail=Trail(START, instrument="RATE").rfq(-10))
    assert (outcome(office), office.raised()) == ("review", ["missing_communications"])
    office.talk(kind="archived")
    assert (outcome(office), office.rows()[0]["protocol"]) == ("met", "a_cross")
    assert [each.status for each in office.alerts()] == ["closed"]


def test_an_order_stands_only_from_its_last_price(office):
    trail = Trail(START, instrument="OIL")
    trail.row(599, "G", **{"CME Globex Order ID": "Ga", "Client Order ID": "a2", "Limit Price": "101"})
    pair(office, 600, trail=trail)
    assert (outcome(office), office.rows()[0]["waited_seconds"]) == ("review", "1")


def test_a_coincidence_becomes_a_cross_by_a_later_communication_or_an_officers_word(office):
    pair(office, 600, buyer="NEWCO")
    assert outcome(office) == "coincidence"
    key = office.listed("suspect").crosses.items[0].key
    office.perform(lambda ledger: declare_cross(ledger, "cora", key, "The broker says so."))
    assert outcome(office) == "unknown"
    with pytest.raises(Refused, match="a cross already"):
        office.perform(lambda ledger: declare_cross(ledger, "cora", key, "Again."))
    office.talk(participants=["NEWCO", "FARM"])
    assert outcome(office) == "review"


@pytest.mark.parametrize(
    ("buyer", "waited", "verdict"), [("MILL", 5, "met"), ("NEWCO", 5, "unknown"), ("MILL", 1, "review")]
)
def test_a_crossing_order_needs_no_communication(office, buyer, waited, verdict):
    office.load(PLAIN + f"X,SUGAR,crossing_order,{buyer},FARM,5,100,{iso(START + waited * SECOND)},{iso(START)},")
    assert office.verdicts() == {"X": verdict}


def test_order_ids_that_come_again_the_next_day_are_other_orders(office):
    office.load(Trail(START, instrument="OIL").meeting(0, 6, "p").meeting(86_400, 86_401, "p").text())
    assert [(row["waited_seconds"], row["verdict"]) for row in office.rows()] == [("6", "met"), ("1", "review")]


def test_an_account_that_the_exchange_returns_in_upper_case_is_found(office):
    office.must("add_account", "adam", id="mill2", owner="Sample Mill", kind="customer")
    pair(office, 6, buyer="MILL2")
    assert office.rows()[0]["buyer_owner"] == "Sample Mill"
