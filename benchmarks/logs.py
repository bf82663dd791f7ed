"""Importing FIX logs of two lengths on the command line: time, and the process's peak memory."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from app.core.times import SECOND
from app.fix.codec import frame, timestamp
from benchmarks.measuring import report
from benchmarks.stores import Stores

SIZES = (100_000, 1_000_000)
MOST_MEGABYTES, MOST_TIMES_LONGER = 300, 12
_START = 1_772_500_000 * SECOND
_ORDERS_TO_A_CROSS = 200


def run(_stores: Stores) -> None:
    seconds = [measure(size) for size in SIZES]
    ratio = seconds[1] / seconds[0]
    report(
        "ten times the messages", f"{ratio:.1f}x the time", ratio <= MOST_TIMES_LONGER, f"at most {MOST_TIMES_LONGER}x"
    )


def measure(size: int) -> float:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "session.log"
        with file.open("wb") as log:
            log.writelines(islice(_lines(), size))
        command = [sys.executable, "-m", "app.cli", "import", "outside-crosses", str(file), "--data", f"{folder}/data"]
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    if status:
        sys.exit("The import of the log failed.")
    megabytes = usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)
    figures = f"{seconds:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s of processor), {megabytes:.0f} MB"
    report(f"{size:,} FIX messages", figures, megabytes < MOST_MEGABYTES, f"under {MOST_MEGABYTES} MB")
    return seconds


def _lines() -> Iterator[bytes]:
    for number, (at, kind, body) in enumerate(_messages(), 1):
        ends = ("CME", "ABC123N") if kind == "8" else ("ABC123N", "CME")
        message = frame(kind, *ends, number, at, f"{body}|".replace("|", "\x01").encode())
        yield b"%b : %b\n" % (timestamp(at).encode(), message)


def _messages() -> Iterator[tuple[int, str, str]]:
    """A logon with a password, then orders that are accepted and filled, and now and then an RFQ and a cross."""
    yield _START, "A", "95=8|96=invented|98=0|108=30"
    for number in count():
        at = _START + number * SECOND // 5
        contract = f"55=ZN|107=ZNM6|44={110 + number % 50}|60={timestamp(at)}|1028=Y"
        sides = [f"54={side}|11=O{number}-{side}|1=A{(number + side) % 40}|38=10" for side in (1, 2)]
        if number % _ORDERS_TO_A_CROSS:
            sides = [sides[number % 2]]
            yield at, "D", f"{sides[0]}|40=2|{contract}"
        else:
            contract += f"|548=X{number}"
            yield at, "R", f"131=Q{number}|146=1|55=ZN|107=ZNM6|54=8"
            yield at, "s", f"549=3|550=0|40=2|{contract}|552=2|{'|'.join(sides)}"
        for place, side in enumerate(sides):
            order = f"37={number}{place}|{side}|{contract}|48=4711|59=0|6=0"
            yield at, "8", f"150=0|39=0|17=A{number}{place}|{order}|14=0|151=10"
            yield at, "8", f"150=2|39=2|17=F{number}{place}|{order}|14=10|151=0|31={110 + number % 50}|32=10|442=1"
