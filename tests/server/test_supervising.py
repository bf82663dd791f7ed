"""The controls through the API, the stream and the command line, and across a crash."""

import json

import pytest

from tests.server.test_postgres import url
from tests.support import world
from tests.support.servers import crossdesk, frames, until

__all__ = ["url"]

WHY = {"reason": "a private reason"}


def test_a_supervisor_sees_and_cancels_anybodys_order_or_ticket(site):
    sam = site.api("sam")
    for user, account in (("tia", "MAKER"), ("bea", "MILL")):
        site.place("same", "buy", 1, 1, account=account, user=user)
    site.open("T", "c_cross")
    site.clock.freeze()
    site.api("bea").ok("POST", "/tickets/T/cross")
    assert (len(sam.ok("GET", "/orders")["items"]), sam.code("DELETE", "/orders/same")) == (2, "invalid")
    assert (
        sam.ok("DELETE", "/orders/same?user=tia")["status"]
        == sam.ok("DELETE", "/tickets/T", WHY)["status"]
        == "cancelled"
    )
    assert site.api("bea").ok("GET", "/tickets/T")["notice"]["code"] == "cancelled_by_supervisor"
    assert site.api("bea").ok("GET", "/orders/same")["status"] == "working"


def test_each_is_told_of_their_own_business_alone(site):
    sam = site.api("sam")
    site.place("a", "buy", 100, 5, account="MILL", user="bob")
    site.place("b", "sell", 100, 5)
    with site.stream("bob") as bob, site.stream("tia") as tia, site.stream("bea") as bea:
        for socket in (bob, tia, bea):
            socket.recv(15)
        sam.ok("POST", "/stops", {"account": "NEWCO"} | WHY)
        assert sam.ok("POST", "/trades/1/move", {"side": "buy", "account": "NEWCO"} | WHY)["buyer"] == "NEWCO"
        seen = [site.api(user).ok("GET", "/fills?user=bob")["items"][0]["account"] for user in ("bob", "sam")]
        sam.ok("POST", "/trades/1/cancel", WHY)
        sam.ok("POST", "/halts", {"symbol": "OIL"} | WHY)
        heard = [frames(socket, lambda frame: frame["type"] == "halt") for socket in (bob, tia, bea)]
    assert [[frame["type"] for frame in each if frame["type"] not in ("order", "book")] for each in heard] == [
        ["fill_moved", "trade_cancelled", "fill_cancelled", "halt"],
        ["trade_cancelled", "fill_cancelled", "halt"],
        ["stop", "fill_moved", "fill_moved", "trade_cancelled", "halt"],
    ]
    told = json.dumps(heard[:2]) + "".join(site.pages(user).get("/").text for user in ("tia",))
    told += "".join(
        site.api(user).get(path).text for user in ("bob", "tia") for path in ("/halts", "/stops", "/orders")
    )
    assert (seen, "NEWCO" in told + site.pages("bob").get("/").text, "private reason" in told) == (
        ["", "NEWCO"],
        False,
        False,
    )


def test_disabling_from_the_command_line_empties_a_running_servers_book(site):
    site.place("runaway", "buy", 10_000, 1_000_000)
    assert crossdesk("user", "disable", "tia", "--data", site.data).returncode == 0
    until(lambda: site.api("bea").ok("GET", "/books/WHEAT")["bids"] == [])


@pytest.mark.parametrize("how", ["kill", "failover"])
def test_every_control_survives(spawn, data, request, how):
    place = ("--data", data) if how == "kill" else ("--database", request.getfixturevalue("url"))
    first = spawn("serve", *place)
    second = spawn("serve", *place) if how == "failover" else None
    sam = first.api("sam")
    for n in range(3):
        first.api("tia").ok("POST", "/orders", world.order(f"a{n}", "buy", 100, 5))
        first.api("bea").ok("POST", "/orders", world.order(f"b{n}", "sell", 100, 5, account="MILL"))
    sam.ok("POST", "/trades/1/cancel", WHY)
    sam.ok("POST", "/trades/2/move", {"side": "buy", "account": "OTHER"} | WHY)
    sam.ok("PUT", "/limits/MAKER", {"max_position": 7})
    sam.ok("POST", "/halts", {"product": "OIL"} | WHY)
    sam.ok("POST", "/stops", {"trader": "bob"} | WHY)
    first.api("adam").ok("PATCH", "/accounts/OTHER", {"closed": True})
    first.kill()
    second = second or spawn("serve", *place)
    until(second.is_ready)
    tries = [("tia", 3, "WHEAT", "MAKER"), ("tia", 1, "OIL", "MAKER"), ("bob", 1, "WHEAT", "MILL")]
    tries += [("tia", 1, "WHEAT", "OTHER"), ("tia", 2, "WHEAT", "MAKER")]
    answers = [second.api(user).code("POST", "/orders", world.order("x", "buy", 1, *terms)) for user, *terms in tries]
    assert answers == ["limit_exceeded", "halted", "trading_stopped", "trading_stopped", "ok"]
    assert [(x["id"], x["account"]) for x in second.api("tia").ok("GET", "/fills")["items"]] == [
        (3, "MAKER"),
        (2, "OTHER"),
    ]


def test_users_are_imported_with_their_accounts(data, tmp_path):
    (tmp_path / "users.csv").write_text(
        "User,Role,Accounts\nnew,Broker,mill; FARM\nBOB,broker,NEWCO\nboss,supervisor,\n"
    )
    said = [crossdesk("import", "users", tmp_path / "users.csv", "--data", data).stdout.strip() for _ in range(2)]
    assert said == [b"Imported 2 users; 3 changed; 1 already on file.", b"Imported 0 users; 3 already on file."]
    (tmp_path / "users.csv").write_text("name,role\nfine,trader\nbea,admin\n")
    assert (
        b"bea is already a user, as broker"
        in crossdesk("import", "users", tmp_path / "users.csv", "--data", data).stderr
    )
    assert crossdesk("token", "add", "fine", "--data", data).returncode != 0
