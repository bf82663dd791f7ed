"""Runs `crossdesk`, and holds an import between two commits once the query in PAUSE_WHEN is true.

A test can then end the process at a known point. On the command line, the import goes on after a line on stdin.
"""

import asyncio
import os
import signal
import sys

from app.access.permissions import Permit
from app.cli import import_runs, main
from app.desk.writer import Writer


def is_time(database):
    if "PAUSE_WHEN" not in os.environ:
        return False
    with database.reading() as connection:
        if not connection.exec_driver_sql(os.environ["PAUSE_WHEN"]).scalar():
            return False
    print("paused", flush=True)
    return True


def pause_page(commit):
    async def pausing(permit, *arguments):
        if is_time(permit._desk.database):
            await asyncio.Event().wait()
        return await commit(permit, *arguments)

    return pausing


def pause_command(commit):
    def pausing(owner, *arguments):
        if is_time(getattr(owner, "database", owner)):
            del os.environ["PAUSE_WHEN"]
            sys.stdin.readline()
        return commit(owner, *arguments)

    return pausing


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a run in the background inherits it ignored
    if sys.argv[1] == "serve":
        Permit.submit = pause_page(Permit.submit)
        Permit.perform = pause_page(Permit.perform)
    else:
        Writer.execute = pause_command(Writer.execute)
        Writer.perform = pause_command(Writer.perform)
        import_runs.record = pause_command(import_runs.record)
    main()
