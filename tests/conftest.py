import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from app.store.database import Database
from tests.support.postgres import Cluster, find_binaries
from tests.support.servers import Process, Site
from tests.support.verifying import verify_databases, verify_folders
from tests.support.world import furnish

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=10, help="how many times the crash test kills the server")


@pytest.fixture(autouse=True)
def verified_afterwards(request, tmp_path):
    """It is set up first, so it runs after every server of the test has stopped."""
    Cluster.databases_made.clear()
    yield
    if not request.node.get_closest_marker("damages_data"):
        verify_folders(tmp_path)
        verify_databases(Cluster.databases_made)


@pytest.fixture(scope="session")
def furnished(tmp_path_factory):
    """A data folder with users, accounts, instruments and consents, and each user's token."""
    folder = tmp_path_factory.mktemp("furnished")
    database = Database.in_folder(folder)
    tokens = furnish(database)
    database.close()
    return folder, tokens


@pytest.fixture
def data(furnished, tmp_path):
    return shutil.copytree(furnished[0], tmp_path / "data")


@pytest.fixture
def database(data):
    opened = Database.in_folder(data)
    yield opened
    opened.close()


@pytest.fixture
def site(data, furnished):
    """The real server on a thread, with a clock that the test can skip forward."""
    running = Site(data, furnished[1])
    yield running
    running.stop()


@pytest.fixture
def spawn(furnished):
    """Starts `crossdesk` as a process of its own."""
    started = []

    def start(*arguments, tokens=furnished[1], **options):
        started.append(Process(arguments, tokens, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()


@pytest.fixture(scope="session")
def cluster():
    binaries = find_binaries()
    if binaries is None:
        if os.environ.get("CI"):
            pytest.fail("CI must have PostgreSQL's server installed")
        pytest.skip("PostgreSQL's server is not installed, so its tests do not run")
    running = Cluster(binaries)
    yield running
    running.remove()
