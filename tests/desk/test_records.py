"""Tamper evidence, backups and the stored format."""

import hashlib
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.core.records.documents import Attachment
from app.locations import MIGRATIONS
from app.store import tables
from app.store.backup import back_up, restore
from app.store.database import SCHEMA_VERSION, Database
from app.store.errors import StoreError
from app.store.files import read_parts, write_part
from app.store.journal import GENESIS, Head
from app.store.verify import verify
from tests.support.floor import StoredFloor

DOCUMENT = b"signed"
SHA256 = hashlib.sha256(DOCUMENT).hexdigest()


@pytest.fixture
def busy(floor):
    def attach(ledger):
        write_part(ledger.connection, SHA256, 0, DOCUMENT)
        ledger.note("cora", Attachment("a1", "consent:c-mill", "paper.pdf", 6, SHA256, "cora", ledger.now))

    floor.perform(attach)
    floor.place("a", "sell", 100, 30)
    floor.cross()
    floor.do("submit_cross", ticket="T")
    return floor


def tamper(database, script, guarded=False):
    unguard = "".join(f"DROP TRIGGER journal_no_{what};" for what in ("update", "delete", "replace"))
    with closing(sqlite3.connect(database.path)) as connection:
        connection.executescript(script if guarded else unguard + script)


def value(database, query):
    with database.reading() as connection:
        return connection.exec_driver_sql(query).scalar()


def verdict(database, noted=None):
    with database.reading() as connection:
        return verify(connection, noted)


@pytest.mark.parametrize(
    "script",
    ["UPDATE journal SET body = '{}'", "DELETE FROM journal", "INSERT OR REPLACE INTO journal VALUES (3, 0, '{}', '')"],
)
def test_the_database_refuses_to_change_the_journal(database, script):
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        tamper(database, script, guarded=True)


@pytest.mark.parametrize(
    "script",
    [
        "UPDATE journal SET body = replace(body, 'adam', 'eve') WHERE seq >= 5",
        "UPDATE journal SET at = at + 1 WHERE seq = 5",
        "UPDATE journal SET body = x'ff00' WHERE seq = 5",
        "DELETE FROM journal WHERE seq IN (5, 9)",
        "UPDATE journal SET seq = 0 WHERE seq = 5; UPDATE journal SET seq = 5 WHERE seq = 6;"
        "UPDATE journal SET seq = 6 WHERE seq = 0",
        "UPDATE journal SET seq = -seq - 1 WHERE seq >= 5; UPDATE journal SET seq = -seq WHERE seq < 0;"
        "INSERT INTO journal SELECT 5, at, body, hash FROM journal WHERE seq = 4",
    ],
    ids=["changed", "retimed", "garbled", "removed", "swapped", "inserted"],
)
@pytest.mark.damages_data
def test_verify_names_the_first_damaged_entry(busy, database, script):
    assert verdict(database).damage is None
    tamper(database, script)
    assert verdict(database).damage.entry == 5


@pytest.mark.parametrize(
    ("table", "script"),
    [
        ("trades", "UPDATE trades SET body = replace(body, '30', '31') WHERE id = 1"),
        ("consents", "UPDATE consents SET given_at = 1 WHERE id = 'c-mill'"),
        ("reliances", "DELETE FROM reliances"),
        (
            "tokens",
            "INSERT INTO tokens (entry, body, id, digest) SELECT entry, body, 'forged', 'x' "
            "FROM tokens ORDER BY entry LIMIT 1",
        ),
    ],
)
@pytest.mark.damages_data
def test_verify_finds_a_read_table_that_disagrees(busy, database, table, script):
    first = value(database, f"SELECT min(entry) FROM {table}")
    tamper(database, script)
    damage = verdict(database).damage
    assert (damage.entry, f"table {table}" in damage.what) == (first, True)


@pytest.mark.parametrize("script", ["UPDATE blobs SET data = x'00'", "DELETE FROM blobs"])
@pytest.mark.damages_data
def test_verify_finds_an_altered_attachment(busy, database, script):
    tamper(database, script)
    assert "paper.pdf" in verdict(database).damage.what


def test_only_a_noted_head_reveals_a_cut_tail(busy, database):
    earlier = verdict(database).head
    assert busy.place("z", "buy", 1, 0) == "bad_quantity"
    head = verdict(database, earlier).head
    assert verdict(database, Head.read(head.hash)).damage is None
    assert verdict(database, Head(head.seq, GENESIS.hash)).damage.entry == head.seq
    tamper(database, f"DELETE FROM journal WHERE seq = {head.seq}")
    assert verdict(database).damage is None
    assert (
        verdict(database, Head.read(str(head))).damage.entry
        == verdict(database, Head.read(head.hash)).damage.entry
        == head.seq
    )


def test_a_backup_restores_whole_and_overwrites_nothing(busy, database, tmp_path):
    file = tmp_path / "backup.db"
    head = back_up(database, file)
    with closing(Database.in_folder(tmp_path / "new")) as new:
        assert restore(file, new) == head == verdict(new, head).head
        with new.reading() as connection:
            assert b"".join(read_parts(connection, SHA256)) == DOCUMENT
        assert StoredFloor(new).do("submit_cross", ticket="T") == "wrong_step"
    with pytest.raises(StoreError, match="already holds records"):
        restore(file, database)
    with pytest.raises(StoreError, match="already exists"):
        back_up(database, file)


@pytest.mark.damages_data
def test_data_from_a_newer_version_is_refused_untouched(database, data):
    tamper(database, "UPDATE alembic_version SET version_num = '9999'")
    database.close()
    before = {path.name: path.read_bytes() for path in data.iterdir()}
    with pytest.raises(StoreError, match="newer version"):
        Database.in_folder(data)
    assert {path.name: path.read_bytes() for path in data.iterdir()} == before


def test_the_migrations_build_the_schema_that_the_code_uses(database):
    assert ScriptDirectory(str(MIGRATIONS)).get_current_head() == SCHEMA_VERSION
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
