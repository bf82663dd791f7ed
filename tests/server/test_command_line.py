import json
import os
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support import world
from tests.support.servers import crossdesk

SCENARIO = world.DATA / "scenarios" / "a-cross.json"
CONSENTS = "owner,given_at,method,evidence\nSample Newcomer,2025-01-02T09:00:00Z,oral,Call 12\n"


def test_serve_with_no_users_says_how_to_add_one_and_takes_them_while_running(spawn, tmp_path):
    server = spawn("serve", "--data", tmp_path, tokens={})
    assert "crossdesk user add" in server.output
    assert "no users yet" in server.anonymous().get("/login").text
    variables = {"env": os.environ | {"CROSSDESK_DATA": str(tmp_path)}}
    assert (
        crossdesk(
            "user", "add", "ann", "--role", "broker", "--password-stdin", stdin=b"correct horse\n", **variables
        ).returncode
        == 0
    )
    (server.tokens["ann"],) = crossdesk("token", "add", "ann", **variables).stdout.decode().splitlines()
    assert server.api("ann").ok("GET", "/instruments")["items"] == []
    assert "Practice market" not in server.pages("ann").get("/").text
    assert server.api("ann").code("POST", "/consents", world.consent("c", "A")) == "ok"
    assert crossdesk("verify", **variables).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("user", "add", "BEA", "--role", "broker"), "already a user"),
        (("user", "add", "a b", "--role", "broker"), "name must be letters"),
        (("user", "add", "new", "--role", "broker", "--password-stdin"), "8 to 256"),
        (("token", "add", "nobody"), "No user"),
        (("import", "consents", "missing.csv"), "missing.csv"),
        (("verify", "--head", "soon"), "A head is"),
        (("export", "audit-trail", "--since", "today"), "--since takes"),
        (("restore", SCENARIO), "not a Crossdesk backup"),
        (("serve", "--rulebooks", "missing"), "does not exist"),
        (("demo", "--port", "0"), "belongs to a real desk"),
        (("verify", "--database", "postgresql://x"), "not both"),
    ],
)
def test_a_failure_is_one_clear_message(data, arguments, words):
    result = crossdesk(*arguments, "--data", data)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (1, b"", 1)
    assert words in result.stderr.decode()


@pytest.mark.damages_data
def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "crossdesk.db").write_text("not a database, though it is long enough to be mistaken for one")
    assert b"crossdesk.db: file is not a database" in crossdesk("verify", "--data", tmp_path).stderr


def test_simulate_reports_and_exits_by_what_it_found(tmp_path):
    scenario = json.loads(SCENARIO.read_text())
    good = crossdesk("simulate", SCENARIO, SCENARIO, "--json")
    reports = [json.loads(line) for line in good.stdout.splitlines()]
    assert (good.returncode, reports) == (0, [scenario["expect"] | {"steps": ["ok"] * 5 + ["too_early", "ok"]}] * 2)
    assert b"trade: BUY buys 70 X from SELL at 7" in crossdesk("simulate", SCENARIO).stdout
    scenario["expect"]["trades"].pop()
    (tmp_path / "differs.json").write_text(json.dumps(scenario))
    (tmp_path / "broken.json").write_text("{")
    for name, status, words in (("differs", 1, b"trade 2: expected nothing"), ("broken", 2, b"not valid JSON")):
        result = crossdesk("simulate", tmp_path / f"{name}.json")
        assert (result.returncode, words in result.stderr) == (status, True)


def test_import_previews_writes_once_and_yields_to_a_running_server(spawn, data, tmp_path):
    (tmp_path / "c.csv").write_text(CONSENTS)
    arguments = ("import", "consents", tmp_path / "c.csv", "--data", data)
    server = spawn("serve", "--data", data)
    assert b"Would import 1 consent;" in crossdesk(*arguments, "--dry-run").stdout
    refused = crossdesk(*arguments)
    assert (refused.returncode, b"A server is running" in refused.stderr, b"Import page" in refused.stderr) == (
        1,
        True,
        True,
    )
    assert len(world.read_csv(crossdesk("export", "consents", "--data", data).stdout)) == 2
    server.terminate()
    assert [crossdesk(*arguments).stdout.split(b";")[0] for _ in range(2)] == [
        b"Imported 1 consent",
        b"Imported 0 consents",
    ]
    assert world.read_csv(crossdesk("export", "consents", "--data", data).stdout)[-1]["evidence"] == "Call 12"


def test_a_name_that_the_terminal_cannot_show_does_not_fail_the_command(data, tmp_path):
    (tmp_path / "c.csv").write_text(CONSENTS.replace("Call", "Café"), encoding="utf-8")
    result = crossdesk(
        "import",
        "consents",
        tmp_path / "c.csv",
        "--dry-run",
        "--data",
        data,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert (result.returncode, b"Caf\\xe9 12" in result.stdout) == (0, True)


def test_commands_that_race_to_make_the_same_folder_all_succeed(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda name: crossdesk("user", "add", name, "--role", "trader", "--data", tmp_path), "abcd")
    assert [result.stderr for result in results] == [b""] * 4
    assert b"Intact: 4 entries" in crossdesk("verify", "--data", tmp_path).stdout


def test_the_manuals_examples_are_valid(tmp_path):
    for page, language in (("rulebooks", "toml"), ("scenarios", "json")):
        text = (world.DATA.parents[1] / "docs" / f"{page}.md").read_text(encoding="utf-8")
        (tmp_path / f"example.{language}").write_text(text.split(f"```{language}")[1].split("```")[0])
    result = crossdesk("simulate", tmp_path / "example.json", "--rulebooks", tmp_path)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.damages_data
def test_verify_prints_the_head_or_exits_1_with_the_entry(data):
    head = crossdesk("verify", "--data", data).stdout.split()[-1].decode()
    assert crossdesk("verify", "--data", data, "--head", head).returncode == 0
    with closing(sqlite3.connect(data / "crossdesk.db")) as connection:
        connection.executescript("DROP TRIGGER journal_no_update; UPDATE journal SET body = body || ' ' WHERE seq = 4")
    result = crossdesk("verify", "--data", data)
    assert (result.returncode, b"Entry 4:" in result.stdout) == (1, True)
