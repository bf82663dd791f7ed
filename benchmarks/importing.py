"""Importing 100,000 consents on the command line."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import report
from benchmarks.stores import Stores

ROWS = 100_000


def run(_stores: Stores) -> None:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "consents.csv"
        rows = (
            f"Invented Customer {n} LLC,2025-03-{n % 28 + 1:02d}T10:00:00Z,written,Agreement ref{n}\n"
            for n in range(ROWS)
        )
        file.write_text("owner,given_at,method,evidence\n" + "".join(rows), encoding="utf-8")
        started = time.perf_counter()
        command = [sys.executable, "-m", "app.cli", "import", "consents", str(file), "--data", f"{folder}/data"]
        subprocess.run(command, check=True, capture_output=True)
        report(f"{ROWS:,} consents", f"{time.perf_counter() - started:.1f} s")
