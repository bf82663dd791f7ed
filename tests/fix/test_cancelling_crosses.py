"""No way of cancelling leaves a waiting cross alive in silence."""

from contextlib import closing

from app.desk.clock import SimulatedClock
from app.desk.writer import Writer
from app.fix.application.fix_application import FixApplication
from app.store.database import Database
from app.store.fix import FIX_SETTING, FixSetting
from app.store.settings import write_setting
from tests.support import world
from tests.support.fix import Client, cross, order, stamp


def waiting_and_accepted(client):
    client.send("s", cross("W"))
    client.send("s", cross("C", "EURO", more="376=talk|848=c_cross"))
    assert [each[150] for each in client.news()] == ["0"] * 4


def test_a_mass_cancel_ends_a_waiting_cross_and_names_an_accepted_one(site, log_on):
    bea = log_on("bea")
    waiting_and_accepted(bea)
    bea.ask("D", order("plain", price=90, account="MILL"))
    elsewhere = bea.ask("q", f"11=one|530=1|55=EURO|60={stamp()}")
    assert elsewhere[533] == "0"
    assert "Cross C has been accepted" in elsewhere[58]
    assert bea.ask("q", f"11=all|530=7|60={stamp()}").of(533, 58) == ("3", elsewhere[58])
    assert sorted(each.of(11, 150) for each in bea.news()) == [("W-b", "4"), ("W-s", "4"), ("plain", "4")]
    assert site.api("bea").ok("GET", "/tickets/W")["status"] == "cancelled"


def test_the_apis_cancel_all_does_the_same(site, log_on):
    waiting_and_accepted(log_on("bea"))
    answer = site.api("bea").ok("POST", "/orders/cancel-all")
    assert answer == {"items": [], "next": None, "cancelled_tickets": ["W"], "accepted_tickets": ["C"]}


def set_cancel_on_disconnect(site, data):
    site.stop()
    with closing(Database.in_folder(data)) as database:
        writer = Writer(database, world.RULEBOOKS, SimulatedClock(site.now))
        writer.recover()
        setting = FixSetting(cancel_on_disconnect=("bea",))
        writer.perform(lambda ledger: write_setting(ledger, "adam", FIX_SETTING, setting))
        writer.lease.release()
    site.start()


def test_cancel_on_disconnect_does_the_same(site, data, log_on):
    set_cancel_on_disconnect(site, data)
    bea = log_on("bea")
    waiting_and_accepted(bea)
    assert bea.ask("5")[35] == "5"
    assert bea.read() is None
    again = Client(site, "bea")
    again.number = bea.number
    again.connect(site, f"789={int(bea.heard[-1][34]) + 1}")
    told = [each.of(11, 150) for each in again.news() if each[35] == "8"]
    again.socket.close()
    assert told == [("W-b", "4"), ("W-s", "4"), ("C-b", "I"), ("C-s", "I")]


def test_a_server_that_was_killed_cancels_the_waiting_cross_when_it_recovers(site, data, log_on, monkeypatch):
    set_cancel_on_disconnect(site, data)
    log_on("bea")
    site.open("G", "g_cross")
    site.api("bea").ok("POST", "/tickets/G/first-order", {"auto_submit": True})
    with monkeypatch.context() as killed:
        killed.setattr(FixApplication, "leave", lambda _application, _user: None)
        site.stop()
    site.start()
    assert site.api("bea").ok("GET", "/tickets/G")["status"] == "cancelled"


def test_cancelling_one_side_cancels_the_cross_and_replacing_one_is_refused(log_on):
    bea = log_on("bea")
    waiting_and_accepted(bea)
    answer = bea.ask("G", "41=W-b|" + order("new", account="MILL"))
    assert answer.of(35, 39) == ("9", "0")
    assert "(u)" in answer[58]
    assert bea.ask("F", f"41=C-b|11=no|54=1|60={stamp()}")[58].startswith("cross_locked")
    bea.send("F", f"41=W-b|11=end|54=1|55=WHEAT|60={stamp()}")
    assert [each.of(150, 11, 41) for each in bea.news()] == [("4", "end", "W-b"), ("4", "W-s", None)]
    assert bea.ask("F", f"41=W-s|11=late|54=2|60={stamp()}").of(35, 39, 102) == ("9", "4", "0")
