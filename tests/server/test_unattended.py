"""The systemd units, the record of the last backup, the metrics, and the log's line for each import."""

import json
import logging
import os
import re
import shlex
import shutil
import sqlite3
import subprocess
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from app.cli import cli
from app.cli.logs import JsonFormatter
from app.core.times import DAY, SECOND
from app.store.journal import read_head
from app.store.upkeep import last_backup
from tests.support.office import PLAIN
from tests.support.servers import CROSSDESK, until

ROOT = Path(__file__).parents[2]
UNITS = ROOT / "deploy" / "systemd"
TIMES = "2025-03-04T15:00:07Z,2025-03-04T15:00:00Z,2025-03-04T14:58:00Z"
FILES = {
    "outside-accounts": "id,owner,kind\nX1,Secret Mill,customer\n",
    "consents": "owner,given_at,method,evidence\nSecret Mill,2025-01-02T00:00:00Z,written,Secret form\n",
    "contacts": "contact,customer\nkim@secret.example,Secret Mill\n",
    "communications": "started_at,participants\n2025-03-04T14:58:00Z,Secret Mill\n",
    "outside-crosses": f"{PLAIN}Secret,WHEAT,r_cross,X1,FARM,10,100,{TIMES}\n",
}


def commands(unit, key):
    """A unit's command lines, as systemd passes them on."""
    text = re.sub(r"\\\n", " ", (UNITS / unit).read_text())
    lines = re.findall(rf"^{key}=(.*)$", text, re.MULTILINE)
    assert not any(re.search(r"[$%\\]", re.sub(r"\$\$|%%", "", line)) for line in lines), "systemd would expand this"
    return [shlex.split(line.replace("$$", "$").replace("%%", "%")) for line in lines]


def run(unit, key, settings):
    """The status of the first command that fails, as in a one-shot service."""
    for command in commands(unit, key):
        if status := subprocess.run(command, env=settings, capture_output=True, timeout=120).returncode:
            return status
    return 0


@pytest.fixture
def settings(tmp_path, data):
    """The shipped environment file, with its folders moved."""
    lines = (UNITS / "crossdesk.env").read_text().splitlines()
    shipped = dict(line.split("=", 1) for line in lines if line and not line.startswith("#"))
    folders = {f"CROSSDESK_{name.upper()}": tmp_path / f"the {name}" for name in ("inbox", "reports", "backups")}
    assert folders.keys() <= shipped.keys()
    for folder in folders.values():
        folder.mkdir()
    program = tmp_path / "crossdesk"
    program.write_text(f'#!/bin/sh\nexec {shlex.join(CROSSDESK)} "$@"\n')
    program.chmod(0o700)
    moved = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHONPATH": ROOT, "CROSSDESK_DATA": data}
    return shipped | moved | folders


def invoke(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)))


def import_lines(text):
    lines = [line for line in text.splitlines() if line.startswith("{")]
    assert "secret" not in "".join(lines).lower()
    return [(each["kind"], each["via"], each["outcome"], each.get("new")) for each in map(json.loads, lines)]


def metric(site, name):
    text = site.api("adam").get(f"{site.url}/metrics").text
    return float(re.search(rf"^{re.escape(name)} (\S+)$", text, re.MULTILINE)[1])


def test_systemd_accepts_the_units():
    if not shutil.which("systemd-analyze"):
        assert not os.environ.get("CI"), "CI must have systemd-analyze"
        pytest.skip("systemd-analyze is not installed")
    units = [*UNITS.glob("*.service"), *UNITS.glob("*.timer")]
    result = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True, timeout=60)
    # It only warns of a misspelt setting, and may also warn of the machine's own units.
    assert (len(units), result.returncode, "crossdesk" in result.stdout + result.stderr) == (5, 0, False), result


def test_the_nightly_review_skips_an_empty_folder_and_fails_without_a_folder_or_a_store(settings, tmp_path):
    def condition(**changes):
        return run("crossdesk-review.service", "ExecCondition", settings | changes)

    assert condition() == 3
    (settings["CROSSDESK_INBOX"] / "list.csv").write_text(PLAIN)
    assert (condition(), condition(CROSSDESK_DATA=""), condition(CROSSDESK_INBOX=tmp_path / "gone")) == (0, 255, 255)


def test_the_nightly_review_and_the_backup_work_beside_a_server_and_show_in_its_metrics(site, settings):
    assert metric(site, "crossdesk_last_backup_timestamp_seconds") == 0
    assert metric(site, 'crossdesk_open_alerts{severity="high"}') == 0
    (settings["CROSSDESK_INBOX"] / "list.csv").write_text(FILES["outside-crosses"].replace("X1", "FARM"))
    assert run("crossdesk-review.service", "ExecStart", settings) == 1
    assert len(list(settings["CROSSDESK_REPORTS"].glob("review-20*Z.html"))) == 1
    until(lambda: metric(site, 'crossdesk_open_alerts{severity="high"}') == 1)

    old, recent, anothers = (
        settings["CROSSDESK_BACKUPS"] / f"crossdesk-{name}.backup"
        for name in ("2020-01-01T043000Z", "2020-02-01T043000Z", "before-upgrade")
    )
    for file, days in ((old, 37), (recent, 34), (anothers, 400)):
        file.touch()
        os.utime(file, (time.time() - days * DAY / SECOND,) * 2)
    assert run("crossdesk-backup.service", "ExecStart", settings | {"CROSSDESK_BACKUPS": ""}) != 0
    began = time.time()
    assert run("crossdesk-backup.service", "ExecStart", settings) == 0
    assert [each.exists() for each in (old, recent, anothers)] == [False, True, True]
    assert len(list(settings["CROSSDESK_BACKUPS"].iterdir())) == 3
    assert began <= metric(site, "crossdesk_last_backup_timestamp_seconds") <= time.time()


def test_a_good_backup_is_recorded_and_the_head_stays_where_it_was(database, data, tmp_path):
    def state():
        with database.reading() as connection:
            return read_head(connection), last_backup(connection)

    head, _ = state()
    assert invoke("backup", tmp_path / "missing" / "copy", "--data", data).exit_code == 1
    assert state() == (head, None)
    assert invoke("backup", tmp_path / "copy", "--data", data).exit_code == 0
    assert (state()[0], state()[1].head) == (head, str(head))


def test_a_backup_that_cannot_be_recorded_is_still_good(data, tmp_path):
    connection = sqlite3.connect(data / "crossdesk.db")
    connection.execute("CREATE TRIGGER refuse BEFORE INSERT ON scraps BEGIN SELECT RAISE(FAIL, 'read only'); END")
    connection.close()
    result = invoke("backup", tmp_path / "copy", "--data", data)
    assert (result.exit_code, "could not be recorded" in result.stderr) == (0, True)


def test_each_import_on_the_command_line_logs_one_line_with_no_customer_in_it(data, tmp_path):
    file = tmp_path / "Secret Mill.csv"
    for kind, text in FILES.items():
        file.write_text(text)
        assert import_lines(invoke("import", kind, file, "--data", data, "--dry-run").stderr) == []
        assert import_lines(invoke("import", kind, file, "--data", data).stderr) == [
            (kind, "command_line", "finished", 1)
        ]
    file.write_text(f"{FILES['outside-crosses']}Secret 2,WHEAT,,,,,,soon,,\n")
    partly = invoke("import", "outside-crosses", file, "--data", data)
    assert import_lines(partly.stderr) == [("outside-crosses", "command_line", "partly_read", 0)]


def test_a_review_logs_each_file_if_it_keeps_them(data, tmp_path):
    folder = tmp_path / "day"
    folder.mkdir()
    for kind, text in (FILES | {"other": "Secret\n"}).items():
        (folder / f"Secret {kind}.csv").write_text(text)
    review = ("review", folder, "--report", tmp_path / "report.html")
    assert import_lines(invoke(*review).stderr) == []
    assert import_lines(invoke(*review, "--data", data).stderr) == [
        ("unrecognised", "command_line", "refused", None),
        *((kind, "command_line", "finished", 1) for kind in FILES),
    ]


def test_an_import_on_a_page_logs_one_line_whether_it_is_stored_or_refused(site, caplog):
    caplog.set_level(logging.INFO, "crossdesk.imports")
    pages = site.pages("cora")

    def lines():
        records = [each for each in caplog.records if each.name == "crossdesk.imports"]
        return import_lines("\n".join(map(JsonFormatter().format, records)))

    uploads = [
        ("contacts", FILES["contacts"]),
        ("contacts", "Secret\n"),
        ("files", FILES["outside-crosses"]),
        ("outside-crosses", PLAIN),
    ]
    for count, (page, text) in enumerate(uploads, 1):
        pages.post(
            f"/compliance/import/{page}",
            data={"do": "import"},
            files={"file": ("Secret.csv", text)},
            headers={"HX-Request": "true"},
        )
        until(lambda count=count: len(lines()) == count)
    assert lines() == [
        ("contacts", "page", "finished", 1),
        ("contacts", "page", "refused", None),
        ("outside-crosses", "page", "finished", 1),
        ("outside-crosses", "page", "finished", 0),
    ]


def test_an_officer_says_which_file_is_expected_and_sees_the_day_that_has_none(site):
    pages = site.pages("cora")
    terms = {"is_on": "yes", "due_time": "7:00", "due_day": "next_day", "zone": "Europe/London", "calendar": "globex"}

    def save(**changes):
        return pages.post(
            "/compliance/daily-files/outside-crosses", data=terms | changes, headers={"HX-Request": "true"}
        )

    for wrong, words in (("due_time", "24-hour clock"), ("zone", "not a time zone"), ("calendar", "trading calendars")):
        assert words in save(**{wrong: "25:00"}).text
    assert "Not due yet" not in pages.get("/compliance/daily-files").text
    assert save().is_success
    assert "Not due yet" in pages.get("/compliance/daily-files").text
    site.clock.skip(5 * DAY / SECOND)
    until(lambda: metric(site, 'crossdesk_open_alerts{severity="high"}'))
    assert "Missing" in site.pages("cora").get("/compliance/daily-files").text
