"""python3 run bench [PART...]"""

import os
import platform
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import (
    book_size,
    browser,
    detection,
    engine,
    fanout,
    fix,
    history,
    importing,
    logs,
    review,
    throughput,
    timers,
)
from benchmarks.stores import Stores

PARTS = {
    "engine": engine.run,
    "book": book_size.run,
    "api": throughput.run,
    "fix": fix.run,
    "fanout": fanout.run,
    "timers": timers.run,
    "history": history.run,
    "review": review.run,
    "detection": detection.run,
    "import": importing.run,
    "logs": logs.run,
    "browser": browser.run,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
started = time.monotonic()
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
with TemporaryDirectory() as folder:
    stores = Stores(Path(folder))
    for name in sys.argv[1:] or PARTS:
        print(f"\n{name}", flush=True)
        PARTS[name](stores)
print(f"\nIt took {time.monotonic() - started:.0f} seconds.")
