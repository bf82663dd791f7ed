"""What `--quick` keeps, and what it forbids."""

import multiprocessing
import subprocess
import sys

import pytest

from tests.support import quick
from tests.support.servers import crossdesk


def version():
    return crossdesk("--version").stdout


def test_a_test_that_needs_only_a_database_file_is_quick(request, database):
    assert quick.is_quick(request.node)


def test_a_test_with_a_server_is_not_quick(request, spawn):
    assert not quick.is_quick(request.node)


def test_a_test_whose_helper_runs_a_command_is_not_quick(request):
    assert version().startswith(b"crossdesk ")
    assert not quick.is_quick(request.node)


@pytest.mark.parametrize("store", ["sqlite", "postgresql"])
def test_a_test_on_both_databases_is_quick_only_on_sqlite(request, store):
    assert quick.is_quick(request.node) == (store == "sqlite")


def test_a_quick_test_that_starts_a_process_fails(monkeypatch):
    quick.forbid_starting(monkeypatch)
    with pytest.raises(pytest.fail.Exception, match="A quick test started"):
        subprocess.run([sys.executable, "--version"])
    with pytest.raises(pytest.fail.Exception, match="A quick test started"):
        multiprocessing.get_context("spawn").Process(target=print).start()
