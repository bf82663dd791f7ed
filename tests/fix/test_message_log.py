"""Each session's recent messages: who may read what, and that no password is ever stored."""

import asyncio
import html
import re
import socket

import pytest

from app.core.times import DAY, NEVER
from app.desk.clock import wall_time
from app.fix import upkeep
from app.fix.log.passwords import blanked
from app.fix.log.recording import MAX_REFUSED_A_MINUTE, Recorder, Transcript
from app.fix.log.redaction import for_administrator
from app.fix.session.message_store import KEPT_DAYS
from app.fix.wire.codec import Framer
from app.store import fix_log
from app.store.fix_log import Line
from tests.support.fix import Client, order, wire
from tests.support.servers import until

TOKEN = "cd_0123abcd_SECRET-SECRET_SECRET"


def recorded(*reads):
    recorder = Recorder(None)
    transcript = Transcript(recorder)
    framer = Framer(transcript.received)
    for data in reads:
        list(framer.feed(data))
    framer.close()
    transcript.close()
    return [blanked(line.data) for line in recorder.lines["tia"]]


def read(reader, path):
    response = reader.get(path)
    assert response.status_code == 200
    return html.unescape(response.text).replace("\x01", "|")


def on_server(site, work):
    gateway = site.services.gateway
    return asyncio.run_coroutine_threadsafe(work(gateway), gateway._loop).result(10)


@pytest.mark.parametrize(
    "fields",
    [
        "554=SECRET|925=SECRET",
        "0554=SECRET",
        "108=30554=SECRET",
        "554=SECRET|SECRET\nSECRET",
        "95=15|96=SECRET|1=SECRET",
        "90=15|91=SECRET|1=SECRET",
        "95=2|96=SECRET|1=SECRET",
        "96=SECRET|1=SECRET",
        f"553={TOKEN}|58=it is {TOKEN}",
    ],
)
def test_a_secret_is_blanked_however_it_is_sent_and_wherever_a_read_ends(fields):
    sound = wire(f"35=A|49=tia|{fields}|141=Y")
    for message in (sound, sound[:-5], sound.replace(b"\x01", b"|"), sound.replace(b"9=", b"9=99999", 1)):
        for cut in range(len(message)):
            lines = recorded(message[:cut], message[cut:])
            assert len(b"".join(lines)) == len(message)
            assert b"SECRET" not in b"".join(lines)


def test_blanking_leaves_other_tags_and_a_sound_checksum():
    assert blanked(wire("35=A|554=abc|296=2|95=3|96=a|b|141=Y")) == wire("35=A|554=***|296=2|95=3|96=***|141=Y")


@pytest.mark.parametrize(
    ("kind", "fields", "shown"),
    [
        ("in", "35=D|11=a|55=WHEAT", None),
        ("out", "35=8|150=F|55=WHEAT", None),
        ("out", "35=r|531=7", None),
        ("out", "35=8|11=MILL-1|150=8|1=MILL|44=7|58=no_consent: Sample Mill has none", "35=8|150=8|58=no_consent"),
        ("out", "35=j|372=V|58=There is no WHEAT", "35=j|372=V"),
        ("in", "35=3|45=2|58=bad price: 7 for MILL", "35=3|45=2"),
        ("in", "35=0|55=WHEAT|112=a1=MILL", "35=0"),
        ("out", "35=5|58=Your access has ended", "35=5|58=Your access has ended"),
    ],
)
def test_an_administrator_sees_session_messages_and_rejects_without_terms(kind, fields, shown):
    line = for_administrator(Line(1, kind, "broker", wire(fields)))
    assert (line and line.data) == (shown and wire(shown))


def test_only_so_many_refused_logons_are_kept(monkeypatch):
    monkeypatch.setattr("app.fix.log.recording.wall_time", lambda: 0)
    recorder = Recorder(None)
    for _ in range(2 * MAX_REFUSED_A_MINUTE):
        recorder.add_refused("tia", [Line(0, "in", "", b"x")])
    assert [line.kind for line in recorder.lines["tia"]] == ["in"] * MAX_REFUSED_A_MINUTE + ["note"]


def test_each_reader_gets_their_own_part_of_the_log_after_a_restart(site, log_on):
    assert Client(site, "tia", "wrong-password").connect(site) is None
    log_on("sam")
    tia = log_on("tia")
    tia.ask("D", order("<b>first</b>"))
    tia.ask("D", order("second", account="MILL"))
    tia.socket.sendall(wire(f"35=D|{order('spoilt')}|554={tia.token}").replace(b"38=10", b"38=11"))
    tia.news()
    site.stop()
    site.start()

    own_pages, cora, adam, sam = map(site.pages, ("tia", "cora", "adam", "sam"))
    stored = site.services.desk.database
    with stored.reading() as connection:
        rows = fix_log.read_rows(connection, "tia", NEVER, 100, newest_first=True)
    everything = b"".join(line.data for _, lines in rows for line in lines).decode()
    assert "554=****" in everything
    assert tia.token[12:] not in everything
    assert "wrong-password" not in everything

    own = read(own_pages, "/account/fix-messages?user=sam")
    assert own.index("11=spoilt") < own.index("11=second") < own.index("<b>first") < own.index("logon was refused")
    assert "<b>first" not in own_pages.get("/account/fix-messages").text
    assert "11=second" not in read(own_pages, "/account/fix-messages?text=first")
    assert "35=D" not in read(own_pages, "/account/fix-messages?direction=out")
    file = read(cora, "/compliance/fix-messages/download?user=tia")
    assert re.findall(r"(?m)^\d{8}-[\d:.]{12} : 8=FIX.4.4\|9=\d+\|35=(\w)", file)[:8] == list("AAAD8D8D")

    for path in ("/admin/fix/messages?user=tia", "/admin/fix/messages/download?user=tia"):
        limited = read(adam, path)
        assert "35=A" in limited
        assert "150=8" in limited
        assert not re.search("WHEAT|MAKER|MILL|second|spoilt|38=|44=", limited)
    assert "No message matches" in read(adam, "/admin/fix/messages?user=tia&text=MILL")

    assert "448=tia" in read(sam, "/account/fix-messages")
    adam.post("/admin/users/sam", data={"role": "trader"})
    sam = site.pages("sam")
    for path in ("/account/fix-messages", "/account/fix-messages/download"):
        assert "35=A" in read(sam, path)
        assert "448=tia" not in read(sam, path)
    assert "448=tia" in read(cora, "/compliance/fix-messages?user=sam")


def test_a_connection_that_does_not_begin_with_a_logon_is_logged_with_the_cause(site):
    with socket.create_connection(("127.0.0.1", site.fix_port), 15) as early:
        early.sendall(wire(f"35=D|49=tia|{order('early')}"))
        assert early.recv(1) == b""
    page = read(site.pages("tia"), "/account/fix-messages")
    assert page.index("not a sound Logon") < page.index("11=early")


def test_the_log_is_paged_and_both_stores_are_pruned_while_a_client_trades(site, log_on, monkeypatch):
    tia = log_on("tia")
    for n in range(40):
        tia.ask("D", order(f"o{n}", lots=1))
    pages, path = site.pages("tia"), "/account/fix-messages"
    names = []
    while path:
        text = html.unescape(pages.get(path).text)
        names += re.findall(r"\|11=o(\d+)", text)
        path = (following := re.search(r'rel="next" href="([^"]+)', text)) and following[1]
    assert names == [str(n // 2) for n in reversed(range(80))]

    with monkeypatch.context() as patch:
        patch.setattr(upkeep, "LOG_BYTES", 1)
        on_server(site, lambda gateway: gateway.upkeep.prune(wall_time()))
    assert "no recent FIX messages" in pages.get("/account/fix-messages").text
    tia.ask("D", order("late"))
    assert "11=late" in pages.get("/account/fix-messages").text
    on_server(site, lambda gateway: gateway.upkeep.prune(wall_time() + (KEPT_DAYS + 1) * DAY))
    assert "11=late" not in pages.get("/account/fix-messages").text

    assert tia.ask("2", "7=2|16=0").of(35, 36) == ("4", "43")
    assert tia.read().of(35, 148) == ("B", "Reports no longer kept")
    adam = site.pages("adam")
    until(lambda: "messages 2 to 42, which are no longer kept" in adam.get("/admin/fix").text)
    on_server(site, lambda gateway: gateway.upkeep._measure())
    metrics = site.api("adam").get(f"{site.url}/metrics").text
    assert re.search(r'crossdesk_fix_stored_bytes{store="resend"} [1-9]', metrics)
