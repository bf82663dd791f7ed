import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

from app.store.database import Database
from tests.support import quick, speed
from tests.support.postgres import Cluster, find_binaries
from tests.support.servers import LAUNCHER, Process, Site
from tests.support.verifying import verify_databases, verify_folders
from tests.support.world import furnish

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=10, help="how many times the crash test kills the server")
    parser.addoption("--quick", action="store_true", help="only the tests that need no browser, server or PostgreSQL")


def pytest_configure():
    speed.compile_sqlite_statements_once()


def pytest_unconfigure():
    LAUNCHER.close()


def pytest_ignore_collect(collection_path, config):
    if config.getoption("quick") and collection_path == config.rootpath / "tests" / "browser":
        return True
    return None


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if not quick.is_quick(item)])
        items[:] = filter(quick.is_quick, items)


def pytest_collection_finish():
    speed.collect_garbage_as_a_server_does()


@pytest.fixture(scope="session", autouse=True)
def quick_tests_start_nothing(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.config.getoption("quick"):
            quick.forbid_starting(patch)
        yield


@pytest.fixture(autouse=True)
def verified_afterwards(request, tmp_path):
    """It is set up first, so it runs after every server of the test has stopped."""
    Cluster.databases_made.clear()
    yield
    if not request.node.get_closest_marker("damages_data"):
        verify_folders(tmp_path)
        verify_databases(Cluster.databases_made)


@pytest.fixture(autouse=True)
def long_work_starts_quickly(request):
    with pytest.MonkeyPatch.context() as patch:
        if "site" in request.fixturenames:
            speed.fork_long_work(patch)
        yield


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
