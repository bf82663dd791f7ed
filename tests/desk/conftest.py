import pytest

from app.store.database import Database
from tests.support.floor import StoredFloor
from tests.support.office import new_office


@pytest.fixture
def floor(database):
    running = StoredFloor(database)
    yield running
    running.writer.lease.release()


@pytest.fixture
def office(tmp_path):
    with new_office(Database.in_folder(tmp_path / "data"), tmp_path) as running:
        yield running
