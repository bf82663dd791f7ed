"""Differences between systems, each brought about on this one."""

import mimetypes
import runpy
import signal
import subprocess
import sys
import time
from ast import parse
from pathlib import Path

import pytest

from app.desk.clock import elapsed_counter
from tests.support import world

RUN = Path(__file__).parent.parent.parent / "run"


@pytest.mark.parametrize(("platform", "clock"), [("darwin", "CLOCK_MONOTONIC"), ("linux", "CLOCK_BOOTTIME")])
def test_the_clock_is_the_one_that_counts_sleep(monkeypatch, platform, clock):
    monkeypatch.setattr(time, "clock_gettime_ns", lambda which: which)
    assert elapsed_counter(platform)() == getattr(time, clock)


def test_a_script_is_a_script_whatever_the_registry_says(site):
    site.stop()
    mimetypes.add_type("text/plain", ".js")
    site.start()
    assert site.anonymous().get("/static/js/page.js").headers["content-type"].startswith("text/javascript")


def test_head_answers_as_get_does(site):
    pages = site.pages("cora")
    for path in ("/healthz", "/login", "/compliance/consents", "/compliance/exports/consents.csv", "/nowhere"):
        head, get = pages.head(path), pages.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert head.headers.get("content-type") == get.headers.get("content-type")
    assert site.anonymous().head("/api/v1/orders").status_code == 401


def test_run_tells_an_old_python_so(monkeypatch):
    parse(RUN.read_text(), feature_version=(3, 6))
    monkeypatch.setattr(sys, "version_info", (3, 8, 20))
    with pytest.raises(SystemExit, match=r"needs Python 3\.11"):
        runpy.run_path(str(RUN))


def test_run_lets_its_server_finish_after_an_interrupt():
    child = "import time; print(flush=True); time.sleep(1); raise SystemExit(7)"
    parent = f"import runpy, sys; sys.exit(runpy.run_path({str(RUN)!r})['wait_out']([sys.executable, '-c', {child!r}]))"
    with subprocess.Popen([sys.executable, "-c", parent], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 7


def test_a_slash_in_a_customers_name_stays_in_the_name_of_its_pack(site):
    site.api("cora").ok("POST", "/consents", world.consent("c", "Fiktivt Korn A/S"))
    answer = site.pages("cora").get("/compliance/exports/evidence.zip?owner=Fiktivt Korn A/S&since=2020-01-01")
    assert "Fiktivt Korn A-S" in answer.headers["content-disposition"]
