"""Mail to officers, on simulated time, through a real mail server."""

import asyncio
import re
import socket
from contextlib import closing
from dataclasses import replace
from datetime import time
from itertools import count

import pytest
from aiosmtpd.smtp import AuthResult

from app.access import users
from app.cli.mail_options import mail_config
from app.compliance.mail import smtp
from app.compliance.mail.messages import compose
from app.compliance.mail.outbox import TrialMail, read_outbox
from app.compliance.mail.service import Mailer
from app.compliance.mail.settings import MailSettings, is_address, save_mail_settings
from app.compliance.surveillance.alerts import assign_alerts, change_status
from app.compliance.surveillance.passes import catch_up
from app.core.market.hours import find_zone
from app.core.records.alerts import Alert
from app.core.refusals import Refused
from app.core.times import DAY, HOUR, SECOND, iso
from app.desk.clock import SimulatedClock
from app.desk.desk import Desk
from app.desk.writer import Writer
from app.store.journal import Head
from app.store.upkeep import Backup, write_last_backup
from app.store.verify import verify
from tests.support import world
from tests.support.floor import at
from tests.support.mail import DESK_URL, MailServer, self_signed
from tests.support.office import PLAIN, START

CORA, COLE = "cora@example.com", "cole@example.com"
SAFE = {"host": "127.0.0.1", "sender": "desk@example.com", "public_url": DESK_URL}


class MailDesk:
    """A desk and its mailer. It takes over from `office`, at about 18:00 on 4 March 2026 in Chicago."""

    def __init__(self, office, server):
        self.office, self.server = office, server
        self.clock = SimulatedClock(office.now)
        self.runner, self.ids = asyncio.Runner(), count()
        office.writer.lease.release()
        self.start(server.config())
        self.perform(lambda ledger: users.add_user(ledger, "adam", "cole", "compliance", None))
        self.set_addresses(cora=CORA, cole=COLE)

    def start(self, config):
        self.desk = Desk(Writer(self.office.database, world.RULEBOOKS, self.clock))
        self.mailer = Mailer(self.desk, config)
        self.runner.run(self.desk.start())
        self.wait(0)

    def restart(self, config):
        self.runner.run(self.desk.stop())
        self.start(config)

    def close(self):
        self.runner.run(self.desk.stop())
        self.runner.close()

    def perform(self, work):
        return self.runner.run(self.desk.perform(work))

    def set_addresses(self, summary_at=time(17), **addresses):
        self.perform(lambda ledger: save_mail_settings(ledger, "adam", MailSettings(addresses, summary_at)))

    def alert(self, how_many=1, kind="unticketed_cross"):
        alerts = [
            Alert(f"a{next(self.ids)}", kind, self.clock.now(), "bea", "Sample Mill", ()) for _ in range(how_many)
        ]
        self.perform(lambda ledger: ledger.note("bea", *alerts))

    def wait(self, seconds):
        self.clock.advance(round(seconds * SECOND))
        self.runner.run(self.mailer.step())
        self.runner.run(self.mailer.wait_for_sending(15))

    def wait_until(self, moment):
        self.wait((at(moment) - self.clock.now()) / SECOND)

    def outbox(self):
        return self.office.read(read_outbox)

    def metric(self, name):
        return self.desk.metrics.registry.get_sample_value(f"crossdesk_mail_{name}")


@pytest.fixture
def server():
    running = MailServer().start()
    yield running
    running.stop()


@pytest.fixture
def desk(office, server):
    with closing(MailDesk(office, server)) as running:
        yield running


def test_a_burst_of_high_alerts_makes_one_mail_and_the_next_waits_a_minute(desk, server):
    desk.alert(5, "late_consent")
    for _ in range(3):
        desk.alert(100)
        desk.wait(2)
    desk.alert(1, "house_hedge")
    desk.wait(4)
    assert server.received == []
    desk.wait(1)
    assert server.subjects(CORA) == server.subjects(COLE) == ["301 new high alerts"]
    text = server.messages(CORA)[0].get_content()
    assert "Opposite orders with no ticket: 300" in text
    assert f"{DESK_URL}/compliance/alerts?severity=high&kind=house_hedge" in text
    desk.alert()
    desk.wait(59)
    assert len(server.messages(CORA)) == 1
    desk.wait(1)
    assert server.subjects(CORA) == ["301 new high alerts", "1 new high alert"]


def test_alerts_that_never_pause_are_mailed_after_a_minute(desk, server):
    for _ in range(15):
        desk.alert()
        desk.wait(4)
    assert server.subjects(CORA) == ["15 new high alerts"]


def test_an_alert_is_mailed_again_only_if_surveillance_reopens_it(desk, server):
    desk.alert()
    desk.perform(lambda ledger: assign_alerts(ledger, "cora", ["a0"], "cole"))
    desk.wait(5)
    desk.perform(lambda ledger: change_status(ledger, "a0", "closed", "Its record came."))
    desk.wait(60)
    assert server.subjects(CORA) == ["1 new high alert"]
    desk.perform(lambda ledger: change_status(ledger, "a0", "open", "Its record no longer counts."))
    desk.wait(60)
    assert server.subjects(CORA) == ["1 new high alert"] * 2


def test_turning_mail_on_sends_nothing_from_when_it_was_off(desk, server):
    desk.restart(None)
    desk.alert(3)
    desk.wait(3 * DAY / SECOND)
    desk.restart(server.config())
    desk.wait(60)
    assert server.received == []
    desk.alert()
    desk.wait(5)
    assert server.subjects(CORA) == ["1 new high alert"]


@pytest.mark.parametrize("change", [{"disabled": True}, {"role": "broker"}])
def test_a_disabled_or_former_officer_gets_not_even_what_was_waiting(desk, server, change):
    desk.alert()
    desk.wait(1)
    desk.perform(lambda ledger: users.change_user(ledger, "adam", "cole", **change))
    desk.wait(DAY / SECOND)
    assert (len(server.messages(CORA)), server.messages(COLE), desk.outbox().waiting) == (2, [], [])


def test_a_mail_server_that_is_down_loses_nothing_across_a_restart(desk, server):
    server.stop()
    desk.alert(2)
    desk.wait(5)
    desk.wait(4)
    assert (desk.metric("waiting"), desk.metric("waiting_seconds"), desk.metric("failures_total")) == (2, 9, 2)
    assert f"127.0.0.1 port {server.port} failed" in desk.outbox().failure.cause
    desk.wait_until("2026-03-05T23:00:00Z")
    desk.wait_until("2026-03-06T23:00:00Z")
    desk.alert()  # the server stops before it has seen this one
    server.start()
    desk.clock.advance(5 * SECOND)
    desk.restart(server.config())
    desk.restart(server.config())
    desk.wait(600)
    expected = ["3 new high alerts", "daily summary for 2026-03-05", "daily summary for 2026-03-06"]
    assert server.subjects(CORA) == server.subjects(COLE) == expected
    assert (desk.metric("waiting"), desk.outbox().officers["cora"].failure) == (0, None)


def test_a_refused_address_neither_holds_up_nor_doubles_other_mail(desk, server):
    server.refused_addresses.add(COLE)
    desk.alert()
    for _ in range(4):
        desk.wait(300)
    assert server.subjects(CORA) == ["1 new high alert"]
    assert "refused the address: 550" in desk.outbox().officers["cole"].failure.cause
    desk.set_addresses(cole="right@example.com")
    desk.wait(0)
    assert server.subjects(CORA) == server.subjects("right@example.com") == ["1 new high alert"]


def test_officers_who_share_a_mailbox_get_one_mail(desk, server):
    desk.set_addresses(cole=CORA)
    desk.alert()
    desk.wait(5)
    desk.wait(600)
    assert (server.subjects(CORA), desk.outbox().waiting) == (["1 new high alert"], [])


def test_a_hung_mail_server_holds_up_no_order_and_alerts_raised_meanwhile_are_kept(desk, server):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        desk.restart(server.config(port=silent.getsockname()[1]))
        desk.alert()
        desk.clock.advance(5 * SECOND)
        desk.runner.run(desk.mailer.step())
        desk.runner.run(desk.desk.submit("tia", world.command("place_order", **world.order("o", "buy", 1, 1))))
        desk.alert()
        desk.runner.run(desk.mailer.step())
        assert desk.outbox().failure is None  # it is still hanging
    desk.wait(0)
    desk.restart(server.config())
    desk.wait(5)
    assert server.subjects(CORA) == ["2 new high alerts"]


def test_an_alert_raised_while_a_mail_is_on_its_way_goes_in_the_next(desk):
    desk.alert(2)
    desk.wait(1)
    on_its_way = desk.outbox().officers["cora"].alerts
    desk.alert()
    desk.wait(1)
    officer = desk.outbox().officers["cora"]
    for _ in range(2):  # two servers may both have sent it
        officer.mark_sent(on_its_way, desk.clock.now())
        assert officer.alerts.counts == {"unticketed_cross": 1}


def test_the_summary_comes_once_a_day_by_the_local_clock(desk, server):
    desk.wait_until("2026-03-05T22:59:59Z")
    assert server.received == []
    desk.wait(1)
    desk.restart(server.config())
    assert server.subjects(CORA) == ["daily summary for 2026-03-05"]
    desk.wait_until("2026-03-07T23:00:00Z")  # a day was missed, and this summary covers it
    assert "2026-03-05 17:00 CST to 2026-03-07 17:00 CST" in server.messages(CORA)[1].get_content()
    desk.wait_until("2026-03-08T21:59:59Z")
    assert len(server.messages(CORA)) == 2
    desk.wait(1)  # the clocks have gone forward
    assert server.subjects(CORA)[2:] == ["daily summary for 2026-03-08"]


def test_the_summary_has_counts_and_a_head_that_verifies_and_nothing_that_a_user_wrote(desk, server):
    office = desk.office
    desk.runner.run(desk.desk.stop())
    office.restart()
    office.load(PLAIN + f"SECRET-ID,OIL,g_cross,MILL,FARM,4321,70,{iso(START)},{iso(START - SECOND)},\n")
    office.must("open_ticket", "bea", **world.ticket(office.now, "SECRET-TICKET"))
    office.perform(lambda ledger: catch_up(ledger, world.RULEBOOKS))
    office.perform(lambda ledger: write_last_backup(ledger.connection, Backup(office.now - 2 * DAY - HOUR, "", 1)))
    office.writer.lease.release()
    desk.start(server.config())
    desk.wait_until("2026-03-05T23:00:00Z")
    assert server.subjects(CORA) == ["1 new high alert", "daily summary for 2026-03-05"]
    wire = b"".join(raw for _, raw in server.received).decode()
    for line in ("Alerts raised: 1 (1 high)", "Alerts open: 1 (1 high)", "Tickets: 1 (", "changed: 1 (1 Review)"):
        assert line in wire
    assert re.search(r"Last import: 2026-03-04 .*, of outside-crosses\r\nLast backup: .* \(3 days ago\)", wire)
    assert not re.search(r"SECRET|OIL|WHEAT|MILL|FARM|Sample|trail\.csv|\b(4321|bea)\b", wire)
    head = Head.read(re.search(r"crossdesk verify --head (\S+)", wire)[1])
    desk.alert()
    assert office.read(lambda connection: verify(connection, head)).damage is None


def send_one(config):
    asyncio.run(smtp.send(config, compose(TrialMail(START), CORA, config, find_zone("UTC"), START), CORA))


@pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_the_certificate_and_the_password_are_checked(security, tmp_path, monkeypatch):
    def authenticator(_server, _session, _envelope, _mechanism, given):
        return AuthResult(success=(given.login, given.password) == (b"desk", b"open sesame"), handled=False)

    context, certificate = self_signed(tmp_path)
    tls = {"tls_context": context} if security == "starttls" else {"ssl_context": context, "auth_require_tls": False}
    server = MailServer(authenticator=authenticator, auth_required=True, **tls).start()
    monkeypatch.setenv("CROSSDESK_SMTP_PASSWORD", "open sesame")
    good = server.config(security=security, user="desk", ca=certificate)
    try:
        with pytest.raises(smtp.NotSent, match="certificate was not accepted: self"):
            send_one(server.config(security=security, user="desk"))
        with pytest.raises(smtp.NotSent, match="certificate was not accepted: Hostname mismatch"):
            send_one(replace(good, host="localhost"))
        with pytest.raises(smtp.NotSent, match="refused the user or password: 535"):
            send_one(replace(good, password="wrong"))
        send_one(good)
    finally:
        server.stop()
    assert server.subjects(CORA) == ["test mail"]


def test_mail_is_never_sent_unencrypted_because_the_server_lacks_starttls(server):
    with pytest.raises(smtp.NotSent, match="STARTTLS"):
        send_one(server.config(security=None))
    assert server.received == []


@pytest.mark.parametrize("limit", ["greeting_seconds", "message_seconds"])
def test_a_silent_server_is_given_up_on(limit):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        config = mail_config(**SAFE, port=silent.getsockname()[1], security="none")
        with pytest.raises(smtp.NotSent, match="did not answer"):
            send_one(replace(config, **{limit: 0.05}))


@pytest.mark.parametrize(
    ("options", "password", "cause"),
    [
        ({"sender": "desk@example.com"}, "", "needs --smtp-host.*--mail-from"),
        ({}, "secret", "needs --smtp-host.*CROSSDESK_SMTP_PASSWORD"),
        (SAFE | {"sender": None}, "", "needs --mail-from"),
        (SAFE | {"public_url": None}, "", "needs --public-url"),
        (SAFE | {"user": "desk"}, "", "both --smtp-user"),
        (SAFE, "secret", "both --smtp-user"),
        (SAFE | {"user": "desk"}, "sécret", "printable ASCII"),
        (SAFE | {"host": "mail.example.com", "user": "desk", "security": "none"}, "secret", "unencrypted"),
        (SAFE | {"host": "127.0.0.1:25"}, "", "--smtp-port"),
        (SAFE | {"ca": "missing.pem"}, "", "PEM certificates"),
        (SAFE | {"ca": "missing.pem", "security": "none"}, "", "--smtp-ca needs"),
        (SAFE | {"sender": "Desk\nBcc: x <desk@example.com>"}, "", "--mail-from takes"),
        (SAFE | {"public_url": "desk.example.com"}, "", "--public-url takes"),
        (SAFE | {"public_url": "https://example.com:99999"}, "", "--public-url takes"),
    ],
)
def test_half_a_configuration_is_refused_with_its_cause(options, password, cause, monkeypatch):
    monkeypatch.setenv("CROSSDESK_SMTP_PASSWORD", password)
    with pytest.raises(Refused, match=cause):
        mail_config(**options)


def test_mail_is_off_by_default_and_encrypted_unless_told_otherwise():
    assert mail_config() is None
    usual, implicit = mail_config(**SAFE), mail_config(**SAFE, port=465)
    assert (usual.security, usual.port, implicit.security) == ("starttls", 587, "tls")


def test_an_address_cannot_carry_a_header_or_a_second_address():
    assert is_address("ann.o'neil+desk@mail.example.com")
    for text in (
        f"{CORA}\n",
        f"{CORA}\r\nBcc: {COLE}",
        f"{CORA},{COLE}",
        "=?utf-8?q?a=0Ab?=@example.com",
        "cora",
        "é@x",
    ):
        assert not is_address(text)
