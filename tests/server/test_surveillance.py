"""Surveillance in a real server: what it cannot check, and how far behind it is."""

import re
from pathlib import Path

import psutil
import pytest

from app import rulebooks
from app.compliance.surveillance.process import PassFailed
from tests.support import world
from tests.support.servers import SurveillanceThread, until

RULEBOOKS = Path(rulebooks.__file__).parent


def alerts_of(server):
    return server.api("cora").ok("GET", "/alerts")["items"]


def log_talk(server, name, **more):
    talk = world.talk(1_700_000_000 * 10**6, id=name, kind="pre_execution", participants=["NEWCO", "MILL"], **more)
    server.api("bea").ok("POST", "/communications", talk)


def test_an_entry_that_cannot_be_checked_is_set_aside_and_later_alerts_still_come(spawn, data, tmp_path):
    (tmp_path / "books").mkdir()
    (tmp_path / "books" / "ours.toml").write_text((RULEBOOKS / "mgex.toml").read_text().replace('"mgex"', '"ours"'))
    server = spawn("serve", "--data", data, "--rulebooks", tmp_path / "books")
    server.api("adam").ok("POST", "/instruments", world.future("RYE", "ours", "other"))
    server.api("adam").ok("DELETE", "/instruments/RYE")
    server.terminate()

    server = spawn("serve", "--data", data)
    log_talk(server, "first", symbol="RYE")
    (fault,) = until(lambda: [each for each in alerts_of(server) if each["kind"] == "surveillance_fault"])
    assert "Rulebook ours is not loaded" in str(fault)
    log_talk(server, "second")
    until(lambda: any("second" in str(each["evidence"]) for each in alerts_of(server)))
    assert "set a record aside" in server.output
    until(lambda: "crossdesk_surveillance_lag_entries 0.0" in server.api("adam").get(f"{server.url}/metrics").text)


def surveillance_processes(server):
    children = psutil.Process(server.process.pid).children()
    return [each for each in children if each.status() != "zombie" and "surveillance" in " ".join(each.cmdline())]


def test_killing_its_process_loses_and_doubles_no_alert(spawn, data):
    server, killed = spawn("serve", "--data", data), set()
    for n in range(12):
        log_talk(server, f"talk{n}")
        if n % 4 == 1:
            (process,) = until(lambda: [each for each in surveillance_processes(server) if each not in killed])
            until(lambda n=n: len(alerts_of(server)) >= n - 1)
            process.kill()
            killed.add(process)
    until(lambda: len(alerts_of(server)) >= 12, 30)
    assert sorted(each["evidence"]["Communication"].split(",")[0] for each in alerts_of(server)) == sorted(
        f"talk{n}" for n in range(12)
    )
    assert "its process was killed by signal 9" in server.output


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_its_process_never_outlives_the_server(spawn, data, ending):
    server = spawn("serve", "--data", data)
    log_talk(server, "talk")
    until(lambda: alerts_of(server))
    (process,) = surveillance_processes(server)
    getattr(server, ending)()
    until(lambda: not process.is_running() or process.status() == "zombie")
    assert "Traceback" not in server.output


def test_an_officers_page_says_when_it_is_behind(site, monkeypatch):
    async def failing(*_):
        raise PassFailed("a test")

    monkeypatch.setattr(SurveillanceThread, "run_pass", failing)
    with site.page_socket(site.pages("cora")) as socket:
        socket.send("{}")
        until(lambda: site.desk.metrics.registry.get_sample_value("crossdesk_surveillance_failures_total"))
        site.place("o", "buy", 1, 1)
        site.clock.skip(60)
        until(lambda: "Surveillance is behind" in socket.recv(15))
    metrics = site.api("adam").get(f"{site.url}/metrics").text
    assert float(re.search(r"(?m)^crossdesk_surveillance_lag_seconds (.*)", metrics)[1]) >= 60
