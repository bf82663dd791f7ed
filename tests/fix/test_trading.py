"""The gateway as a door to the desk."""

import re
import socket
import ssl
import subprocess
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from app.fix.gateway import MAX_NOT_LOGGED_ON
from app.fix.session import outlet
from tests.support import world
from tests.support.fix import Client, cross, order, stamp
from tests.support.servers import crossdesk, until


def shown(messages, *tags):
    return [each.of(*tags) for each in messages]


def test_an_order_is_entered_filled_replaced_and_cancelled_under_its_clients_names(site, log_on):
    tia, cora, odd = log_on("tia"), log_on("cora"), "a:/\\\0\udcff é"
    site.place("page", "sell", 99, 3, account="MILL", user="bea")
    site.place("page2", "sell", 100, 1, account="MILL", user="bea")
    tia.send("D", order(odd))
    tia.send("G", f"41={odd}|" + order("second", price=98, lots=12))
    tia.send("D", order("second"))
    tia.send("F", f"41=second|11=third|54=1|55=WHEAT|60={stamp()}")
    tia.send("F", f"41=third|11=fourth|54=1|55=WHEAT|60={stamp()}")
    tia.send("D", order("ioc") + "|59=3")
    heard = tia.news()
    assert shown(heard, 150, 39, 11, 41, 14, 151, 6) == [
        ("0", "0", odd, None, "0", "10", "0"),
        ("F", "1", odd, None, "3", "7", "99.00"),
        ("F", "1", odd, None, "4", "6", "99.25"),
        ("5", "1", "second", odd, "4", "8", "99.25"),
        ("8", "1", "second", None, "4", "8", "99.25"),
        ("4", "4", "third", "second", "4", "0", "99.25"),
        (None, "4", "fourth", "third", None, None, None),
        ("0", "0", "ioc", None, "0", "10", "0"),
        ("4", "4", "ioc", None, "0", "0", "0"),
    ]
    assert (heard[4][103], heard[6][58].split(":")[0]) == ("6", "order_done")
    copies = cora.news()
    assert [each[17] for each in copies if each[448] == "tia"] == [each[17] for each in heard if each[35] == "8"]
    assert len({each[17] for each in copies}) == len(copies) == 12
    assert cora.ask("D", order("x"))[58].startswith("forbidden")
    site.api("sam").ok("POST", "/trades/1/cancel", {"reason": "secret"})
    assert shown(tia.news(), 150, 19, 14) == [("H", heard[1][17], "1")]
    rows = world.read_csv(crossdesk("export", "audit-trail", "--data", site.data).stdout)
    assert {row["channel"] for row in rows if row["operator"] == "tia" and row["message"].endswith("_order")} == {"fix"}
    site.clock.skip(86_400)
    assert tia.ask("D", order("second"))[150] == "0"


def test_a_cross_is_one_message_and_a_trader_sees_only_an_rfq(site, log_on):
    bea, tia = log_on("bea"), log_on("tia")
    tia.send("AH", "644=mine|146=1|55=WHEAT")
    tia.news()
    assert bea.ask("s", cross("no", seller="NEWCO"))[58].startswith("no_consent")
    assert bea.read().of(150, 11) == ("8", "no-s")
    bea.send("R", "131=plain|146=1|55=WHEAT")
    bea.send("s", cross("SECRET"))
    assert shown(bea.news(), 150, 548, 11) == [("0", "SECRET", "SECRET-b"), ("0", "SECRET", "SECRET-s")]
    plain, tickets = tia.news()
    assert {tag for tag in plain | tickets if plain.get(tag) != tickets.get(tag)} <= {10, 34, 52, 131}
    tia.ask("D", order("answer", 2, lots=30))
    site.clock.skip(5)
    assert tia.read().of(150, 32) == ("F", "30")
    assert shown(bea.news(), 150, 11, 14, 151) == [
        ("F", "SECRET-b", "30", "70"),
        ("F", "SECRET-b", "100", "0"),
        ("F", "SECRET-s", "70", "30"),
    ]
    sides = "552=2|54=1|41=SECRET-b|11=x|54=2|41=SECRET-s|11=y"
    assert bea.ask("u", f"548=c|551=SECRET|549=3|550=1|{sides}|55=WHEAT|60={stamp()}").of(150, 11, 41) == (
        "4",
        "y",
        "SECRET-s",
    )
    assert not any(re.search("SECRET|MILL|bea|548=", each.text) for each in tia.heard)


def test_every_protocol_ends_with_both_sides_filled(site, log_on):
    bea = log_on("bea")
    for protocol, (symbol, _) in world.PROTOCOLS.items():
        talk = "" if protocol == "exposed_order" else "376=talk"
        bea.send("s", cross(protocol, symbol, more=f"848={protocol}|{talk}"))
        heard = bea.news()
        site.clock.skip(5)
        told = shown(heard + bea.news(), 150, 151)
        allocated = [("F", "50")] * 2 if protocol == "c_cross" else []
        assert told == [("0", "100")] * 2 + allocated + [("F", "0")] * 2, protocol


def test_a_cross_that_cannot_go_on_ends_with_its_reason(site, log_on):
    bea = log_on("bea")
    site.api("sam").ok("POST", "/halts", {"symbol": "EURO", "reason": "news"})
    bea.send("s", cross("halted", "EURO", more="376=talk|848=c_cross"))
    bea.send("s", cross("which", "OIL"))
    bea.send("s", cross("revoked"))
    heard = bea.news()
    site.api("cora").ok("POST", "/consents/c-farm/revoke")
    site.clock.skip(5)
    heard += [bea.read(), bea.read()]
    assert [(each[150], each.get(58, "").split(":")[0]) for each in heard[::2]] == [
        *(("8", "halted"), ("8", "invalid"), ("0", ""), ("4", "no_consent"))
    ]
    assert {each["status"] for each in site.api("bea").ok("GET", "/tickets")["items"]} == {"cancelled"}


def test_market_data_follows_the_public_book_and_is_never_resent(site, log_on):
    bob = log_on("bob")
    site.place("a", "buy", 99, 5)
    asked = "262=m|263=1|264=0|265=1|267=3|269=0|269=1|269=2|146=1|55="
    assert bob.ask("V", asked + "NONE").of(35, 281) == ("Y", "0")
    assert bob.ask("V", asked + "WHEAT").of(35, 270, 271) == ("W", "99.00", "5")
    site.open()
    site.place("b", "sell", 99, 5, account="MILL", user="bea")
    site.api("sam").ok("POST", "/halts", {"reason": "secret"})
    assert shown(bob.news(), 35, 279, 269, 326) == [
        ("X", "0", "2", None),
        ("X", "2", "0", None),
        ("f", None, None, "2"),
    ]
    assert bob.ask("2", "7=1|16=0").of(35, 34, 36) == ("4", "1", "8")
    assert bob.ask("x", "320=l|559=4").of(393, 893) == (str(len(world.INSTRUMENTS)), "Y")
    assert bob.ask("S", "117=quote").of(35, 380) == ("j", "3")


def test_logons_are_guarded_and_an_administrator_can_end_or_reset_a_session(site, log_on):
    tia, adam = log_on("tia"), site.pages("adam")
    idle = [socket.create_connection(("127.0.0.1", site.fix_port), 5) for _ in range(MAX_NOT_LOGGED_ON + 1)]
    assert idle[0].recv(1) == b""
    assert Client(site, "tia").connect(site) is None
    assert Client(site, "bob", site.tokens["bea"]).connect(site) is None
    assert Client(site, "adam").connect(site).of(35, 58) == ("5", "An administrator has no FIX session")
    assert "has a session already" in adam.get("/admin/fix").text
    assert "crossdesk_fix_sessions 1.0" in site.api("adam").get(f"{site.url}/metrics").text
    adam.post("/admin/fix/cancel-on-disconnect?user=tia&on=yes")
    tia.ask("D", order("a"))
    adam.post("/admin/fix/sessions/disconnect?user=tia")
    assert (tia.read()[35], tia.read(), site.api("tia").ok("GET", "/books/WHEAT")["bids"]) == ("5", None, [])
    assert tia.connect(site)[34] == "5"
    assert tia.ask("2", "7=4|16=4").of(150, 43) == ("4", "Y")
    adam.post("/admin/fix/sessions/reset?user=tia")
    tia = log_on("tia")
    assert tia.heard[0][34] == "1"
    crossdesk("token", "revoke", site.tokens["tia"].split("_")[1], "--data", site.data)
    assert (tia.read()[58], tia.read()) == ("Your access has ended", None)
    for _ in range(5):
        Client(site, "bea", "guess").connect(site)
    assert Client(site, "bea").connect(site) is None
    for each in idle:
        each.close()


def test_no_value_in_any_tag_fails_a_commit_or_ends_the_session(site, log_on):
    bea = log_on("bea")
    bea.ask("D", order("a", account="MILL"))
    sides = "552=1|54=1|41=a|11=z"
    bodies = [
        ("D", order("n", account="MILL")),
        ("G", "41=a|37=a|" + order("g", account="MILL")),
        ("s", cross("c", more="376=talk|848=r_cross")),
    ]
    bodies += [("u", f"548=c|551=c|549=3|550=1|{sides}|60={stamp()}"), ("q", f"11=q|530=1|55=OIL|60={stamp()}")]
    bodies += [
        ("H", "11=a|37=a|54=1"),
        ("AF", "584=m|585=1|55=WHEAT"),
        ("R", "131=r|146=1|55=OIL|38=1"),
        ("2", "7=1|16=2"),
    ]
    bodies += [
        ("V", "262=v|263=1|264=1|265=0|267=1|269=0|146=1|55=OIL"),
        ("AH", "644=h|146=1|55=OIL"),
        ("x", "320=x|559=0|55=OIL"),
    ]
    values = [
        "\0",
        "\udcff",
        "9" * 18,
        "9" * 5000,
        "0",
        "-1",
        ".",
        "0." + "0" * 400 + "1",
        "1.5",
        "x" * 3000,
        "a:buy",
        " ",
        "02",
    ]

    @settings(max_examples=400)
    @given(st.sampled_from(bodies), st.integers(0, 20), st.sampled_from(values))
    def send(message, place, value):
        fields = message[1].split("|")
        fields[place % len(fields)] = f"{fields[place % len(fields)].partition('=')[0]}={value}"
        bea.send(message[0], "|".join(fields))

    send()
    assert len(bea.news()) > 200
    assert "crossdesk_failed_commits_total 0.0" in site.api("adam").get(f"{site.url}/metrics").text
    assert crossdesk("verify", "--data", site.data).returncode == 0


def test_tls(spawn, data, tmp_path):
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    making = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost"
    subprocess.run([*making.split(), "-keyout", key, "-out", cert], check=True, capture_output=True)
    server = spawn("serve", "--data", data, "--fix-port", 0, "--fix-cert", cert, "--fix-key", key)
    until(server.is_ready)
    tia, trusting = Client(server, "tia"), ssl.create_default_context(cafile=cert)
    assert tia.connect(server, wrap=lambda plain: trusting.wrap_socket(plain, server_hostname="localhost"))[35] == "A"
    assert server.terminate() == 0
    assert tia.read()[58] == "The server is stopping"
    assert server.tokens["tia"] not in server.output


def test_fix_shares_the_users_rate_limit(site, log_on, monkeypatch):
    monkeypatch.setattr(site.services.command_throttle, "_per_second", 1)
    tia = log_on("tia")
    for n in range(5):
        tia.send("D", order(n))
    heard = tia.news()
    assert (len(heard), heard[0][150]) == (5, "0")
    assert any(each.get(58, "").startswith("rate_limited") for each in heard)


def test_a_client_that_does_not_read_is_dropped_and_delays_no_other(site, log_on, monkeypatch):
    monkeypatch.setattr(outlet, "MAX_BACKLOG_BYTES", 20_000)
    deaf, tia = log_on("bob"), log_on("tia")
    with suppress(OSError):
        for _ in range(3000):
            deaf.send("1", "112=" + "x" * 16_000)
    assert tia.ask("D", order("a"))[150] == "0"
    until(lambda: "bob" not in site.services.gateway.connections)
    assert "too slowly" in site.services.gateway.faults["bob"][1]
