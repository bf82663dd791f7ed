"""Nothing is lost or doubled when the server is killed."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from tests.support import world
from tests.support.fix import Client, order, stamp
from tests.support.servers import crossdesk, until

ORDERS = 600


def recover(client, server):
    """As a FIX engine does. Returns each message that it has heard, by its number."""
    first_missed = int(client.heard[-1][34]) + 1
    logon = until(lambda: client.connect(server))
    client.send("2", f"7={first_missed}|16=0")
    client.send("1", "112=done")
    while (message := client.read()).get(112) != "done":
        for number in range(int(message[7]), client.number) if message[35] == "2" else ():
            kind, body = client.sent[number]
            kind, body = (kind, body) if kind in "D1" else ("4", f"123=Y|36={number + 1}")
            client.send_as(number, kind, f"43=Y|122={stamp(-1)}|{body}")
    assert logon[35] == "A"
    return {each[34]: each for each in client.heard if each[35] == "8"}


@pytest.mark.parametrize("failover", [False, True])
def test_every_order_is_booked_once_and_answered_once(spawn, data, tmp_path, request, failover):
    where = ("--data", data)
    if failover:
        where = ("--database", request.getfixturevalue("cluster").new_database())
        crossdesk("backup", tmp_path / "move", "--data", data)
        crossdesk("restore", tmp_path / "move", *where)
    serve = ("serve", *where, "--fix-port", 0, "--rate-limit", 0)
    first = spawn(*serve)
    second = failover and spawn(*serve)
    clients = {Client(first, "tia"): (1, "MAKER"), Client(first, "bea"): (2, "MILL")}

    def trade(client):
        side, account = clients[client]
        client.connect(first)
        for n in range(ORDERS):
            with suppress(OSError):
                client.send("D", order(n, side, 100 + n % 2, 1, account=account))
        while client.read():
            pass

    with ThreadPoolExecutor() as pool:
        running = [pool.submit(trade, each) for each in clients]
        until(lambda: all(each.heard[1:] for each in clients))
        first.kill()
        assert [each.result() for each in running] == [None, None]
    second = second or spawn(*serve)
    until(second.is_ready)
    for client in clients:
        reports = recover(client, second).values()
        assert Counter(each[11] for each in reports if each[150] in "08") == Counter(map(str, range(ORDERS)))
    rows = world.read_csv(crossdesk("export", "audit-trail", *where).stdout)
    assert sum(row["message"] == "place_order" for row in rows) == 2 * ORDERS
    for client in clients:
        client.news()
        told = {each[34]: each[17] for each in client.heard if each.get(150) == "F"}
        assert len(set(told.values())) == len(told) == sum(row["message"] == "fill" for row in rows) // 2 > 0


def test_what_happened_while_fix_was_off_comes_by_resend(site, log_on):
    tia = log_on("tia")
    tia.ask("D", order("mine"))
    for site.with_fix in (False, True):
        site.stop()
        site.start()
        site.place(f"o{site.with_fix}", "sell", 100, 1, account="MILL", user="bea")
    tia.read()
    assert [each.of(11, 14) for each in recover(tia, site).values()] == [("mine", "0"), ("mine", "1"), ("mine", "2")]
