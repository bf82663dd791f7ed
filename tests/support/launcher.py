"""Runs `crossdesk` commands in forks of a process that has imported the libraries already.

Importing them is most of what a short command costs. Each command still has a process of its own, imports
Crossdesk afresh, and ends as the interpreter does.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

LIMIT_SECONDS = 120
_LIBRARIES = (
    "alembic.command",
    "alembic.config",
    "argon2",
    "asyncio",
    "filelock",
    "msgspec",
    "psycopg",
    "sqlalchemy",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
    "typer",
)


class Launcher:
    def __init__(self):
        self._environment = environment()
        self._process = None
        self._busy = threading.Lock()

    def run(self, arguments, stdin):
        """None if the command needs a new interpreter: the environment has changed, or another is running."""
        if not hasattr(os, "fork") or environment() != self._environment or not self._busy.acquire(blocking=False):
            return None
        try:
            with tempfile.TemporaryDirectory() as name:
                return self._run_in(Path(name), arguments, stdin)
        finally:
            self._busy.release()

    def close(self):
        if self._process:
            self._process.communicate()

    def _run_in(self, folder, arguments, stdin):
        if self._process is None:
            command = [sys.executable, "-P", __file__]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        (folder / "stdin").write_bytes(stdin)
        request = {"arguments": arguments, "streams": str(folder), "directory": str(Path.cwd())}
        print(json.dumps(request), file=self._process.stdin, flush=True)
        status = int(self._process.stdout.readline())
        if status == -signal.SIGALRM:
            raise subprocess.TimeoutExpired(arguments, LIMIT_SECONDS)
        output, errors = (folder / "stdout").read_bytes(), (folder / "stderr").read_bytes()
        return subprocess.CompletedProcess(arguments, status, output, errors)


def environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


def _next_request():
    """Returns only in a fork. The first process reports each fork's status, until the tests close its input."""
    with os.fdopen(os.dup(0)) as requests:
        for line in requests:
            child = os.fork()
            if child == 0:
                return json.loads(line)
            _, status = os.waitpid(child, 0)
            os.write(1, b"%d\n" % os.waitstatus_to_exitcode(status))
    sys.exit()


def _main():
    for library in _LIBRARIES:
        importlib.import_module(library)
    gc.freeze()
    request = _next_request()
    signal.alarm(LIMIT_SECONDS)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        with Path(request["streams"], name).open("wb" if number else "rb") as stream:
            os.dup2(stream.fileno(), number)
    os.chdir(request["directory"])
    sys.path.insert(0, request["directory"])  # as `python -m` does
    sys.argv[1:] = request["arguments"]
    runpy.run_module("app.cli", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _main()
