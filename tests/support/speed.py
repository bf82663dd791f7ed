"""Work that a server does once in its life, and that thousands of tests would each do again."""

import gc
import multiprocessing
from types import SimpleNamespace

from sqlalchemy import Engine, event
from sqlalchemy.util import LRUCache

from app.desk import background
from tests.support.launcher import environment


class _SharedStatements:
    """SQLAlchemy keys a compiled statement by its engine's own dialect object, and each test has new engines."""

    def __init__(self):
        self._compiled = LRUCache(3000)

    def get(self, key):
        return self._compiled.get(key[1:])

    def __setitem__(self, key, statement):
        self._compiled[key[1:]] = statement


def compile_sqlite_statements_once():
    statements = _SharedStatements()

    @event.listens_for(Engine, "engine_connect")
    def share(connection):
        if connection.dialect.name == "sqlite":
            connection.execution_options(compiled_cache=statements)


def collect_garbage_as_a_server_does():
    gc.freeze()
    gc.set_threshold(20_000)


def fork_long_work(monkeypatch):
    """Imports and exports start from a process that has imported Crossdesk already. `Process` starts them afresh."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return
    multiprocessing.set_forkserver_preload(["app.web.application"])
    usual = environment()

    def get_context(method):
        # A fork would not see a variable that the test has set.
        return multiprocessing.get_context("forkserver" if environment() == usual else method)

    monkeypatch.setattr(background, "multiprocessing", SimpleNamespace(get_context=get_context))
