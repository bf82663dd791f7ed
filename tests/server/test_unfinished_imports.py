"""An import that is stopped part way is flagged, blocks signing, and is completed by importing its file again."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import closing

import pytest

from app.store.database import Database
from tests.support import secdef
from tests.support.importing import (
    crosses,
    earlier_files,
    import_alerts,
    job_of,
    result_of,
    send_crosses,
    send_file,
    sign,
)
from tests.support.servers import Site, crossdesk, until

PAUSING = (sys.executable, "-m", "tests.support.pausing")
PART_STORED = "SELECT count(*) >= 200 FROM outside_crosses"
BEGUN = "SELECT count(*) FROM import_runs"


@pytest.fixture
def temporary(tmp_path):
    folder = tmp_path / "temporary"
    folder.mkdir()
    return folder


@pytest.fixture
def environment(temporary):
    return os.environ | {"TMPDIR": str(temporary)}


@pytest.fixture
def paused_command(environment):
    """Starts an import on the command line, and returns its process once it has paused."""
    started = []

    def start(when, *arguments, **options):
        command = [*PAUSING, "import", *map(str, arguments)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = subprocess.Popen(command, env=environment | {"PAUSE_WHEN": when}, text=True, **pipes, **options)
        started.append(process)
        assert process.stdout.readline() == "paused\n", process.stderr.read()
        return process

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def paused_server(spawn, environment):
    return lambda when, *where: spawn("serve", *where, program=PAUSING, env=environment | {"PAUSE_WHEN": when})


@pytest.fixture
def later_site(data, furnished):
    """A server that starts when the test says so."""
    started = []

    def start():
        started.append(Site(data, furnished[1]))
        return started[-1]

    yield start
    for each in started:
        each.stop()


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "march.csv"
    path.write_bytes(crosses(350))
    return path


@pytest.fixture
def url(cluster, data, tmp_path):
    address = cluster.new_database()
    assert crossdesk("backup", tmp_path / "move", "--data", data).returncode == 0
    assert crossdesk("restore", tmp_path / "move", "--database", address).returncode == 0
    return address


def scalar(data, query):
    with closing(Database.in_folder(data)) as database, database.reading() as connection:
        return connection.exec_driver_sql(query).scalar()


def stop(process, number):
    process.send_signal(number)
    return process.wait(30)


def assert_flagged(server):
    (alert,) = until(lambda: import_alerts(server))
    assert "march.csv did not finish" in alert["summary"]
    assert "march.csv did not finish, so nothing was signed" in sign(server)
    return alert


def assert_completed(server):
    assert import_alerts(server) == []
    (alert,) = import_alerts(server, "closed")
    assert "imported again" in alert["reviews"][-1]["note"]
    assert sign(server) == "signed"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_server_that_is_stopped_flags_its_import_at_the_next_start(
    paused_server, spawn, data, environment, temporary, number
):
    server = paused_server(PART_STORED, "--data", data)
    send_crosses(server.pages("cora"), crosses(350) + b"\nunreadable")
    until(lambda: "paused" in server.output, 60)
    assert "200 of 350 Importing" in earlier_files(server)
    assert "march.csv is being imported, so nothing was signed" in sign(server)
    stop(server.process, number)
    assert len(list(temporary.iterdir())) == (1 if number == signal.SIGKILL else 0)

    server = spawn("serve", "--data", data, env=environment)
    assert "200 of its 350 crosses" in assert_flagged(server)["summary"]
    assert "200 of 350 Unfinished" in earlier_files(server)
    assert list(temporary.iterdir()) == []
    cora = server.pages("cora")
    report = result_of(cora, send_crosses(cora, crosses(350) + b"\nunreadable"))
    assert "Imported 150 crosses" in report
    assert "This completed the import" in report
    assert " of 350" not in earlier_files(server)
    assert scalar(data, "SELECT count(*) FROM outside_crosses") == 350
    assert_completed(server)


def test_a_killed_child_process_is_flagged_and_leaves_no_file(site, temporary, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    others, cora = set(multiprocessing.active_children()), site.pages("cora")
    job = send_crosses(cora, crosses(3000))
    until(lambda: scalar(site.data, "SELECT count(*) FROM outside_crosses"), 60)
    for child in set(multiprocessing.active_children()) - others:
        child.kill()
    assert "note bad" in result_of(cora, job)
    assert_flagged(site)
    assert list(temporary.glob("crossdesk-*")) == []


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_command_beside_a_server_is_flagged_only_once_it_has_gone(site, paused_command, file, number):
    command = paused_command(PART_STORED, "outside-crosses", file, "--data", site.data)
    assert "is being imported" in sign(site)
    assert stop(command, number) != 0
    assert number == signal.SIGKILL or "Run the same command again" in command.stderr.read()
    assert_flagged(site)
    assert list(site.data.glob("import-*")) == []
    again = crossdesk("import", "outside-crosses", file, "--data", site.data)
    assert b"Imported 150 crosses" in again.stdout
    assert b"This completed an earlier import" in again.stderr
    assert_completed(site)


@pytest.mark.parametrize("store", ["SQLite", "PostgreSQL"])
def test_a_command_that_is_only_slow_raises_no_alert(spawn, paused_command, data, file, tmp_path, request, store):
    where = ("--data", data) if store == "SQLite" else ("--database", request.getfixturevalue("url"))
    server = spawn("serve", *where)
    slow = paused_command(PART_STORED, "outside-crosses", file, *where)
    # Once the server has flagged a later import, it has certainly looked at this one too.
    (tmp_path / "other.csv").write_bytes(crosses(1, first=900))
    paused_command(f"SELECT ({BEGUN}) = 2", "outside-crosses", tmp_path / "other.csv", *where).kill()
    (alert,) = until(lambda: import_alerts(server))
    assert "other.csv" in alert["summary"]
    assert "Imported 350 crosses" in slow.communicate("\n", timeout=60)[0]
    assert import_alerts(server) + import_alerts(server, "closed") == [alert]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_copy_of_a_pipe_does_not_outlast_its_command(paused_command, data, file, environment, temporary, number):
    reading, writing = os.pipe()
    os.write(writing, file.read_bytes())
    os.close(writing)
    command = paused_command(PART_STORED, "outside-crosses", f"/dev/fd/{reading}", "--data", data, pass_fds=[reading])
    os.close(reading)
    # Neither a copy that is in use nor somebody's own folder is taken for an abandoned one.
    (temporary / "crossdesk-import-notes").mkdir()
    crossdesk("import", "outside-crosses", file, "--dry-run", "--data", data, env=environment)
    assert len(list(temporary.iterdir())) == 2
    stop(command, number)
    assert len(list(temporary.iterdir())) == (2 if number == signal.SIGKILL else 1)
    assert crossdesk("import", "outside-crosses", file, "--data", data, env=environment).returncode == 0
    assert [each.name for each in temporary.iterdir()] == ["crossdesk-import-notes"]
    assert list(data.glob("import-*")) == []
    assert scalar(data, "SELECT count(*) FROM import_runs WHERE status = 'completed_later'") == 1


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_standby_flags_the_import_of_the_leader_that_it_replaces(paused_server, spawn, url, number):
    leader = paused_server(PART_STORED, "--database", url)
    standby = spawn("serve", "--database", url)
    send_crosses(leader.pages("cora"), crosses(350))
    until(lambda: "paused" in leader.output, 60)
    leader.process.send_signal(number)
    until(standby.is_ready)
    assert_flagged(standby)
    cora = standby.pages("cora")
    assert "Imported 150 crosses" in result_of(cora, send_crosses(cora, crosses(350)))
    assert_completed(standby)


def test_half_a_replacement_is_completed_only_by_replacing_again(site, paused_command, file):
    assert crossdesk("import", "outside-crosses", file, "--data", site.data).returncode == 0
    file.write_bytes(crosses(350, quantity=7))
    replaced = "SELECT count(*) >= 200 FROM outside_crosses WHERE instr(body, 'replaced')"
    paused_command(replaced, "outside-crosses", file, "--update", "--data", site.data).terminate()
    assert_flagged(site)
    assert b"still unfinished" in crossdesk("import", "outside-crosses", file, "--data", site.data).stderr
    assert_flagged(site)
    assert b"150 replaced" in crossdesk("import", "outside-crosses", file, "--update", "--data", site.data).stdout
    assert_completed(site)


def test_an_officer_can_give_up_a_lost_file_but_closing_its_alert_is_not_enough(site, paused_command, file):
    command, cora = paused_command(PART_STORED, "outside-crosses", file, "--data", site.data), site.pages("cora")
    address = f"/compliance/unfinished-imports/{scalar(site.data, 'SELECT id FROM import_runs')}"
    assert "is still running" in cora.post(address, data={"note": "Too slow."}).text
    command.kill()
    alert = assert_flagged(site)
    cora.post(f"/compliance/alerts/{alert['id']}", data={"status": "closed", "note": "Noted."})
    assert "did not finish" in sign(site)
    assert cora.post(address, data={"note": " "}).status_code == 422
    for _ in range(2):
        assert cora.post(address, data={"note": "The file is lost."}).status_code == 200
    (alert,) = import_alerts(site, "closed")
    notes = [(each["user"], each["note"]) for each in alert["reviews"]]
    assert notes == [("cora", "Noted."), ("cora", "The import was abandoned. The file is lost.")]
    assert sign(site) == "signed"
    assert "200 of 350 Abandoned" in earlier_files(site)
    result_of(cora, send_crosses(cora, file.read_bytes()))
    assert "Abandoned" not in earlier_files(site)


@pytest.mark.parametrize("content", [b"", b"cross_id,symbol\nA,B", crosses(0) + b"\nunreadable"])
def test_a_file_that_is_refused_is_not_unfinished(site, file, content):
    cora = site.pages("cora")
    assert "note bad" in result_of(cora, send_crosses(cora, content))
    file.write_bytes(content)
    assert crossdesk("import", "outside-crosses", file, "--data", site.data).returncode == 1
    assert sign(site) == "signed"


def table(heading, row, count=120):
    return "\n".join([heading, *(row.format(n) for n in range(count))]).encode()


def accounts(owner, count=120):
    return table("id,owner,kind", f"N{{}},{owner},customer", count)


INSTRUMENTS = "symbol,rulebook,group,kind,tick,hours,product,expiry,description"
INSTRUMENT = "N{0},cme-2021,cme_equity,future,1,globex,P{0},2040-06,"
# For each kind: what is on file before, the file, the point at which it is stopped, and what counts its rows.
OTHER_KINDS = {
    "consents": (
        None,
        table("owner,given_at,method,evidence", "Owner {},2025-01-02T00:00:00Z,written,Letter"),
        BEGUN,
        "SELECT count(*) FROM consents WHERE batch IN (SELECT batch FROM imports)",
    ),
    "accounts": (
        accounts("Old Owner", 100),
        accounts("New Owner"),
        "SELECT count(*) >= 70 FROM accounts WHERE instr(body, 'New Owner')",
        "SELECT count(*) FROM accounts WHERE instr(body, 'New Owner')",
    ),
    "instruments": (
        table(INSTRUMENTS, INSTRUMENT + "Before", 100),
        table(INSTRUMENTS, INSTRUMENT + "Afterwards"),
        "SELECT count(*) >= 70 FROM instruments WHERE instr(body, 'Afterwards')",
        "SELECT count(DISTINCT symbol) FROM instruments WHERE instr(body, 'Afterwards')",
    ),
    "users": (
        None,
        table("name,role,accounts", "new{},trader,MAKER"),
        "SELECT count(*) FROM users WHERE name = 'new0'",
        "SELECT count(*) FROM accounts, json_each(body, '$.users') WHERE value GLOB 'new*'",
    ),
    # This one has stored everything, and lacks only the record of its end.
    "closures": (
        None,
        b"hours,starts,ends\nglobex,2040-07-04,2040-07-04",
        "SELECT count(*) FROM schedules WHERE instr(body, '-07-04')",
        None,
    ),
}


@pytest.mark.parametrize("door", ["page", "command line"])
@pytest.mark.parametrize("kind", OTHER_KINDS)
def test_every_other_kind_of_import_is_flagged_and_completed(
    paused_server, paused_command, later_site, data, file, kind, door
):
    before, content, when, count = OTHER_KINDS[kind]
    user, room = ("cora", "compliance") if kind == "consents" else ("adam", "admin")
    page = f"/{room}/import/{kind}"
    if before:
        file.write_bytes(before)
        assert crossdesk("import", kind, file, "--data", data).returncode == 0
    file.write_bytes(content)
    if door == "page":
        server = paused_server(when, "--data", data)
        send_file(server.pages(user), page, content, update="on")
        until(lambda: "paused" in server.output, 60)
        server.terminate()
    else:
        stop(paused_command(when, kind, file, "--update", "--data", data), signal.SIGTERM)
    assert count is None or scalar(data, count) < 120

    site = later_site()
    assert_flagged(site)
    pages = site.pages(user)
    assert "march.csv did not finish" in pages.get(page).text
    if door == "page":
        assert "This completed the import" in result_of(pages, send_file(pages, page, content, update="on"))
    else:
        site.stop()
        assert crossdesk("import", kind, file, "--update", "--data", data).returncode == 0
        site.start()
    assert count is None or scalar(data, count) == 120
    assert_completed(site)


def test_cmes_definitions_are_flagged_when_stopped_before_their_product_map_is_kept(
    paused_command, later_site, data, file, tmp_path
):
    file.write_text(secdef.future() + "\n")
    (tmp_path / "map.csv").write_text("product,rulebook,group,hours\nQX,cme-2021,cme_equity,globex")
    arguments = ("instruments", file, "--products", tmp_path / "map.csv", "--data", data)
    stop(paused_command("SELECT count(*) FROM imports", *arguments), signal.SIGKILL)
    site = later_site()
    assert_flagged(site)
    site.stop()
    assert b"1 already on file" in crossdesk("import", *arguments).stdout
    site.start()
    assert_completed(site)


def test_an_import_that_the_engine_refuses_is_not_unfinished(site):
    adam = site.pages("adam")
    previewed = adam.post("/admin/import/accounts", files={"file": ("march.csv", accounts("Owner", 1))})
    result_of(adam, job := job_of(previewed))
    site.api("adam").ok("POST", "/accounts", {"id": "N0", "owner": "Another", "kind": "customer"})
    assert "already exists" in result_of(adam, job_of(adam.post(f"/admin/import/accounts/{job}")))
    assert sign(site) == "signed"
