"""The server's handle on the process that runs the passes."""

import asyncio
import os
import pickle
import subprocess
import sys
from contextlib import suppress

from app.compliance.surveillance.passes import Results
from app.compliance.verdicts.judge import Rulebooks
from app.desk.background import ending_of
from app.store.database import Database

_LONGEST_PASS_SECONDS = 60
_EXIT_SECONDS = 1


class PassFailed(Exception):
    """Its message is for the log."""


class SurveillanceProcess:
    """It is started when it is first needed, and again whenever it has ended."""

    def __init__(self, database: Database, rulebooks: Rulebooks) -> None:
        self._start_message = (database, dict(rulebooks))
        self._process: subprocess.Popen[bytes] | None = None

    async def run_pass(self, now: int) -> Results:
        messages: list[object] = [now]
        if self._process is None:
            self._process = _start()
            messages.insert(0, self._start_message)
        try:
            async with asyncio.timeout(_LONGEST_PASS_SECONDS):
                answer = await asyncio.to_thread(_exchange, self._process, messages)
        except TimeoutError:
            await self.end()
            raise PassFailed(f"its process gave no answer for {_LONGEST_PASS_SECONDS} seconds") from None
        except (EOFError, OSError, pickle.UnpicklingError):
            ending = await asyncio.to_thread(_how_it_ended, self._process)
            await self.end()
            raise PassFailed(f"its process {ending}") from None
        if isinstance(answer, str):
            raise PassFailed(answer)
        return answer

    async def end(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            await asyncio.to_thread(_reap, process)


def _start() -> subprocess.Popen[bytes]:
    # It must import the code that the server did, whatever the working directory holds.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(each or os.getcwd() for each in sys.path)}  # noqa: PTH109
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "app.compliance.surveillance"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
        process_group=0,  # Ctrl-C must not reach it while it is still starting
    )


def _exchange(process: subprocess.Popen[bytes], messages: list[object]) -> Results | str:
    assert process.stdin is not None and process.stdout is not None  # noqa: PT018
    for message in messages:
        pickle.dump(message, process.stdin)
    process.stdin.flush()
    answer: Results | str = pickle.load(process.stdout)
    return answer


def _how_it_ended(process: subprocess.Popen[bytes]) -> str:
    try:
        status = process.wait(_EXIT_SECONDS)
    except subprocess.TimeoutExpired:
        return "gave an answer that cannot be read"
    return ending_of(status)


def _reap(process: subprocess.Popen[bytes]) -> None:
    process.wait()
    for pipe in (process.stdin, process.stdout):
        if pipe is not None:
            with suppress(OSError):
                pipe.close()
