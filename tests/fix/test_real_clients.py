"""Clients that are not ours, and the example that we ship."""

import os
import queue
import re
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.fix.standard import STOCK
from tests.support import world
from tests.support.fix import Client, Heard, cross, order, stamp
from tests.support.servers import crossdesk, until


class Stock:
    def __init__(self, site, user, folder, *settings):
        self.said = []
        self.heard = []
        arguments = (Path(__file__).with_name("stock_client.py"), site.fix_port, user, site.tokens[user], folder, STOCK)
        self.process = subprocess.Popen(
            [sys.executable, *map(str, arguments), *settings], cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._lines = queue.SimpleQueue()
        threading.Thread(target=lambda: [self._lines.put(line) for line in self.process.stdout], daemon=True).start()
        self.hear("ready")

    def send(self, kind, body):
        self.process.stdin.write(f"35={kind}|{body}\n".encode())
        self.process.stdin.flush()

    def hear(self, *kinds):
        """Waits for these, in any order. A kind is a MsgType, with the ExecType if it is a report."""
        wanted = list(kinds)
        while wanted:
            line = self._lines.get(timeout=15)
            message = Heard(line.strip())
            assert message[35] != "3", message.text
            (self.heard if line.startswith(b"in") else self.said).append(message)
            if line.startswith(b"in") and (kind := message[35] + message.get(150, "")) in wanted:
                wanted.remove(kind)
        return message


@pytest.mark.skipif(not STOCK.exists() and not os.environ.get("CI"), reason="QuickFIX has no wheel here")
def test_quickfix_trades_crosses_and_recovers_and_rejects_nothing(site, tmp_path, request):
    def start(user):
        client = Stock(site, user, tmp_path)
        request.addfinalizer(client.process.kill)
        return client

    legs = [{"symbol": "OIL", "ratio": 1}, {"symbol": "OIL-LATER", "ratio": -1}]
    spread = {
        "symbol": "S",
        "rulebook": "cme-2021",
        "group": "nymex_energy",
        "kind": "spread",
        "tick": "1",
        "hours": "always",
    }
    site.api("adam").ok("POST", "/instruments", spread | {"legs": legs})
    tia, bea, cora = map(start, ("tia", "bea", "cora"))
    watch = "263=1|264=0|265=1|267=3|269=0|269=1|269=2|146=2|55=WHEAT|55=EURO"
    for kind, body, answers in (
        ("AH", "644=r|146=1|55=WHEAT", ()),
        ("V", f"262=m|{watch}", ("W", "W")),
        ("V", f"262=m|{watch}", ("Y",)),
        ("x", "320=l|559=4", ("y",)),
        ("x", "320=l|559=0|55=NONE", ("y",)),
        ("AF", "584=s|585=7", ("8I",)),
        ("D", order("a", price=90), ("80", "X")),
        ("D", order("a"), ("88",)),
        ("G", "41=a|" + order("b", price=91), ("85", "X")),
        ("H", "11=b|54=1|55=WHEAT", ("8I",)),
        ("AF", "584=s|585=7", ("8I",)),
        ("F", f"41=b|11=c|54=1|55=WHEAT|60={stamp()}", ("84",)),
        ("F", f"41=b|11=d|54=1|55=WHEAT|60={stamp()}", ("9",)),
        ("q", f"11=e|530=7|60={stamp()}", ("r",)),
        ("q", f"11=f|530=3|60={stamp()}", ("r",)),
        ("R", "131=q|146=1|55=NONE", ("AG",)),
        ("S", "117=quote", ("j",)),
        ("D", order("offer", 2, lots=30), ("80",)),
    ):
        tia.send(kind, body)
        if answers:
            tia.hear(*answers)
    bea.send("s", cross("C", "EURO", more="376=talk|848=c_cross"))
    bea.send("s", cross("X"))
    tia.hear("R", "B")
    tia.process.stdin.close()
    until(lambda: "tia" not in site.services.gateway.connections)
    site.clock.skip(5)
    bea.hear(*["80"] * 4, *["8F"] * 5)
    tia = start("tia")
    fill = tia.hear("8F")
    assert fill.of(11, 32, 43) == ("offer", "30", "Y")
    tia.send("V", f"262=m|{watch}")
    tia.hear("W", "W")
    site.api("sam").ok("POST", f"/trades/{fill[527]}/move", {"side": "sell", "account": "OTHER", "reason": "slip"})
    site.api("sam").ok("POST", f"/trades/{fill[527]}/cancel", {"reason": "slip"})
    site.api("sam").ok("POST", "/halts", {"reason": "news"})
    tia.hear("8G", "8H", "X", "f")
    assert cora.hear("8G", "8H")[448] in world.ROLES
    for client in (tia, bea, cora):
        client.send("x", "320=last|559=0|55=WHEAT")
        client.hear("y")
    assert site.services.gateway.faults == {}


def settings_from_the_manual(port, day_starts):
    """Only the port, the dictionary's place and the hour differ from what the manual prints."""
    manual = (Path(__file__).parents[2] / "docs" / "fix.md").read_text(encoding="utf-8")
    settings = re.search(r"```ini\n(.*?)```", manual, re.DOTALL)[1]
    day_ends = day_starts - timedelta(seconds=10)
    for printed, ours in (
        ("SocketConnectPort=9878", f"SocketConnectPort={port}"),
        ("DataDictionary=FIX44.xml", f"DataDictionary={STOCK}"),
        ("StartTime=22:00:05", f"StartTime={day_starts:%H:%M:%S}"),
        ("EndTime=21:59:55", f"EndTime={day_ends:%H:%M:%S}"),
    ):
        assert printed in settings
        settings = settings.replace(printed, ours)
    return settings


@pytest.mark.skipif(not STOCK.exists() and not os.environ.get("CI"), reason="QuickFIX has no wheel here")
def test_quickfix_on_a_daily_schedule_gets_every_fill_across_a_disconnection_and_a_new_day(site, tmp_path, request):
    day_starts = datetime.now(UTC) - timedelta(hours=12)
    settings = settings_from_the_manual(site.fix_port, day_starts)
    site.pages("adam").post("/admin/fix/daily-reset?user=tia", data={"at": f"{day_starts:%H:%M}", "zone": "UTC"})
    runs = []

    def start():
        runs.append(Stock(site, "tia", tmp_path, settings))
        request.addfinalizer(runs[-1].process.kill)
        return runs[-1]

    def disconnect(client):
        client.send("x", "320=last|559=0|55=WHEAT")
        client.hear("y")
        client.process.stdin.close()
        client.process.wait()
        until(lambda: "tia" not in site.services.gateway.connections)

    def buy(lots):
        terms = {"account": "MILL", "symbol": "WHEAT", "side": "buy", "price": "100", "quantity": lots}
        site.api("bea").ok("POST", "/orders", {"id": f"buy-{lots}", **terms})

    tia = start()
    tia.send("D", order("offer", side=2, lots=10))
    tia.hear("80")
    buy(1)
    tia.hear("8F")
    disconnect(tia)
    buy(2)
    tia = start()
    tia.hear("8F")
    disconnect(tia)
    buy(3)
    buy(4)

    # A day passes for both. QuickFIX knows it by the time at which its store was made.
    site.clock.skip(24 * 3600)
    next(tmp_path.glob("store/*.session")).write_text(stamp(-24 * 3600))
    tia = start()
    tia.hear("8F", "8F")
    disconnect(tia)

    fills = [each.of(32, 14, 43, 97) for run in runs for each in run.heard if each.get(150) == "F"]
    assert fills == [("1", "1", None, None), ("2", "3", "Y", None), ("3", "6", None, "Y"), ("4", "10", None, "Y")]
    assert runs[1].said[0][34] == "4"
    assert runs[2].said[0].of(34, 789, 141) == ("1", "1", None)
    assert site.services.gateway.faults == {}


def test_the_example_answers_an_rfq_in_the_demo(spawn, tmp_path, request):
    demo = spawn("demo", "--data", tmp_path, "--fix-port", 0)
    example, token = Path(__file__).parents[2] / "examples" / "market_maker.py", re.search(r"cd_\S+", demo.output)[0]
    maker = subprocess.Popen(
        [sys.executable, example, str(demo.fix_port), "trader", token, "PROP"], stdout=subprocess.PIPE
    )
    request.addfinalizer(maker.kill)
    assert b"Listening" in maker.stdout.readline()
    asker = Client(demo, "broker", crossdesk("token", "add", "broker", "--data", tmp_path).stdout.decode().strip())
    asker.connect(demo)
    symbol = re.search(r"55=(MWE\w+)\|", asker.ask("x", "320=l|559=1|167=FUT").text)[1]
    asker.send("R", f"131=q|146=1|55={symbol}")
    assert [maker.stdout.readline().decode().startswith(f"ExecType 0: {symbol}") for _ in range(2)] == [True, True]
