"""`simulate --judge`: its report, and what a scenario can expect of it."""

import json

from tests.support import world
from tests.support.servers import crossdesk

START = "2026-03-03T15:00:00Z"


def scenario(tmp_path, **more):
    talk = {"id": "K", "kind": "pre_execution", "participants": ["MILL", "FARM"], "symbol": "EURO"}
    talk |= {"started_at": START, "channel": "phone", "reference": "line 1"}
    ticket = world.ticket(0, "T", "c_cross", communication_id="K")
    del ticket["communication"]
    steps = [
        {"t": 0, "user": "cora", "do": "record_consent", **world.consent("c1", "Sample Mill")},
        {"t": 0, "user": "cora", "do": "record_consent", **world.consent("c2", "Sample Farm")},
        {"t": 1, "user": "bea", "do": "log_communication", **talk},
        {"t": 2, "user": "bea", "do": "open_ticket", **ticket},
        {"t": 2, "user": "bea", "do": "submit_cross", "ticket": "T"},
        {"t": 9, "user": "cora", "do": "withdraw_consent", "owner": "Sample Farm", "withdrawn_at": START},
    ]
    contents = {"start": START, "instruments": world.INSTRUMENTS, "accounts": world.ACCOUNTS, "until": 10}
    file = tmp_path / "case.json"
    file.write_text(json.dumps(contents | {"users": {"cora": "compliance"}, "steps": steps} | more))
    return file


def test_a_judged_report_adds_verdicts_and_open_alerts_and_changes_nothing_else(tmp_path):
    plain = json.loads(crossdesk("simulate", scenario(tmp_path), "--json").stdout)
    judged = json.loads(crossdesk("simulate", scenario(tmp_path), "--json", "--judge").stdout)
    assert (list(plain), plain["steps"]) == (["steps", "trades", "notices", "books"], ["ok"] * 6)
    alerts = [{"t": 9, "kind": "turned_to_review", "severity": "high"}]
    assert judged == plain | {"verdicts": {"T": "review"}, "alerts": alerts}


def test_an_expected_verdict_or_alert_implies_judging_and_a_difference_is_shown(tmp_path):
    assert (
        crossdesk("simulate", scenario(tmp_path, expect={"verdicts": {"T": "review"}, "alert": True})).returncode == 0
    )
    result = crossdesk("simulate", scenario(tmp_path, expect={"verdicts": {"T": "met"}, "alert": False}))
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 2)
    assert b"Ticket T of bea: Review" in result.stdout
