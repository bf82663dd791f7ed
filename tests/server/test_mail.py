"""The Mail page, and mail from real servers."""

import socket
from contextlib import closing

import pytest

from app.compliance.mail.summary import SummaryPeriod, make_summary
from app.core.records.alerts import Alert
from app.desk.clock import wall_time
from app.store.database import Database
from app.store.journal import Ledger
from tests.support import world
from tests.support.mail import DESK_URL, MailServer
from tests.support.servers import until

CORA = "cora@example.com"
FORM = {"officer": "cora", "address_1": CORA, "at": "6:30 pm", "zone": "Europe/London"}


@pytest.fixture
def server():
    made = MailServer()
    yield made
    made.stop()


def test_an_administrator_sets_addresses_and_sees_whether_a_test_mail_went(site, server):
    admin = site.pages("adam")
    assert "Mail is off" in admin.get("/admin/mail").text
    assert "Mail is off" in admin.post("/admin/mail/test").text
    site.stop()
    site.mail = server.start().config()
    site.start()
    admin = site.pages("adam")
    assert "No officer has a mail address" in admin.post("/admin/mail/test").text
    for mistake in ({"address_1": f"{CORA}\nBcc: x@example.com"}, {"at": "tea"}, {"zone": "Mars"}, {"officer": "bea"}):
        assert admin.post("/admin/mail", data=FORM | mistake).status_code == 422
    assert admin.post("/admin/mail", data=FORM).is_success
    assert 'value="18:30"' in admin.get("/admin/mail").text

    server.refused_addresses.add(CORA)
    assert admin.post("/admin/mail/test").is_success
    until(lambda: "550 No such &lt;mailbox&gt;" in admin.get("/admin/mail").text)
    assert "On, but failing" in admin.get("/admin/mail").text
    assert "The test mail has not yet gone" in admin.get("/admin/mail").text
    assert "crossdesk_mail_waiting 1.0" in site.api("adam").get(f"{site.url}/metrics").text
    server.refused_addresses.clear()
    assert admin.post("/admin/mail/test").is_success
    until(lambda: "On, but failing" not in admin.get("/admin/mail").text)
    assert set(server.subjects(CORA)) == {"test mail"}


def test_a_leader_stops_despite_a_hung_mail_server_and_the_standby_sends_its_mail(spawn, cluster, server):
    url = cluster.new_database()
    with closing(Database.at_url(url)) as database, socket.create_server(("127.0.0.1", 0)) as hung:
        tokens = world.furnish(database)
        serve = ("serve", "--database", url, "--smtp-host", "127.0.0.1", "--smtp-security", "none")
        serve += ("--mail-from", "Désk <desk@example.com>", "--public-url", DESK_URL)
        leader = spawn(*serve, "--smtp-port", hung.getsockname()[1], tokens=tokens)
        until(leader.is_ready)
        assert leader.pages("adam").post("/admin/mail", data=FORM).is_success
        with database.writing() as connection:
            alert = Alert("a", "unfinished_import", wall_time(), "cora", "An import was cut short.", ())
            Ledger(connection, wall_time(), "command_line").note("cora", alert)
            assert make_summary(connection, SummaryPeriod(0, 0), wall_time()).open_alerts == {"high": 1}
        spawn(*serve, "--smtp-port", server.start().port, tokens=tokens)
        hung.settimeout(30)
        with hung.accept()[0]:
            leader.api("tia").ok("POST", "/orders", world.order("o", "buy", 1, 1))
            assert server.received == []
            leader.process.terminate()
            assert leader.process.wait(20) == 0  # sooner than it would give up on the mail server
    until(lambda: "1 new high alert" in server.subjects(CORA))
    assert server.messages(CORA)[0]["From"] == "Désk <desk@example.com>"
