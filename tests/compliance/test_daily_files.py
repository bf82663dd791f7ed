"""The alert on a trading day that has no file. Simulated time starts on the evening of Wednesday 4 March 2026."""

from contextlib import nullcontext
from datetime import date, datetime, time
from functools import partial
from zoneinfo import ZoneInfo

import pytest
from msgspec.structs import replace

from app.compliance.records.daily_files import Expectation, set_expectation
from app.compliance.surveillance.alerts import ReviewAlert, review_alert
from app.core.market.hours import STANDARD_SCHEDULES, Closure
from app.core.times import SECOND, iso, to_micros
from app.desk.background import Progress
from app.imports.folder.files import File
from app.imports.folder.loading import Folder, import_folder
from app.imports.options import Options
from app.store.rebuilding import rebuild_read_tables
from app.store.upkeep import last_import
from tests.support import world
from tests.support.office import PLAIN
from tests.support.trails import Trail

CALLS = "started_at,participants\n"


def chicago(day, clock):
    return to_micros(datetime.combine(date(2026, 3, day), time.fromisoformat(clock), ZoneInfo("America/Chicago")))


def go_to(office, day, clock):
    assert chicago(day, clock) >= office.now
    office.wait((chicago(day, clock) - office.now) / SECOND)


def expect(office, kind="outside-crosses", **terms):
    office.perform(partial(set_expectation, "cora", kind, Expectation(**{"is_on": True} | terms)))


def send(office, text, name="file.csv"):
    office.path.write_text(text)
    folder = Folder([File(office.path, name, name)], Options(), world.RULEBOOKS, "cora", office.now)
    imported = import_folder(folder, office.database, office.perform, nullcontext, Progress(), lambda _result: None)
    return imported.outcomes[0].status


def orders(*moments):
    """An audit trail with no cross in it."""
    trail = Trail(0)
    for number, moment in enumerate(moments):
        trail.send(moment / SECOND, "D", f"order-{number}", "B", "MILL")
    return trail.text()


def alerts(office):
    return sorted((each for each in office.alerts() if each.kind == "missing_file"), key=lambda each: each.about)


def missing(office):
    return [int(each.about[-2:]) for each in alerts(office) if each.status == "open"]


def change_calendar(office, **changes):
    office.perform(lambda ledger: ledger.note("adam", replace(STANDARD_SCHEDULES[0], **changes)))


def test_nothing_is_expected_until_an_officer_says_so_nor_for_a_day_before_that(office):
    go_to(office, 10, "06:00")
    assert alerts(office) == []
    expect(office)
    go_to(office, 11, "06:59:59")
    assert missing(office) == []
    office.wait(1)
    (alert,) = alerts(office)
    assert (alert.at, alert.severity) == (chicago(11, "07:00"), "high")
    assert alert.summary == "No file of crosses for Tuesday 2026-03-10 was imported in time."


def test_each_trading_day_that_passes_while_the_server_is_down_has_one_alert_of_each_kind(office):
    closed_all_day = Closure(datetime.fromisoformat("2026-03-10T00:00"), datetime.fromisoformat("2026-03-10T17:00"))
    change_calendar(office, holidays=(date(2026, 3, 6),), closures=(closed_all_day,))
    go_to(office, 5, "09:00")
    expect(office)
    expect(office, "communications", due_day="same_day", due_time=time(20))
    office.clock.not_before(chicago(12, "21:00"))
    assert missing(office) == [5, 9, 11, 12, 5, 9, 11]
    office.perform(lambda ledger: rebuild_read_tables(ledger.connection, lambda *_: None))
    assert missing(office) == [5, 9, 11, 12, 5, 9, 11]


@pytest.mark.parametrize(
    ("terms", "due"),
    [
        ({"due_day": "same_day", "due_time": time(18)}, "2026-03-07T00:00:00"),
        ({"due_day": "next_day", "zone": "Asia/Singapore"}, "2026-03-06T23:00:00"),
        ({"due_day": "next_trading_day"}, "2026-03-09T12:00:00"),  # the clocks go forward that weekend
        ({"due_day": "next_trading_day", "calendar": "always"}, "2026-03-09T12:00:00"),
    ],
)
def test_fridays_file_is_due_when_the_officer_said(office, terms, due):
    go_to(office, 6, "09:00")
    expect(office, **terms)
    go_to(office, 9, "08:00")
    assert [iso(each.at)[:19] for each in alerts(office)] == [due]


def test_a_file_counts_for_the_days_of_its_records_even_with_no_cross_and_closes_their_alerts(office):
    last_week = orders(chicago(2, "10:00"))
    send(office, last_week)
    expect(office)
    go_to(office, 6, "03:00")
    send(office, last_week, "2026-03-05.csv")
    send(office, f"{CALLS}{iso(chicago(5, '10:00'))},Sample Mill\n")
    go_to(office, 10, "08:00")
    assert missing(office) == [4, 5, 6, 9]
    send(office, orders(chicago(4, "10:00"), chicago(6, "10:00")), "late.csv")
    assert missing(office) == [5, 9]
    assert alerts(office)[0].reviews[-1].note == "The file has come: late.csv."
    times = ",".join(iso(chicago(9, each)) for each in ("10:00:07", "10:00:00", "09:59:00"))
    send(office, f"{PLAIN}X,WHEAT,r_cross,MILL,FARM,10,100,{times}\n")
    assert missing(office) == [5]


def test_an_evening_does_not_stand_in_for_the_day_before_it_or_after_it(office):
    expect(office)
    go_to(office, 7, "08:00")
    send(office, orders(chicago(4, "19:00"), chicago(5, "10:00"), chicago(5, "19:00")))
    assert missing(office) == [4, 6]
    go_to(office, 10, "03:00")
    send(office, orders(chicago(8, "19:00")))  # Sunday evening is the start of Monday's session
    go_to(office, 11, "03:00")
    send(office, orders(chicago(10, "19:00")))  # Wednesday has not closed, so this is Tuesday's
    go_to(office, 12, "08:00")
    assert missing(office) == [4, 6, 11]


@pytest.mark.parametrize(("kind", "headings"), [("outside-crosses", PLAIN), ("communications", CALLS)])
def test_a_file_of_headings_counts_once_for_each_name(office, kind, headings):
    expect(office, kind)
    for day, name in ((5, "quiet.csv"), (6, "quiet.csv"), (7, "another.csv")):
        go_to(office, day, "03:00")
        assert send(office, headings, name) == "read"
    go_to(office, 11, "08:00")
    assert missing(office) == [5, 9, 10]
    send(office, headings, "desk_20260309.csv")
    assert missing(office) == [5, 10]


def test_a_file_of_headings_that_comes_before_the_close_is_todays_unless_yesterdays_is_owed(office):
    go_to(office, 5, "09:00")
    expect(office, due_day="same_day", due_time=time(15))
    send(office, PLAIN, "one.csv")
    go_to(office, 9, "09:00")
    assert missing(office) == [6]
    send(office, PLAIN, "two.csv")
    go_to(office, 9, "15:00")
    assert missing(office) == [9]


def test_a_file_that_is_blank_or_cannot_be_read_does_not_count(office):
    expect(office)
    go_to(office, 5, "03:00")
    assert (send(office, ""), send(office, f"{PLAIN}X,WHEAT,,,,,,soon,,\n")) == ("left_out", "not_read")
    go_to(office, 5, "08:00")
    assert missing(office) == [4]


def test_calls_count_even_if_none_was_with_a_customer_and_a_repeat_is_not_the_last_import(office):
    expect(office, "communications")
    go_to(office, 5, "03:00")
    calls = f"{CALLS}{iso(chicago(4, '10:00'))},A Stranger\n"
    send(office, calls)
    go_to(office, 6, "08:00")
    send(office, calls)
    assert missing(office) == [5]
    assert office.read(last_import) == (chicago(5, "03:00"), "communications")


def test_changing_the_terms_skips_no_day_and_switching_off_forgives_only_the_days_between(office):
    expect(office, due_time=time(23))
    go_to(office, 6, "08:00")
    assert missing(office) == [4]
    expect(office, due_day="same_day", due_time=time(20))
    assert missing(office) == [4, 5]
    expect(office, is_on=False)
    go_to(office, 10, "09:00")
    send(office, orders(chicago(5, "10:00")))
    assert missing(office) == [4]
    expect(office)
    go_to(office, 11, "08:00")
    assert missing(office) == [4, 10]


def test_a_holiday_entered_late_closes_its_alert_and_an_officers_decisions_are_kept(office):
    expect(office)
    go_to(office, 7, "08:00")
    for alert, status in zip(alerts(office), ("closed", "escalated"), strict=False):
        office.perform(partial(review_alert, user="cora", alert_id=alert.id, review=ReviewAlert(status, "Asked.")))
    change_calendar(office, holidays=(date(2026, 3, 6),))
    send(office, orders(chicago(5, "10:00")))
    assert [each.status for each in alerts(office)] == ["closed", "escalated", "closed"]
