"""Half an import that release 1.1 left is recognised from its records, and a whole one is left alone."""

from functools import partial

import pytest

from app.core.times import SECOND
from app.desk.background import Progress
from app.imports.options import Choices, Options
from app.imports.outside.intake import Faults, Intake, Report, read_file, store_part
from app.imports.outside.older_files import find_half_imports
from app.store.journal import Ledger
from app.store.unjournalled import write_unjournalled
from tests.support.floor import at
from tests.support.importing import crosses, earlier_files, import_alerts, result_of, send_crosses, sign
from tests.support.servers import until
from tests.support.trails import Trail

NOW = at("2026-03-04T16:00:00Z")


def import_as_before(database, folder, content, commits=None, **options):
    """Release 1.1 stored the same parts, with no run around them. It stops after so many commits of records."""
    (folder / "file").write_bytes(content)
    intake = Intake(folder / "file", "march.csv", Options(**options), "cora", NOW, True)
    for part in read_file(intake, database, Progress()):
        if isinstance(part, list) and commits is not None and (commits := commits - 1) < 0:
            return
        if not isinstance(part, Report | Faults):
            with database.writing() as connection:
                store_part("cora", part, Ledger(connection, NOW))


@pytest.fixture
def load(database, tmp_path):
    return partial(import_as_before, database, tmp_path)


@pytest.fixture
def found(database, tmp_path):
    return lambda: [(run.stored, run.rows) for run in find_half_imports(tmp_path / "copy", database, Progress())]


@pytest.mark.parametrize("commits", [0, 2])
def test_half_a_plain_list_is_recognised_whatever_its_zone(load, found, commits):
    load(crosses(350, zone=""), commits, zone="Asia/Tokyo")
    assert found() == [(100 * commits, 350)]


def test_half_an_audit_trail_is_recognised(load, found):
    trail = Trail(NOW - 86_400 * SECOND)
    for number in range(80):
        trail.rfq(60 * number, f"Q{number}")
        trail.cross(60 * number + 6, f"X{number}")
    load(trail.text().encode(), 1)
    assert found() == [(20, 80)]


def test_half_a_file_whose_columns_were_matched_by_hand_is_recognised(load, found):
    load(crosses(350).replace(b"buyer", b"party one"), 1, choices=Choices({"party one": "buyer"}))
    assert found() == [(100, 350)]


def test_half_a_replacement_is_recognised(load, found):
    load(crosses(350))
    load(crosses(350, quantity=7), 2, update=True)
    assert found() == [(200, 350)]


def test_whole_files_that_overlap_are_left_alone(load, found):
    load(crosses(150))
    load(crosses(250))
    load(crosses(250) + b"\n")
    load(crosses(260, zone="").replace(b"T10", b"T19"), zone="Asia/Tokyo")
    assert found() == []


@pytest.mark.slow
def test_the_server_flags_it_after_the_upgrade_and_importing_again_completes_it(load, database, request):
    load(crosses(350), 2)
    with database.writing() as connection:
        write_unjournalled(connection, "older imports unchecked", True)  # as the upgrade leaves it
    database.close()
    site = request.getfixturevalue("site")
    assert "nothing was signed" in sign(site)
    until(lambda: import_alerts(site), 60)
    assert "200 of 350 Unfinished" in earlier_files(site)
    cora = site.pages("cora")
    result_of(cora, send_crosses(cora, crosses(350)))
    assert import_alerts(site) == []
    assert sign(site) == "signed"
