"""Each released format opens whole. The fixtures were written by their own releases, and are never regenerated."""

import sqlite3
from contextlib import closing

import pytest

from app.compliance.evidence import exports
from app.desk.background import Progress
from app.store.database import SCHEMA_VERSION, Database
from app.store.unjournalled import read_unjournalled
from app.store.verify import verify
from tests.support import world
from tests.support.floor import StoredFloor
from tests.support.formats import load_into_postgres, noted_head, unpack
from tests.support.office import PLAIN, Office

FIXTURES = sorted(path.name.removesuffix(".db.gz") for path in world.DATA.glob("format-*.db.gz"))


@pytest.fixture(params=["sqlite", "postgresql"])
def upgraded(request, tmp_path):
    floors = []

    def open_fixture(name):
        file = unpack(name, tmp_path)
        if request.param == "sqlite":
            database = Database.in_folder(tmp_path)
        else:
            url = request.getfixturevalue("cluster").new_database()
            load_into_postgres(file, name.split("-")[1], url)
            database = Database.at_url(url)
        with database.reading() as connection:
            assert verify(connection, noted_head(name)).damage is None
        floors.append(StoredFloor(database, start=1))
        return floors[-1]

    yield open_fixture
    for floor in floors:
        floor.writer.lease.release()
        floor.database.close()


def test_the_present_format_has_a_fixture():
    assert f"format-{SCHEMA_VERSION}" in FIXTURES


@pytest.mark.parametrize("name", [each for each in FIXTURES if each.count("-") == 1])
def test_a_releases_data_opens_whole(upgraded, name):
    floor = upgraded(name)
    assert floor.do("submit_cross", ticket="unsent") == "rfq_required"
    for protocol in world.PROTOCOLS:
        assert all(each.met for each in floor.story(protocol).requirements)


def test_what_the_first_release_let_through_is_joined_judged_and_alerted(upgraded):
    floor = upgraded("format-0001-ways-round")
    assert {name: floor.unmet(name) for name in ("spelled", "bypassed", "restated", "noon", "break", "clean")} == {
        "spelled": ["Different owners"],
        "bypassed": ["No trade round the ticket"],
        "restated": ["Communication recorded", "Prior consent of the seller"],
        "noon": ["Outside prohibited hours"],
        "break": ["At least 5 s after the first order"],
        "clean": [],
    }
    assert [each.order.id for each in floor.story("bypassed").other_orders] == ["round", "round"]
    assert [floor.open("X", seller="MILL2"), floor.open("Y", buyer="NFD")] == ["same_owner", "ok"]
    rows = exports.stored_audit(floor.database, None, None, Progress())
    assert [row.owner for row in rows if row.order_id == "refused"] == ["First Owner"]

    floor.alerts()
    assert [bool(floor.story(name).alerts) for name in ("spelled", "restated", "noon", "break", "clean")] == [
        True
    ] * 4 + [False]


@pytest.mark.parametrize(
    "script",
    ["UPDATE consents SET given_at = 1", "UPDATE trades SET body = 'x' WHERE id = 1", "UPDATE orders SET owner = 'x'"],
)
@pytest.mark.damages_data
def test_a_migration_does_not_wash_out_tampering(tmp_path, script):
    with closing(sqlite3.connect(unpack("format-0001", tmp_path))) as connection:
        connection.executescript(script)
    with closing(Database.in_folder(tmp_path)) as database, database.reading() as connection:
        assert f"table {script.split()[1]}" in verify(connection).damage.what


def test_a_released_signature_names_the_pair_that_has_become_a_cross(tmp_path):
    unpack("format-0008-signed", tmp_path)
    with closing(Database.in_folder(tmp_path)) as database:
        office = Office(database, start=1)
        assert "period_changed" in office.raised()
        changes = office.changes()
        assert [each.name for each in changes.crosses] == ["pair1 + pair2"]
        assert "rules have changed" in changes.remark
        office.writer.lease.release()


def test_a_released_signature_stays_valid_until_a_cross_is_replaced(tmp_path, monkeypatch):
    # The fixture's one pair stays a coincidence here, so that no verdict differs from those that were signed.
    monkeypatch.setattr("app.compliance.verdicts.from_import.why_a_cross", lambda *_: "")
    unpack("format-0008-signed", tmp_path)
    with closing(Database.in_folder(tmp_path)) as database:
        office = Office(database, start=1)
        office.path = tmp_path / "file"
        assert office.read(lambda db: read_unjournalled(db, "older imports unchecked", bool))
        assert "period_changed" not in office.raised()
        assert (office.changes("2026-03-03"), office.changes("2026-03")) == (None, None)
        row = "listed,WHEAT,R-Cross,FARM,HOUSE,50000,1,2026-03-03 16:00:10,2026-03-03 16:00:00,2026-03-03 15:59"
        office.load(PLAIN + row, zone="UTC", update=True)
        assert [each.name for each in office.changes().crosses] == ["listed"]
        assert office.raised().count("period_changed") == 2
        office.writer.lease.release()
