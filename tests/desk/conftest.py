import pytest

from tests.support.floor import StoredFloor
from tests.support.office import furnished_office


@pytest.fixture
def floor(database):
    running = StoredFloor(database)
    yield running
    running.writer.lease.release()


@pytest.fixture
def office(tmp_path):
    with furnished_office(tmp_path) as running:
        yield running
