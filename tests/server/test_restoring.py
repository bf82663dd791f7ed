"""`verify`, `rebuild`, `backup` and `restore`, on sound, damaged and older data."""

import pickle
import sqlite3
from contextlib import closing, contextmanager

import msgspec
import msgspec.inspect
import psycopg
import pytest
from filelock import FileLock

from app.core.entries import Entry
from app.core.market.instruments import Instrument
from app.store.database import SCHEMA_VERSION, Database
from app.store.journal import read_head
from tests.support import world
from tests.support.floor import StoredFloor
from tests.support.formats import load_into_postgres, noted_head, unpack
from tests.support.postgres import RELEASED_LEADER_LOCK
from tests.support.servers import crossdesk

RELEASES = ["format-0001", "format-0008"]
PAGE_IMPORTS = [f"{name}-page-import" for name in RELEASES]
UNGUARD = "DROP TRIGGER journal_no_update; DROP TRIGGER journal_no_delete;"


def edit(file, script):
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(script)


def ask(file, query):
    with closing(sqlite3.connect(file)) as connection:
        return connection.execute(query).fetchall()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def succeeds(*arguments):
    result = crossdesk(*arguments)
    assert result.returncode == 0, result
    return result.stdout.decode() + result.stderr.decode()


def fails(*arguments):
    result = crossdesk(*arguments)
    assert result.returncode == 1, result
    return result.stdout.decode() + result.stderr.decode()


@pytest.fixture
def old(tmp_path):
    def unpacked(name):
        (tmp_path / "old").mkdir()
        edit(unpack(name, tmp_path / "old"), "PRAGMA journal_mode = WAL")
        return tmp_path / "old"

    return unpacked


def test_a_record_from_another_process_is_stored_as_the_same_bytes(database):
    floor = StoredFloor(database)
    instrument = floor.engine.state.listing("OIL")
    for each in (instrument, pickle.loads(pickle.dumps(instrument))):
        floor.perform(lambda ledger, each=each: ledger.note("adam", each))
    floor.writer.lease.release()
    first, second = ask(database.path, "SELECT body FROM journal ORDER BY seq DESC LIMIT 2")
    assert first == second
    assert "fifo" not in first[0]


def test_every_default_that_is_left_out_is_one_that_the_decoder_gives_back():
    """A default of any other kind, such as a plain string or a large number, would be left out only sometimes."""
    todo, seen = [msgspec.inspect.type_info(Entry)], set()
    while todo:
        kind = todo.pop()
        todo += [*getattr(kind, "types", ()), *getattr(kind, "item_types", ())]
        todo += [getattr(kind, name) for name in ("item_type", "value_type", "type") if hasattr(kind, name)]
        if isinstance(kind, msgspec.inspect.StructType) and kind.cls not in seen:
            seen.add(kind.cls)
            todo += [field.type for field in kind.fields]
            for field in msgspec.structs.fields(kind.cls) if kind.cls.__struct_config__.omit_defaults else ():
                if field.default not in (msgspec.NODEFAULT, msgspec.UNSET):
                    again = msgspec.json.decode(msgspec.json.encode(field.default), type=field.type)
                    assert again is field.default, f"{kind.cls.__name__}.{field.name}"
    assert Instrument in seen


@pytest.mark.parametrize("name", PAGE_IMPORTS)
def test_a_desk_that_imported_instruments_on_the_page_verifies_backs_up_and_restores(old, name, tmp_path):
    folder, head = old(name), str(noted_head(name))
    assert ask(folder / "crossdesk.db", "SELECT count(*) FROM instruments WHERE body LIKE '%fifo%'") == [(1,)]
    assert head in succeeds("verify", "--data", folder)
    assert head in succeeds("backup", tmp_path / "backup", "--data", folder)
    # Its own release restores the row only if it is spelt without the default.
    assert ask(tmp_path / "backup", "SELECT count(*) FROM instruments WHERE body LIKE '%fifo%'") == [(0,)]
    for number, backup in enumerate((tmp_path / "backup", folder / "crossdesk.db")):
        assert "rebuilt" not in succeeds("restore", backup, "--data", tmp_path / f"new{number}")
        assert head in succeeds("verify", "--data", tmp_path / f"new{number}")


@pytest.mark.damages_data
@pytest.mark.parametrize("change", ['"algorithm":"pro_rata"', '"algorithm": "fifo"', '"algorithm":"fifo","x":1'])
def test_an_edit_of_such_a_row_is_still_found(old, change):
    folder = old("format-0008-page-import")
    edit(folder / "crossdesk.db", f"""UPDATE instruments SET body = replace(body, '"algorithm":"fifo"', '{change}')""")
    assert "table instruments disagrees" in fails("verify", "--data", folder)


def test_read_tables_that_disagree_are_told_apart_and_rebuilt(data, tmp_path):
    head = succeeds("verify", "--data", data).split("Head: ")[1].strip()
    edit(data / "crossdesk.db", "UPDATE consents SET given_at = 1; DELETE FROM accounts WHERE id = 'MILL'")
    told = fails("verify", "--data", data)
    assert ("chain is intact" in told, f"crossdesk rebuild --data {data}" in told) == (True, True)
    assert "restore rebuilds them" in succeeds("backup", tmp_path / "backup", "--data", data)
    assert "were rebuilt" in succeeds("restore", tmp_path / "backup", "--data", tmp_path / "new")
    assert head in succeeds("verify", "--data", tmp_path / "new")
    with FileLock(data / "writer.lock"):
        assert "server is running" in fails("rebuild", "--data", data)
    assert "noted head" in fails("rebuild", "--data", data, "--head", f"3:{'1' * 64}")
    assert "table accounts" in succeeds("rebuild", "--data", data, "--head", head)
    assert head in succeeds("verify", "--data", data)


@pytest.mark.damages_data
@pytest.mark.parametrize(
    "script",
    [
        "UPDATE journal SET body = replace(body, 'adam', 'eve') WHERE seq = 5",
        "DELETE FROM journal WHERE seq = (SELECT max(seq) FROM journal)",
    ],
    ids=["changed", "cut"],
)
def test_a_damaged_journal_is_never_rebuilt_over_and_its_backup_fails_but_is_kept(data, tmp_path, script):
    edit(data / "crossdesk.db", UNGUARD + script)
    assert "rebuild" not in fails("verify", "--data", data)
    assert "Nothing was rebuilt" in fails("rebuild", "--data", data)
    assert "would NOT restore" in fails("backup", tmp_path / "backup", "--data", data)
    assert "was not restored" in fails("restore", tmp_path / "backup", "--data", tmp_path / "new")


@pytest.mark.parametrize("name", RELEASES)
def test_reading_older_data_leaves_it_as_it_was(old, name, tmp_path):
    folder = old(name)
    (tmp_path / "accounts.csv").write_text("id,owner,kind\nNEW,Sample Dairy,customer\n")
    before = contents(folder)
    assert str(noted_head(name)) in succeeds("verify", "--data", folder)
    exported = succeeds("export", "consents", "--data", folder)
    assert ("Sample Mill" in exported, "not recorded" in exported) == (True, True)
    assert "cross_id" in succeeds("export", "outside-crosses", "--data", folder)
    assert "Would import 1" in succeeds("import", "accounts", tmp_path / "accounts.csv", "--dry-run", "--data", folder)
    succeeds("backup", tmp_path / "backup", "--data", folder)
    assert "already holds records" in fails("restore", tmp_path / "backup", "--data", folder)
    assert contents(folder) == before
    assert ask(tmp_path / "backup", "SELECT version_num FROM alembic_version") == [(name[-4:],)]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["accounts.csv", "backup", "old"]


@pytest.mark.parametrize("name", RELEASES)
def test_reading_older_data_in_postgresql_leaves_it_as_it_was(old, name, tmp_path, cluster):
    url, file = cluster.new_database(), old(name) / "crossdesk.db"
    load_into_postgres(file, name[-4:], url)
    assert str(noted_head(name)) in succeeds("verify", "--database", url)
    assert "Sample Mill" in succeeds("export", "consents", "--database", url)
    succeeds("backup", tmp_path / "backup", "--database", url)
    with closing(Database.at_url(url, "read")) as database, database.reading() as connection:
        assert (database.version, read_head(connection)) == (name[-4:], noted_head(name))
    for query in (
        "SELECT name FROM sqlite_master ORDER BY 1",
        "SELECT * FROM alembic_version",
        "SELECT * FROM journal",
    ):
        assert ask(tmp_path / "backup", query) == ask(file, query)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_nothing_migrates_under_an_older_server_and_a_migration_says_that_it_ran(old, kind, request):
    folder = old("format-0008")
    where = ("--data", folder)
    if kind == "postgresql":
        where = ("--database", request.getfixturevalue("cluster").new_database())
        load_into_postgres(folder / "crossdesk.db", "0008", where[1])

    @contextmanager
    def older_server():
        with FileLock(folder / "writer.lock") if kind == "sqlite" else psycopg.connect(where[1]) as held:
            if kind == "postgresql":
                held.execute(f"SELECT pg_advisory_lock({RELEASED_LEADER_LOCK})")
            yield

    with older_server():
        for command in (("user", "add", "new", "--role", "broker"), ("serve", "--port", 0)):
            assert "server of an older release is running" in fails(*command, *where)
        succeeds("verify", *where)
    assert f"from format 0008 to format {SCHEMA_VERSION}" in succeeds("token", "add", "bea", *where)
    assert "format" not in succeeds("token", "add", "bea", *where)


def test_a_dry_run_makes_no_store(tmp_path):
    (tmp_path / "c.csv").write_text(f"owner,given_at,method,evidence\nSample Mill,{world.LONG_AGO},written,paper\n")
    assert "Would import 1" in succeeds(
        "import", "consents", tmp_path / "c.csv", "--dry-run", "--data", tmp_path / "new"
    )
    assert not (tmp_path / "new").exists()
