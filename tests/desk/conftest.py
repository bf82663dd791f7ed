import pytest

from tests.support.floor import StoredFloor


@pytest.fixture
def floor(database):
    running = StoredFloor(database)
    yield running
    running.writer.lease.release()
