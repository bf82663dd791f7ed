"""Logons that resume, reset or are refused, and the reports that must outlive a reset."""

import socket
import struct
from datetime import time

import pytest

from app.core.times import SECOND, to_datetime
from app.fix.session.deliveries import DeliveryTracker
from app.fix.session.logon import read_logon
from app.fix.session.protocol import Session
from app.fix.wire.codec import Framer
from app.store.fix_resets import DailyReset, Delivery
from tests.fix.test_session import NOW, text, told
from tests.support.fix import Client, order, stamp, wire
from tests.support.servers import micros, until

DAY = 24 * 3600


def buy(site, lots):
    terms = {"account": "MILL", "symbol": "WHEAT", "side": "buy", "price": "100", "quantity": lots}
    site.api("bea").ok("POST", "/orders", {"id": f"buy-{lots}", **terms})


def leave(site, client):
    client.socket.close()
    until(lambda: client.user not in site.services.gateway.connections)


def set_reset(site, seconds_ahead):
    at = to_datetime(site.clock.now() + seconds_ahead * SECOND)
    answer = site.pages("adam").post("/admin/fix/daily-reset?user=tia", data={"at": f"{at:%H:%M:%S}", "zone": "UTC"})
    assert answer.status_code < 400


@pytest.fixture
def away(site, log_on):
    """She has sent 1 and 2, and read 1 and 2. Our 3 is a fill of 4 lots, made after she left."""
    tia = log_on("tia")
    tia.ask("D", order("offer", side=2))
    leave(site, tia)
    buy(site, 4)
    return tia


def test_next_expected_brings_a_resend_and_gaps_on_both_sides_close(site, away):
    assert away.connect(site, "789=99")[58].startswith("NextExpectedMsgSeqNum (789) too high, expecting at most 4")
    assert away.connect(site, "789=3").of(35, 34, 789) == ("A", "5", "3")
    away.send_as(3, "4", f"43=Y|122={stamp(-1)}|123=Y|36=5")
    assert [each.of(35, 34, 43, 32, 36) for each in away.news()] == [
        ("8", "3", "Y", "4", None),
        ("4", "4", "Y", None, "6"),
    ]
    leave(site, away)
    assert away.connect(site, "789=7").of(34, 789) == ("7", "7")
    assert away.news() == []


def test_a_client_that_ignores_our_next_expected_is_asked_for_its_gap():
    logon = read_logon(next(Framer().feed(wire(text("A", 5, "98=0|108=30|789=1")))), "US", NOW)
    session = Session(logon, 2, NOW)
    assert told(session.log_on(logon)) == ["AcceptLogon"]
    assert [told(session.tick(NOW + second * SECOND)) for second in (1, 2, 3)] == [[], ["2 2"], []]


def test_a_fill_that_a_client_steps_over_by_counting_a_refusal_still_comes(site, away):
    assert away.connect(site, "789=0")[35] == "5"
    away.number = 3
    away.connect(site, "789=4")
    assert [each.of(32, 97) for each in away.news() if each[35] == "8"] == [("4", "Y")]


def test_a_reset_above_one_is_refused_and_resets_nothing(site, away):
    assert "Nothing was reset" in away.connect(site, "141=Y")[58]
    away.number = 3
    assert away.connect(site).of(35, 34) == ("A", "5")
    assert away.ask("2", "7=3|16=3").of(32, 43) == ("4", "Y")
    assert away.ask("A", "98=0|108=30|141=Y").of(35, 34) == ("5", "6")
    leave(site, away)
    assert away.connect(site).of(35, 34) == ("A", "7")
    assert away.news() == []


def test_a_reset_that_the_client_asks_for_keeps_only_the_news_of_orders_that_traded(site, away):
    terms = {"account": "MAKER", "symbol": "WHEAT", "side": "buy", "price": "90", "quantity": 1}
    site.api("tia").ok("POST", "/orders", {"id": "untraded", **terms})
    site.api("tia").ok("DELETE", f"/orders/{away.heard[-1][37]}")
    away.number = 1
    assert away.connect(site, "141=Y|789=1").of(34, 141, 789) == ("1", "Y", "2")
    assert [each.of(34, 11, 150, 97) for each in away.news()] == [("2", "offer", "F", "Y"), ("3", "offer", "4", "Y")]
    away.number = 1
    assert away.ask("A", "98=0|108=30|141=Y").of(35, 34) == ("A", "1")
    assert away.news() == []


def test_a_fill_written_to_a_link_that_then_breaks_outlives_a_reset(site, log_on):
    tia = log_on("tia")
    tia.ask("D", order("offer", side=2))
    buy(site, 4)
    tia.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    leave(site, tia)
    tia.number = 1
    tia.connect(site, "141=Y")
    assert tia.news()[-1].of(32, 97) == ("4", "Y")


def test_a_daily_reset_outlives_missed_days_a_restart_and_a_client_that_fetched_nothing(site, away):
    set_reset(site, 60)
    away.connect(site)  # she sees the gap, but leaves before she asks for it
    leave(site, away)
    site.clock.skip(3 * DAY)
    site.stop()
    site.start()
    assert "Next logon starts at 1" in site.pages("adam").get("/admin/fix").text
    assert "start again each day at" in away.connect(site)[58]
    away.number = 1
    assert away.connect(site).of(35, 34, 141) == ("A", "1", None)
    assert [each.of(34, 150, 97) for each in away.news()] == [("2", "F", "Y"), ("3", "C", "Y")]
    leave(site, away)
    away.number = 1
    assert away.connect(site)[58].startswith("MsgSeqNum too low")


def test_a_connected_client_is_logged_out_at_the_reset_and_hears_nothing_twice(site, log_on):
    tia = log_on("tia")
    set_reset(site, 60)
    site.pages("adam").post("/admin/fix/cancel-on-disconnect?user=tia&on=yes")
    tia.ask("D", order("offer", side=2))
    site.clock.skip(61)
    assert "daily reset" in tia.read()[58]
    tia.send("5")
    tia.number = 1
    assert tia.connect(site).of(35, 34) == ("A", "1")
    assert [each.of(150, 97) for each in tia.news()] == [("4", "Y")]
    assert site.services.gateway.faults == {}


def test_setting_a_time_lets_in_a_client_that_has_already_begun_its_day(site, away):
    site.clock.skip(600)
    away.number = 1
    assert away.connect(site, "789=1")[35] == "5"
    set_reset(site, -300)
    assert away.connect(site, "789=2").of(35, 34, 789) == ("A", "2", "1")
    assert away.read().of(34, 32, 97) == ("3", "4", "Y")


def test_a_bad_reset_time_is_refused_by_field_and_an_empty_one_ends_the_resets(site):
    adam, address = site.pages("adam"), "/admin/fix/daily-reset?user=tia"
    refused = adam.post(address, data={"at": "25:00", "zone": "Chicago"}).text
    assert "such as 17:00" in refused
    assert "is not a time zone" in refused
    adam.post(address, data={"at": "5 pm", "zone": "America/Chicago"})
    assert ">17:00 America/Chicago<" in adam.get("/admin/fix").text
    adam.post(address, data={"at": "", "zone": "America/Chicago"})
    assert ">17:00 America/Chicago<" not in adam.get("/admin/fix").text


@pytest.mark.parametrize(
    ("at", "after", "expected"),
    [
        (time(17), "2027-03-13T17:00:00-06:00", "2027-03-14T17:00:00-05:00"),
        (time(2, 30), "2027-03-13T12:00:00-06:00", "2027-03-14T03:30:00-05:00"),
        (time(1, 30), "2027-11-06T12:00:00-05:00", "2027-11-07T01:30:00-05:00"),
        (time(1, 30), "2027-11-07T01:10:00-06:00", "2027-11-08T01:30:00-06:00"),
    ],
)
def test_a_reset_comes_once_each_local_day(at, after, expected):
    assert DailyReset(at, "America/Chicago", 0).next_after(micros(after)) == micros(expected)


def test_a_message_is_fetched_only_once_the_client_is_heard_well_after_it():
    tracker = DeliveryTracker(Delivery(started_at=0, missed=((2, 9),)))
    tracker.written_below = 12
    tracker.tick(NOW, last_heard=NOW)
    tracker.tick(NOW + 60 * SECOND, last_heard=NOW + 1)
    assert tracker.delivery.fetched_below == 1
    tracker.tick(NOW + 61 * SECOND, last_heard=NOW + 61 * SECOND)
    assert tracker.delivery.fetched_below == 12
    tracker.resending(4)
    tracker.resent(4, 6)
    assert (tracker.delivery.fetched_below, tracker.delivery.missed) == (4, ((2, 3), (7, 9)))


def test_a_right_token_in_a_faulty_logon_is_told_the_cause_and_so_is_the_administrator(site, log_on):
    adam = site.pages("adam")
    adam.post("/admin/fix/cancel-on-disconnect?user=tia&on=yes")
    terms = {"account": "MAKER", "symbol": "WHEAT", "side": "buy", "price": "90", "quantity": 1}
    site.api("tia").ok("POST", "/orders", {"id": "stays", **terms})
    good = f"35=A|49=tia|56=CROSSDESK|34=1|52={stamp()}|98=0|108=30|554={site.tokens['tia']}"

    def answer_to(logon):
        client = Client(site, "tia")
        client.socket, client._held = socket.create_connection(("127.0.0.1", site.fix_port), 15), b""
        with client.socket:
            client.socket.sendall(wire(logon))
            return list(iter(client.read, None))

    for right, wrong, cause in (
        ("108=30", "108=0", "HeartBtInt (108) must be from 1 to 300"),
        ("98=0", "98=1", "EncryptMethod (98) must be 0"),
        ("|52=20", "|52=19", "SendingTime (52) must be within 120 seconds"),
        ("|98=0", "", "Required tag missing (tag 98)"),
        ("108=30", "108=30|9001=x", "Invalid tag number (tag 9001)"),
        ("108=30", "108=30|141=Y|789=5", "Nothing was reset"),
    ):
        (logout,) = answer_to(good.replace(right, wrong))
        assert logout[35] == "5"
        assert cause in logout[58]
        assert cause in adam.get("/admin/fix").text
    assert answer_to(good.replace("108=30", "108=0") + "x") == []
    assert answer_to(good.replace("56=CROSSDESK", "56=OTHER")) == []
    assert "TargetCompID (56) must be CROSSDESK" in adam.get("/admin/fix").text
    assert site.api("tia").ok("GET", "/orders/stays")["status"] == "working"

    tia = log_on("tia")
    assert answer_to(good + "|141=Y") == answer_to(good.replace("108=30", "108=0")) == []
    assert int(tia.ask("1", "112=next")[34]) == int(tia.heard[0][34]) + 1
