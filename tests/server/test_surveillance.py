"""Surveillance in a real server: what it cannot check, and how far behind it is."""

from pathlib import Path

from app import rulebooks
from tests.support import world
from tests.support.servers import until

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
