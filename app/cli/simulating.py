"""`simulate`."""

import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from app.cli.options import Rulebooks
from app.core.refusals import Refused
from app.rulebooks import load_rulebooks
from app.scenarios.reading import read_scenario
from app.scenarios.running import Run
from app.scenarios.timeline import timeline

_DIFFERS, _MALFORMED = 1, 2


def simulate(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    as_json: Annotated[bool, typer.Option("--json", help="One line of JSON for each file.")] = False,
    judge: Annotated[bool, typer.Option("--judge", help="Also give the verdicts and the alerts.")] = False,
    rulebooks: Rulebooks = None,
) -> None:
    """Run scenarios through the real engine, on simulated time. Exits with 1 on a difference, 2 on a bad file."""
    books, status = load_rulebooks(rulebooks), 0
    for file in files:
        try:
            run = Run(read_scenario(file.read_bytes()), books)
        except (Refused, OSError) as error:
            print(f"crossdesk: {file}: {getattr(error, 'strerror', error)}", file=sys.stderr)
            status = _MALFORMED
            continue
        judgement: list[str] = []
        if judge or run.scenario.expects_a_judgement:
            from app.compliance.surveillance.replay import judge_run

            judgement += judge_run(run, books).in_words()
        if as_json:
            sys.stdout.buffer.write(msgspec.json.encode(run.report) + b"\n")
        else:
            print(f"{file}: " + "\n".join([*timeline(run), *judgement]) + "\n")
        for difference in run.differences():
            print(f"{file}: {difference}", file=sys.stderr)
            status = max(status, _DIFFERS)
    raise typer.Exit(status)
