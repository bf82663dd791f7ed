"""Crosses done on an exchange: reading them, judging them, and noticing what later records change."""

import hashlib

import pytest

from app.core.times import DAY, HOUR, SECOND, iso
from app.imports.options import Choices
from app.store import outside
from app.store.files import read_parts
from app.store.journal import read_head
from app.store.verify import verify
from tests.support import world
from tests.support.office import PLAIN, START
from tests.support.trails import Trail


@pytest.mark.parametrize(("ilink", "instrument"), [(2, "WHEAT"), (3, "4711")])
def test_each_cross_is_held_to_its_window_in_either_layout(office, ilink, instrument):
    trail, waits = Trail(START, ilink, instrument), {"early": 4.999, "opens": 5, "closes": 30, "late": 30.001}
    for n, (name, wait) in enumerate(waits.items()):
        trail.rfq(1000 * n, name).cross(1000 * n + wait, name)
    trail.cross(3100, "its-rfq-was-used").rfq(5000, refused=True).cross(5010, "its-rfq-was-refused")
    trail.rfq(6000, "other").cross(6010, "unlisted", seller="NOBODY").cross(6011, "itself", seller="MILL")
    office.talk(symbol="WHEAT")
    office.talk("later", 4000, ["MILL", "FARM", "NOBODY"])
    assert office.load(trail.text()).tally.startswith(f"Imported 8 crosses from {len(trail.rows)} rows (iLink {ilink})")
    unknown = dict.fromkeys(("its-rfq-was-used", "its-rfq-was-refused", "unlisted"), "unknown")
    assert office.verdicts() == unknown | {"opens": "met", "closes": "met"} | dict.fromkeys(
        ("early", "late", "itself"), "review"
    )
    early = office.rows()[0]
    assert (early["symbol"], early["buyer_owner"], early["waited_seconds"]) == ("WHEAT", "Sample Mill", "4.999")
    assert "too early" in early["findings"]
    cross = office.read(lambda db: outside.list_crosses(db, outside.OutsideFilter(search="early mill"), None, 5)).items[
        0
    ]
    assert [each.kind for each in cross.events].count("fill") == 2
    assert office.raised() == ["outside_cross"] * 3


def test_a_verdict_changes_as_each_missing_record_arrives(office):
    office.load(Trail(START, instrument="RYE").cross(10, "X", seller="NEWCO").text())
    assert "No communication" in office.rows()[0]["findings"]
    office.talk("elsewhere", participants=["Sample Mill", "Sample Farm"])
    office.talk("colour", participants=["Sample Mill", "NEWCO"], kind="market_colour")
    office.must("record_consent", **world.consent("late", "Sample Newcomer", given_at=iso(START)))
    assert office.verdicts() == {"X": "review"}
    office.talk(participants=["Sample Mill", "NEWCO"])
    assert "after the communication began" in office.rows()[0]["findings"]
    office.must("record_consent", "cora", **world.consent("good", "Sample Newcomer"))
    assert office.verdicts() == {"X": "unknown"}
    office.must("add_instrument", "adam", **world.future("RYE", "miax-2024", "hard_red_spring_wheat"))
    assert "No RFQ" in office.rows()[0]["findings"]
    office.load(Trail(START, instrument="RYE").rfq(0).text())
    office.must("revoke_consent", "cora", consent="good", reason="Afterwards.")
    assert (office.verdicts(), office.raised()) == ({"X": "met"}, [])
    office.must("withdraw_consent", "cora", owner="Sample Mill", withdrawn_at=iso(START - HOUR))
    assert (office.verdicts(), office.raised()) == ({"X": "review"}, ["outside_cross"])


@pytest.mark.parametrize(("symbol", "verdict"), [("EURO", "met"), ("OIL", "review"), ("CORN", "review")])
def test_a_cross_message_needs_a_protocol_that_has_one(office, symbol, verdict):
    office.talk()
    office.load(Trail(START, instrument=symbol).cross(10, "X").text())
    assert office.verdicts() == {"X": verdict}


def test_overlapping_files_double_nothing_and_complete_each_other(office):
    text = Trail(START).rfq(0).cross(10, "X").rfq(DAY / SECOND).cross(DAY / SECOND + 10, "X").text()
    lines = text.splitlines(keepends=True)
    assert "only this side" in office.load("".join(lines[:4])).faults[0]
    assert office.load(text, storing=False).new == 1
    assert len(office.rows()) == 1
    report = office.load(text)
    assert (report.new, report.completed, [row["seller"] for row in office.rows()]) == (1, 1, ["FARM", "FARM"])
    head = office.read(read_head)
    assert office.load(text).already_there == 2
    assert office.read(read_head) == head
    repeated = "".join(line + line.replace("TO CME", "TO CLIENT") for line in lines[:0:-1])
    assert office.load(lines[0] + repeated).already_there == 2
    sha256 = hashlib.sha256(text.encode()).hexdigest()
    assert office.read(lambda db: b"".join(read_parts(db, sha256))) == text.encode()
    assert office.read(verify).damage is None


def test_each_unreadable_row_is_named_and_costs_no_other(office):
    lines = Trail(START).rfq(0).cross(10, "X").text().splitlines()
    bad = [lines[1].replace("20260303", "20261303"), '"' + lines[1], "cut,short", lines[3].replace(",B,", ",Z,"), "\0"]
    report = office.load("\r\n".join([*lines[:3], *bad, "", *lines[3:]]))
    assert [each.split(":")[0].split(",")[0] for each in report.faults] == [f"Line {n}" for n in range(4, 9)]
    assert (report.new, office.rows()[0]["waited_seconds"]) == (1, "10")
    assert "unread_rows" in office.raised()


def test_a_code_page_that_is_not_western_must_be_named(office):
    data = Trail(START).cross(10, "X").text().replace("OP1", "Оператор").encode("cp1251")
    assert "--encoding" in office.load(data).faults[0]
    office.load(data, encoding="cp1251")
    assert office.rows()[0]["broker"] == "Оператор"


def test_columns_are_found_in_any_case_and_others_can_be_matched(office):
    header, body = Trail(START).cross(10, "X").text().split("\n", 1)
    text = f"A title\n{header.upper().replace(' ', '_').replace('CROSS_ID', 'Kreuz')}\n{body}".replace(",", ";")
    assert office.load(text).missing == ["Cross ID"]
    assert office.load(text.encode("utf-16"), choices=Choices({"kreuz": "cross id"})).new == 1


def test_a_plain_list_is_judged_by_what_it_states(office):
    def line(name, protocol="R-Cross", first=0, talk=-60, symbol="WHEAT", lots=5):
        times = ("" if each is None else iso(START + each * SECOND) for each in (10, first, talk))
        return ",".join((name, symbol, protocol, "MILL", "HOUSE", str(lots), "100", *times)) + "\n"

    rows = [line("good"), line("early", first=6), line("no-step", first=None), line("no-talk", talk=None)]
    rows += [line("not-here", "g_cross"), line("unlisted", symbol="RYE"), line("=held", "c_cross", None, symbol="EURO")]
    report = office.load(PLAIN + "".join(rows) + line("good") + line("good", lots=6) + line("odd", "block"))
    assert [each[:7] for each in report.faults] == ["Line 10", "Line 11"]
    assert office.verdicts() == {
        **dict.fromkeys(("good", "'=held"), "met"),
        **dict.fromkeys(("early", "no-talk", "not-here"), "review"),
        **dict.fromkeys(("no-step", "unlisted"), "unknown"),
    }


def test_a_signed_period_changes_only_with_what_is_in_it(office):
    office.load(Trail(START).rfq(0).cross(10, "X").text())
    office.sign()
    office.cross()
    assert office.changes() is None
    office.talk()
    assert office.changes().counts == ["Met: 0, now 1.", "Review: 1, now 0.", "Communications: 0, now 1."]
    month = office.review("2026-03")
    assert (month.counts["met"], sum(month.chart["R-Cross"].values()), set(month.by_broker)) == (2, 2, {"OP1", "bea"})


def listed(name, clock, talk="", buyer="MILL"):
    return f"{name},WHEAT,R-Cross,{buyer},HOUSE,5,100,{clock}:10,{clock}:00,{talk}\n"


def test_a_list_read_in_the_wrong_zone_doubles_nothing_and_can_be_replaced(office):
    text = PLAIN + listed("noon", "2026-03-02 12:00") + listed("evening", "2026-03-02 20:00")
    office.load(text, zone="UTC")
    again = office.load(text, zone="America/Chicago")
    assert (again.new, again.unread, len(office.rows())) == (0, 2, 2)
    assert [each.unread for each in office.read(lambda db: outside.list_files(db, None, 9).items)] == [0]

    assert office.load(text, zone="America/Chicago", update=True).replaced == 2
    assert [row["crossed_at"][:16] for row in office.rows()] == ["2026-03-02T18:00", "2026-03-03T02:00"]
    crosses = office.read(lambda db: outside.list_crosses(db, outside.OutsideFilter(), None, 9).items)
    assert [[event.kind for event in each.events] for each in crosses] == [["replaced", "cross"]] * 2
    assert office.load(text, zone="America/Chicago", update=True).already_there == 2
    assert office.read(verify).damage is None


def test_an_id_that_comes_again_the_next_day_is_another_cross(office):
    rows = listed("1", "2026-03-01 12:00") + listed("1", "2026-03-02 12:00")
    assert office.load(PLAIN + rows, zone="UTC").new == 2


def test_impossible_times_are_never_met(office):
    office.talk()
    rows = listed("later", "2026-03-03 16:00", "2026-03-03 18:00") + listed("future", "2062-03-03 16:00")
    report = office.load(PLAIN + rows, zone="UTC")
    assert "is in the future" in report.faults[0]
    assert office.verdicts() == {"later": "review"}


def test_an_account_added_later_does_not_take_over_a_past_cross(office):
    office.load(PLAIN + listed("X", "2026-03-04 16:30", buyer="mill"), zone="UTC")
    office.must("add_account", "adam", id="mill", owner="Someone Else", kind="customer")
    assert office.rows()[0]["buyer_owner"] == "Sample Mill"
