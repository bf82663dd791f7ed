"""Sources that disagree, and files that are easily misread."""

import pytest

from app.compliance.evidence.packs import cross_pack
from app.core.times import HOUR, SECOND, iso
from app.desk.background import Progress
from tests.support import world
from tests.support.office import PLAIN, START
from tests.support.trails import Trail

BOTH_ORDERS = pytest.mark.parametrize("order", [list, reversed])


def row(name="X", crossed=10, first=0, buyer="MILL", lots=10, price="100", protocol="r_cross", symbol="WHEAT"):
    times = ",".join(iso(START + round(each * SECOND)) for each in (crossed, first))
    return f"{name},{symbol},{protocol},{buyer},FARM,{lots},{price},{times},\n"


@BOTH_ORDERS
@pytest.mark.parametrize(
    ("listed", "differs"),
    [
        ({}, ""),
        ({"price": "1.00"}, ""),
        ({"first": -5}, "first step"),
        ({"crossed": 25}, "time of the cross"),
        ({"buyer": "HOUSE"}, "buyer"),
        ({"lots": 11}, "quantity"),
        ({"price": "101"}, "price"),
        ({"protocol": "g_cross"}, "protocol"),
    ],
)
def test_a_file_outranks_a_list_in_either_order(office, order, listed, differs):
    office.talk()
    texts = list(order([Trail(START).rfq(0).cross(10, "X").text(), PLAIN + row(**listed)]))
    assert [office.load(text).unread for text in texts] == [0, 0]
    assert [office.load(text).already_there for text in texts] == [1, 1]
    (found,) = office.rows()
    assert (found["buyer"], found["quantity"], found["waited_seconds"]) == ("MILL", "10", "10")
    assert found["verdict"] == ("review" if differs else "met")
    assert not differs or f"The {differs} is" in found["findings"]


@BOTH_ORDERS
def test_a_list_cannot_make_an_early_cross_met(office, order):
    office.talk()
    for text in order([Trail(START).rfq(8).cross(10, "X").text(), PLAIN + row()]):
        office.load(text)
    assert "too early" in office.rows()[0]["findings"]


@BOTH_ORDERS
def test_a_lists_g_cross_is_the_pair_in_the_file(office, order):
    office.talk()
    texts = [Trail(START, instrument="OIL").meeting(9, 10, "p").text(), PLAIN + row(protocol="g_cross", symbol="OIL")]
    for text in 2 * list(order(texts)):
        office.load(text)
    assert [(each["cross_id"], each["verdict"], each["waited_seconds"]) for each in office.rows()] == [
        ("X", "review", "1")
    ]


def test_an_id_belongs_to_its_trading_day_and_not_to_the_utc_date(office):
    hour = HOUR // SECOND  # the day changes 7 hours after the start, and the UTC date 8 hours after
    assert office.load(PLAIN + row("1") + row("1", 7.5 * hour, lots=3)).new == 2
    assert office.load(PLAIN + row("1", 9 * hour + 7, lots=4)).unread == 1


def test_an_update_raises_an_alert_with_both_terms_and_verdicts(office):
    office.talk()
    office.load(PLAIN + row(first=8))
    office.load(PLAIN + row(), update=True)
    (evidence,) = [dict(each.evidence) for each in office.alerts() if each.kind == "cross_replaced"]
    assert (evidence["Old verdict"], evidence["New verdict"]) == ("Review", "Met")
    assert (iso(START + 8 * SECOND) in evidence["Old terms"], iso(START) in evidence["New terms"]) == (True, True)


def test_a_list_that_disagreed_with_the_file_can_be_mended(office):
    office.talk()
    office.load(Trail(START).rfq(0).cross(10, "X").text())
    office.load(PLAIN + row(lots=11))
    assert office.load(PLAIN + row(), update=True).replaced == 1
    assert office.verdicts() == {"X": "met"}


@pytest.mark.parametrize(
    ("terms", "first", "crossed", "verdict"),
    [
        ("WHEAT,r_cross", "16:00", "16:01", "unknown"),
        ("WHEAT,r_cross", "16:00", "16:00", "unknown"),
        ("WHEAT,r_cross", "16:00", "16:02", "review"),
        ("OIL,g_cross", "16:00", "16:01", "unknown"),
        ("OIL,g_cross", "16:00", "16:02", "met"),
        ("OIL,g_cross", "16:00:50", "16:01", "met"),
    ],
)
def test_a_time_with_no_seconds_stands_for_its_whole_minute(office, terms, first, crossed, verdict):
    office.talk()
    office.load(PLAIN + f"X,{terms},MILL,FARM,5,100,2026-03-03 {crossed},2026-03-03 {first},", zone="UTC")
    assert office.verdicts() == {"X": verdict}


@pytest.mark.parametrize(("between", "verdict"), [(False, "unknown"), (True, "met")])
def test_a_business_reject_answers_its_sessions_last_request(office, between, verdict):
    office.talk()
    trail = Trail(START).row(0, "R")
    if between:
        trail.row(0.001, "F")
    office.load(trail.row(0.002, "j", "FROM CME").cross(10, "X").text())
    assert office.verdicts() == {"X": verdict}


def test_a_bust_is_shown_and_answers_may_have_a_backslash(office):
    trail = Trail(START).rfq(0).cross(10, "X").row(300, "8--H", "FROM CME", **{"CME Globex Order ID": "GXB"})
    assert office.load(trail.text().replace("--", "\\")).unread == 0
    assert (office.rows()[0]["busted"], office.listed().crosses.items[0].status) == ("yes", "busted")


@pytest.mark.parametrize(("rows_of_accounts", "parties"), [(2, ("MILL", "FARM")), (1, ("", ""))])
def test_both_sides_party_details_may_come_before_the_cross(office, rows_of_accounts, parties):
    trail = Trail(START, ilink=3).cross(10, "X")
    buyers, buy, sellers, *rest = trail.rows
    trail.rows = [*[buyers, sellers][:rows_of_accounts], buy, *rest]
    office.load(trail.text())
    assert (office.rows()[0]["buyer"], office.rows()[0]["seller"]) == parties


def test_ids_that_a_spreadsheet_has_cut_short_are_refused(office):
    report = office.load(Trail(START).meeting(0, 1, "p").text().replace("Gp1", "p1").replace("p1", "1.65628E+12"))
    assert ("spreadsheet has cut this id short" in report.faults[0], report.suspects) == (True, 0)


def test_one_date_settles_the_order_and_a_row_of_totals_is_left_out(office):
    rows = [
        f"{name},WHEAT,r_cross,MILL,FARM,5,100,{day} 10:00:00,,\n"
        for name, day in (("A", "2/3/2026"), ("B", "2/18/2026"))
    ]
    report = office.load(PLAIN + "".join(rows) + "Total,,,,,10,200,,,\n", zone="UTC")
    assert [each["crossed_at"][:10] for each in office.rows()] == ["2026-02-03", "2026-02-18"]
    assert (report.unread, report.notes[-1]) == (0, "Line 4 is a row of totals, and was left out.")


def test_an_imported_crosss_pack_has_its_own_audit_rows(office):
    office.load(Trail(START).rfq(0).cross(10, "X").cross(12, "Y", buyer="NEWCO").text())
    key = office.listed(search="X").crosses.items[0].key
    rows = list(cross_pack(key, world.RULEBOOKS, "cora", office.now, office.database, Progress()).audit)
    assert [each.message.removeprefix("imported_") for each in rows[:3]] == ["rfq", "cross", "cross"]
    assert {each.owner for each in rows} == {"", "Sample Mill", "Sample Farm"}


def test_a_list_cannot_claim_an_rfq_that_the_exchange_rejected(office):
    office.talk()
    office.load(PLAIN + row())
    office.load(Trail(START).rfq(0, refused=True).cross(10, "X").text())
    assert "The RFQ is rejected in the file" in office.rows()[0]["findings"]
