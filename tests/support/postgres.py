"""A private PostgreSQL cluster on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from itertools import count
from pathlib import Path
from typing import ClassVar

import psycopg

RELEASED_LEADER_LOCK = 0x43524F53_02  # what a server of 1.0 or 1.1 holds


def find_binaries():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), *filter(None, [shutil.which("initdb")])]
    return Path(found[-1]).resolve().parent if found else None


class Cluster:
    databases_made: ClassVar = []  # by the test that is running

    def __init__(self, binaries):
        self._binaries, self._names = binaries, count()
        self.folder = Path(tempfile.mkdtemp(prefix="crossdesk-pg-"))
        self._as_owner = ["runuser", "-u", "postgres", "--"] if os.geteuid() == 0 else []
        if self._as_owner:
            shutil.chown(self.folder, "postgres")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._run("initdb", "--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C")
        self.start()

    def start(self):
        # The tests crash the server and never the machine, so nothing that was written is lost without fsync.
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c fsync=off"
        self._run("pg_ctl", "--wait", "--log", str(self.folder / "log"), "--options", options, "start")

    def crash(self):
        self._run("pg_ctl", "--wait", "--mode=immediate", "stop")

    def new_database(self):
        name, server = f"desk{next(self._names)}", f"postgresql://postgres@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        self.databases_made.append(f"{server}/{name}")
        return self.databases_made[-1]

    def remove(self):
        self.crash()
        shutil.rmtree(self.folder)

    def _run(self, program, *arguments):
        command = [*self._as_owner, str(self._binaries / program), "-D", str(self.folder / "data"), *arguments]
        subprocess.run(command, check=True, cwd=self.folder, stdout=subprocess.DEVNULL, timeout=60)
