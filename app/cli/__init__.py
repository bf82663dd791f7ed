"""The command line. Commands import what they need when they run, so that the quick ones start quickly."""

import io
import os
import signal
import sys
from typing import Annotated

import typer

from app.cli import importing, people, records, reviewing, serving, simulating
from app.core.refusals import Refused

cli = typer.Typer(
    help="A cross ticket for futures and options brokers. It hosts its own market and connects to no exchange.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
cli.command()(serving.demo)
cli.command()(serving.serve)
cli.command()(reviewing.review)
cli.add_typer(people.user, name="user")
cli.add_typer(people.token, name="token")
cli.command("import")(importing.import_file)
cli.command()(records.export)
cli.command()(records.verify)
cli.command()(records.rebuild)
cli.command()(records.backup)
cli.command()(records.restore)
cli.command()(simulating.simulate)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"crossdesk {version('crossdesk')}")
        raise typer.Exit


@cli.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _terminate(number: int, _frame: object) -> None:
    """Left to itself, SIGTERM ends the process at once, with its temporary files still on disk."""
    sys.exit(128 + number)


def main() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not fail a command in an ASCII locale
    try:
        cli(prog_name="crossdesk")
    except Refused as refused:
        sys.exit(f"crossdesk: {refused}")
    except Exception as error:
        if os.environ.get("CROSSDESK_DEBUG"):
            raise
        from app.store.errors import describe

        sys.exit(f"crossdesk: {describe(error)}")
