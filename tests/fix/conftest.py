import pytest

from tests.support import world
from tests.support.fix import Client
from tests.support.servers import Site


@pytest.fixture
def site(data, furnished):
    running = Site(data, furnished[1], fix=True)
    talk = world.talk(running.now, id="talk", kind="pre_execution", participants=["MILL", "FARM"])
    running.api("bea").ok("POST", "/communications", talk)
    yield running
    running.stop()


@pytest.fixture
def log_on(site):
    clients = []

    def start(user):
        clients.append(Client(site, user))
        assert clients[-1].connect(site)[35] == "A"
        return clients[-1]

    yield start
    for client in clients:
        client.socket.close()
