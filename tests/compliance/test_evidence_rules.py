"""Met only on evidence: what a scenario cannot show, since it needs imports, signatures or an upgrade."""

from contextlib import closing

import pytest

from app.compliance.records.communications import accept_talk
from app.compliance.records.thresholds import THRESHOLDS, Thresholds
from app.compliance.surveillance.alerts import count_open
from app.compliance.verdicts.judge import judge
from app.compliance.verdicts.late_queue import late_records
from app.core.times import DAY, HOUR, MINUTE, SECOND, iso
from app.store.alerts import crosses_sharing
from app.store.database import Database
from app.store.settings import write_setting
from tests.support import world
from tests.support.formats import unpack
from tests.support.office import PLAIN, START, Office
from tests.support.trails import Trail


def imported(office, name="X", seconds=0, **parties):
    office.load(Trail(START).rfq(seconds, name).cross(seconds + 10, name, **parties).text())


def statuses(office):
    return sorted((each.kind, each.status) for each in office.alerts())


@pytest.mark.parametrize(
    ("talks", "verdict"),
    [
        ([{"seconds": -86_400, "symbol": "WHEAT"}], "met"),
        ([{"seconds": -86_401, "symbol": "WHEAT"}], "review"),
        ([{"seconds": -60, "symbol": "WHEAT-C"}], "met"),
        ([{"seconds": -60, "symbol": "OIL"}], "review"),
        ([{"seconds": -60, "symbol": "something else"}], "review"),
        ([{"seconds": -3600}], "met"),
        ([{"seconds": -3601}], "review"),
        ([{"seconds": -300_000, "ended_at": iso(START - HOUR)}], "met"),
        ([{"seconds": 5}], "review"),
        ([{"participants": ["MILL"]}], "review"),
        ([{"participants": ["MILL"]}, {"participants": ["sample farm", "A Colleague"]}], "met"),
        ([{"kind": "archived"}], "met"),
        ([{"kind": "solicitation"}], "review"),
    ],
)
def test_an_imported_cross_needs_each_customer_in_a_fitting_communication(office, talks, verdict):
    imported(office)
    for number, talk in enumerate(talks):
        office.talk(f"talk{number}", **talk)
    assert office.verdicts() == {"X": verdict}


def test_a_communication_is_used_up_an_hour_after_its_first_imported_cross(office):
    office.talk(symbol="WHEAT")
    for name, seconds in (("first", 0), ("soon", 3610), ("later", 3640)):
        imported(office, name, seconds)
    assert office.verdicts() == {"first": "met", "soon": "met", "later": "review"}


@pytest.mark.parametrize(("kind", "verdict"), [("archived", "met"), ("pre_execution", "review")])
def test_consent_is_tested_at_the_earliest_talk_but_at_the_latest_archived_call(office, kind, verdict):
    office.must("record_consent", "cora", **world.consent("c", "Sample Newcomer", given_at=iso(START - 10 * MINUTE)))
    office.talk("asking", -1200, ["NEWCO"], kind=kind)
    office.talk("dealing", -60, ["MILL", "NEWCO"], kind=kind)
    imported(office, seller="NEWCO")
    assert office.verdicts() == {"X": verdict}
    assert (office.raised() == []) == (kind == "archived")


def test_a_brokers_late_records_count_only_once_accepted_and_their_alert_then_closes(office):
    imported(office, seller="NEWCO")
    assert statuses(office) == [("outside_cross", "open")]
    office.must("record_consent", "bea", **world.consent("late", "Sample Newcomer"))
    office.talk(participants=["MILL", "NEWCO"], user="bea")
    assert (office.verdicts(), statuses(office)) == ({"X": "unknown"}, [("outside_cross", "open")])
    assert "by bea" in office.rows()[0]["findings"]
    assert [each.subject for each in office.read(lambda db: late_records(db, 9))] == ["consent:late", "talk:bea:talk"]
    office.must("approve_consent", "cora", consent="late")
    office.perform(lambda ledger: accept_talk(ledger, "cora", "bea", "talk"))
    assert (office.verdicts(), statuses(office)) == ({"X": "met"}, [("outside_cross", "closed")])
    assert "has arrived" in office.alerts()[0].reviews[-1].note
    assert office.read(lambda db: late_records(db, 9)) == []


def test_a_communication_that_a_broker_logs_within_12_hours_counts_at_once(office):
    imported(office, seconds=(office.now - 12 * HOUR - START) // SECOND)
    office.talk(seconds=(office.now - 12 * HOUR - START) // SECOND - 60, user="bea")
    assert office.verdicts() == {"X": "met"}


def test_an_alert_that_closed_itself_opens_again_if_its_record_stops_counting(floor):
    floor.cross()
    floor.wait(1)
    floor.must("revoke_consent", "cora", consent="c-farm", never_valid=True)
    assert statuses(floor) == [("turned_to_review", "open")]
    floor.must("record_consent", "cora", **world.consent("true", "Sample Farm"))
    assert (floor.unmet(), statuses(floor)) == ([], [("turned_to_review", "closed")])
    floor.must("revoke_consent", "cora", consent="true", never_valid=True)
    assert statuses(floor) == [("turned_to_review", "open")]


def test_crosses_that_lack_only_a_communication_share_one_alert_for_each_file(office):
    office.load(Trail(START).rfq(0).cross(10, "A").cross(11, "B", seller="HOUSE").cross(12, "C", seller="NEWCO").text())
    imported(office, "D", 20_000)
    assert office.raised() == ["missing_communications", "missing_communications", "outside_cross"]
    shared = [each for each in office.alerts() if each.kind == "missing_communications"]
    members = [office.read(lambda db, each=each: crosses_sharing(db, each.id, None, 9)).items for each in shared]
    assert sorted([cross.name for cross in each] for each in members) == [["A", "B"], ["D"]]
    office.talk(participants=["MILL"])
    assert ("missing_communications", "closed") not in statuses(office)
    office.talk("other", participants=["FARM"])
    assert statuses(office).count(("missing_communications", "closed")) == 1


def test_affiliates_count_for_an_imported_cross_only_from_their_date(office):
    office.talk()
    imported(office)
    office.must("update_customer", "cora", customer="Sample Mill", affiliates=["Unrelated Fund"])
    since = iso(START - DAY)
    office.must(
        "update_customer", "cora", customer="Sample Farm", affiliates=["Unrelated Fund"], affiliated_since=since
    )
    assert (office.verdicts(), office.raised()) == ({"X": "met"}, [])
    office.must(
        "update_customer",
        "cora",
        customer="Sample Newcomer",
        affiliates=["Sample Mill", "Sample Farm"],
        affiliated_since=since,
    )
    assert (office.verdicts(), office.raised()) == ({"X": "review"}, ["outside_cross"])


@pytest.mark.parametrize(("agreed", "result"), [(None, "not_judged"), (30, "met"), (31, "failed")])
def test_an_imported_crossing_order_is_prompt_only_by_a_time_of_agreement(office, agreed, result):
    agreed_at = "" if agreed is None else iso(START - agreed * SECOND)
    row = (
        f"X,SUGAR,crossing_order,MILL,FARM,5,100,{iso(START + 5 * SECOND)},{iso(START)},{iso(START - HOUR)},{agreed_at}"
    )
    office.load(PLAIN.strip() + ",agreed_at\n" + row)
    (cross,) = office.listed().crosses.items
    story = office.current(lambda current: judge(current.lookups, world.RULEBOOKS, cross.key))
    assert {each.check: each.result for each in story.requirements}["prompt_entry"] == result


def test_two_imported_crosses_there_and_back_raise_an_alert(office):
    office.talk()
    imported(office)
    imported(office, "far", 601, buyer="FARM", seller="MILL")
    assert office.raised() == []
    imported(office, "near", 600, buyer="FARM", seller="MILL")
    assert office.raised() == ["round_turn"]


def test_a_desk_can_set_the_figures(floor):
    floor.perform(lambda ledger: write_setting(ledger, "cora", THRESHOLDS, Thresholds(order_ahead_percent=50)))
    floor.open("T", "a_cross")
    floor.place("a", "sell", 200, 49, "OIL", "MILL", user="bob")
    assert (
        [each.severity for each in floor.alerts()],
        floor.perform(lambda ledger: count_open(ledger.connection)),
    ) == (["low"], 0)
    floor.place("b", "sell", 200, 1, "OIL", "MILL", user="bob")
    assert sorted(each.severity for each in floor.alerts()) == ["low", "medium"]
    floor.must("cancel_ticket", ticket="T")
    assert not any("crossed" in each.summary for each in floor.alerts())


def test_after_the_upgrade_the_crosses_that_turn_to_review_share_one_alert_and_flag_their_period(tmp_path):
    unpack("format-0008-thin-evidence", tmp_path)
    with closing(Database.in_folder(tmp_path)) as database:
        office = Office(database, start=1)
        alerts = {each.kind: each for each in office.alerts()}
        assert office.raised() == ["period_changed", "rules_changed"]
        sharing = office.read(lambda db: crosses_sharing(db, alerts["rules_changed"].id, None, 9)).items
        assert sorted(each.name for each in sharing) == ["euro", "stale", "subsidiaries"]
        assert alerts["period_changed"].summary.count("Under the new rules it needs review") == 3
        assert "The rules have changed" in office.changes().remark
        office.writer.lease.release()


@pytest.mark.parametrize(
    ("began", "verdict"), [(-24 * HOUR, "met"), (-24 * HOUR - SECOND, "review"), (SECOND, "review")]
)
def test_the_start_that_a_plain_list_states_must_fit_like_any_other(office, began, verdict):
    office.load(PLAIN + f"X,WHEAT,r_cross,MILL,FARM,5,100,{iso(START + 10 * SECOND)},{iso(START)},{iso(START + began)}")
    assert office.verdicts() == {"X": verdict}


def test_an_agreement_that_has_had_its_imported_cross_does_not_make_the_next_one_late(office):
    office.talk(symbol="SUGAR", agreed_at=iso(START - 10 * SECOND))
    rows = [
        f"{name},SUGAR,crossing_order,MILL,FARM,5,100,{iso(sent + 5 * SECOND)},{iso(sent)},"
        for name, sent in (("first", START), ("more", START + 600 * SECOND))
    ]
    office.load(PLAIN + "\n".join(rows))
    assert office.verdicts() == {"first": "met", "more": "met"}
