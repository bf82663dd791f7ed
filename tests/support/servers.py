"""Real servers on loopback, and clients for them."""

import asyncio
import json
import re
import subprocess
import sys
import tempfile
import threading
import time
from datetime import datetime

import httpx
from websockets.sync.client import connect

from app.compliance.surveillance.passes import run_pass
from app.core.market.hours import STANDARD_SCHEDULES
from app.core.times import HOUR, SECOND, to_micros
from app.desk.clock import SteadyClock
from app.desk.desk import Desk
from app.desk.writer import Writer
from app.fix.gateway import ListenConfig
from app.store.database import Database
from app.web.common.services import Services
from app.web.server import Server, address_of, listen
from tests.support import world
from tests.support.launcher import LIMIT_SECONDS, Launcher

CROSSDESK = (sys.executable, "-m", "app.cli")
LAUNCHER = Launcher()


def crossdesk(*arguments, stdin=b"", **options):
    words = [str(each) for each in arguments]
    if not options and (finished := LAUNCHER.run(words, stdin)):
        return finished
    return subprocess.run([*CROSSDESK, *words], input=stdin, capture_output=True, timeout=LIMIT_SECONDS, **options)


def until(check, seconds=15):
    """The first true result. The limit only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return result


def micros(text):
    return to_micros(datetime.fromisoformat(text))


def frames(socket, last):
    """The JSON messages up to and including the first for which `last` is true."""
    heard = [json.loads(socket.recv(15))]
    while not last(heard[-1]):
        heard.append(json.loads(socket.recv(15)))
    return heard


class Client(httpx.Client):
    def __init__(self, **options):
        super().__init__(trust_env=False, verify=False, timeout=20, **options)

    def ok(self, method, path, body=None, **options):
        response = self.request(method, path, json=body, **options)
        assert response.is_success, response.text
        return response.json()

    def code(self, method, path, body=None, **options):
        response = self.request(method, path, json=body, **options)
        return "ok" if response.is_success else response.json()["code"]


class Reachable:
    url = ""

    def api(self, user):
        return Client(base_url=f"{self.url}/api/v1", headers={"Authorization": f"Bearer {self.tokens[user]}"})

    def anonymous(self):
        return Client(base_url=self.url)

    def sign_in(self, client, user, password=world.PASSWORD, **options):
        client.get("/login")
        form = {"user": user, "password": password, "csrf": client.cookies["crossdesk_login"]}
        return client.post("/login", data=form, **options)

    def pages(self, user):
        client = self.anonymous()
        assert self.sign_in(client, user).status_code == 303
        client.headers["X-CSRF-Token"] = client.get("/session").json()["csrf"]
        return client

    def socket(self, path, headers, **options):
        return connect(self.url.replace("http", "ws") + path, additional_headers=headers, proxy=None, **options)

    def stream(self, user, query="", **options):
        return self.socket(f"/api/v1/stream{query}", {"Authorization": f"Bearer {self.tokens[user]}"}, **options)

    def page_socket(self, client, **options):
        return self.socket("/ws", {"Cookie": f"crossdesk_session={client.cookies['crossdesk_session']}"}, **options)

    def is_ready(self):
        try:
            return self.anonymous().get("/healthz").status_code == 200
        except httpx.TransportError:
            return False


class SkippingClock(SteadyClock):
    stall_micros = None

    def freeze(self):
        """For a test that must stay inside a wait, however slow the machine."""
        moment = self.now()
        self.now = lambda: moment

    def skip(self, seconds):
        self.not_before(self.now() + round(seconds * SECOND))


class SurveillanceThread:
    """The same passes without a process of their own, which takes a second to start. `Process` has the real one."""

    def __init__(self, desk):
        self._desk = desk

    async def run_pass(self, now):
        return await self._desk.read(lambda connection: run_pass(connection, self._desk.rulebooks, now))

    async def end(self):
        pass


class Site(Reachable):
    def __init__(self, data, tokens, rate_limit=0, fix=False, add_on=lambda _desk: None, mail=None):
        self.mail = mail
        self._add_on = add_on
        self.with_fix = fix
        self.data, self.tokens, self.rate_limit = data, tokens, rate_limit
        self.clock = SkippingClock()
        # An hour into a trading session, so that none ends by accident.
        self.clock.not_before(STANDARD_SCHEDULES[-1].next_session_end(self.clock.now()) + HOUR)
        self.port = 0
        self.start()

    def start(self):
        self.database = Database.in_folder(self.data)
        self.desk = Desk(Writer(self.database, world.RULEBOOKS, self.clock))
        fix_config = ListenConfig(listen("127.0.0.1", 0)) if self.with_fix else None
        self.fix_port = fix_config and fix_config.listener.getsockname()[1]
        self.services = Services(self.desk, self.rate_limit, fix_config, mail=self.mail)
        self.services.surveillance._process = SurveillanceThread(self.desk)
        listener, ready = listen("127.0.0.1", self.port), threading.Event()
        self.url, self.port = address_of(listener), listener.getsockname()[1]
        self.server = Server(self.services, ready.set, add_on=self._add_on(self.desk))
        self.app = self.server.config.app
        self._thread = threading.Thread(target=lambda: asyncio.run(self.server.serve([listener])), daemon=True)
        self._thread.start()
        assert ready.wait(30)

    def stop(self):
        self.server.should_exit = True
        self._thread.join(30)
        self.database.close()

    @property
    def now(self):
        return self.clock.now()

    def open(self, name="T", protocol="r_cross", user="bea", **more):
        return self.api(user).ok("POST", "/tickets", world.ticket(self.now, name, protocol, **more))

    def place(self, *terms, user="tia", **more):
        return self.api(user).ok("POST", "/orders", world.order(*terms, **more))

    def cross(self, name="T", **more):
        self.open(name, **more)
        self.api("bea").ok("POST", f"/tickets/{name}/rfq")
        self.clock.skip(5)
        return self.api("bea").ok("POST", f"/tickets/{name}/cross")


class Process(Reachable):
    def __init__(self, arguments, tokens, program=CROSSDESK, **options):
        self.tokens = tokens
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        port = () if "--port" in arguments else ("--port", "0")
        command = [*program, *map(str, arguments), *port]
        self.process = subprocess.Popen(
            command, stdout=self._log, stderr=self._log, stdin=subprocess.DEVNULL, **options
        )
        until(lambda: "http://" in self.output or self.process.poll() is not None, 60)
        assert self.process.poll() is None, self.output
        self.url = re.search(r"http://[\d.:]+", self.output)[0]

    @property
    def fix_port(self):
        return int(re.search(r"FIX 4.4 is at [\d.]+:(\d+)", self.output)[1])

    @property
    def output(self):
        with open(self._log.name, encoding="utf-8") as log:  # noqa: PTH123
            return log.read()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(30)
