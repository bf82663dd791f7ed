"""Importing FIX logs and call records of two lengths on the command line: time, and the process's peak memory."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from itertools import count, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from app.core.times import SECOND
from app.fix.wire.codec import frame, timestamp
from benchmarks.measuring import report
from benchmarks.stores import Stores

SIZES = (100_000, 1_000_000)
MOST_MEGABYTES, MOST_TIMES_LONGER = 300, 12
_START = 1_772_500_000 * SECOND
_ORDERS_TO_A_CROSS = 200


class Source(NamedTuple):
    what: str
    kind: str  # as `crossdesk import` names it
    lines: Callable[[], Iterator[bytes]]


def run(_stores: Stores) -> None:
    for source in (FIX_LOG, CALL_RECORDS):
        compare(source)


def compare(source: Source) -> None:
    seconds = [measure(source, size) for size in SIZES]
    ratio, target = seconds[1] / seconds[0], f"at most {MOST_TIMES_LONGER}x"
    report(f"ten times the {source.what}", f"{ratio:.1f}x the time", ratio <= MOST_TIMES_LONGER, target)


def measure(source: Source, size: int) -> float:
    with TemporaryDirectory() as name:
        folder = Path(name)
        _import(folder, "outside-accounts", iter([b"id,owner,kind\n", b"A1,Sample Customer,customer\n"]))
        _import(folder, "contacts", iter([b"contact,customer\n", b"3125550100,Sample Customer\n"]))
        seconds, megabytes = _import(folder, source.kind, islice(source.lines(), size))
    figures = f"{seconds:.1f} s, {megabytes:.0f} MB"
    report(f"{size:,} {source.what}", figures, megabytes < MOST_MEGABYTES, f"under {MOST_MEGABYTES} MB")
    return seconds


def _import(folder: Path, kind: str, lines: Iterator[bytes]) -> tuple[float, float]:
    """Its time, and its peak memory in megabytes."""
    with (folder / kind).open("wb") as file:
        file.writelines(lines)
    command = [sys.executable, "-m", "app.cli", "import", kind, str(folder / kind), "--data", str(folder / "data")]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The import of {kind} failed.")
    return time.perf_counter() - started, usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)


def _calls() -> Iterator[bytes]:
    """Cisco's layout. Calls come from a hundred numbers, of which one is a customer's."""
    yield (
        b"cdrRecordType,globalCallID_callManagerId,globalCallID_callId,dateTimeOrigination,callingPartyNumber,"
        b"originalCalledPartyNumber,finalCalledPartyNumber,dateTimeConnect,dateTimeDisconnect,pkid\n"
    )
    for number in count():
        at = _START // SECOND + number
        yield f"1,1,{number},{at},31255501{number % 100:02d},4100,4100,{at + 4},{at + 90},p{number}\n".encode()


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


FIX_LOG = Source("FIX messages", "outside-crosses", _lines)
CALL_RECORDS = Source("call records", "communications", _calls)
