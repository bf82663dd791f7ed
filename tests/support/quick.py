"""`--quick` keeps the tests that need no browser, server, other process or PostgreSQL, and are not marked `slow`."""

import inspect
import subprocess
from functools import cache
from multiprocessing.process import BaseProcess
from types import CodeType

import pytest

from app.desk.background import in_process
from tests.support.provider import SmallProvider
from tests.support.servers import Process, Site, crossdesk

_SLOW_FIXTURES = {"browser", "playwright", "cluster"}
_STARTERS = (Process, Site, SmallProvider, crossdesk, in_process, subprocess)


def is_quick(item):
    if item.get_closest_marker("slow") or _SLOW_FIXTURES & set(item.fixturenames):
        return False
    # A test that runs on both databases asks for the cluster only once it has seen this parameter.
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    if any(isinstance(each, str) and each.lower() == "postgresql" for each in parameters):
        return False
    fixtures = [definitions[-1].func for definitions in item._fixtureinfo.name2fixturedefs.values()]
    return not any(_starts_something(function) for function in [item.function, *fixtures])


def forbid_starting(patch):
    def refuse(*_arguments, **_options):
        pytest.fail("A quick test started a process, a server or a browser. Mark it with @pytest.mark.slow.")

    patch.setattr(subprocess.Popen, "__init__", refuse)
    patch.setattr(BaseProcess, "start", refuse)
    patch.setattr(Site, "start", refuse)


@cache
def _starts_something(function):
    """Whether the function, or any function of the tests that it names, uses one of the starters."""
    waiting, seen = [function], set()
    while waiting:
        current = inspect.unwrap(waiting.pop())
        if current in seen or not inspect.isfunction(current) or not current.__module__.startswith("tests."):
            continue
        seen.add(current)
        for name in _names_in(current.__code__):
            named = current.__globals__.get(name)
            if any(named is starter for starter in _STARTERS):
                return True
            if inspect.isfunction(named):
                waiting.append(named)
    return False


def _names_in(code):
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
