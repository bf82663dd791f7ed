"""`serve` and `demo`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from app.cli.options import Data, DatabaseUrl, Rulebooks, opened
from app.core.refusals import Refused, invalid

DEFAULT_PORT = 8000

Port = Annotated[
    int | None, typer.Option(envvar="CROSSDESK_PORT", min=0, max=65535, help="Default 8000; 0 picks a free one.")
]


def serve(
    data: Data = None,
    database: DatabaseUrl = None,
    rulebooks: Rulebooks = None,
    host: Annotated[str, typer.Option(envvar="CROSSDESK_HOST")] = "127.0.0.1",
    port: Port = None,
    rate_limit: Annotated[
        int, typer.Option(envvar="CROSSDESK_RATE_LIMIT", min=0, help="Commands a second per user; 0 for no limit.")
    ] = 500,
    trusted_proxies: Annotated[
        str, typer.Option(envvar="CROSSDESK_TRUSTED_PROXIES", help="Addresses whose X-Forwarded headers are believed.")
    ] = "127.0.0.1",
) -> None:
    """Run the desk, with no sample data."""
    from app.access.users import list_users
    from app.cli.logs import configure_logging
    from app.desk.clock import SteadyClock
    from app.desk.desk import Desk
    from app.desk.writer import Writer
    from app.rulebooks import load_rulebooks
    from app.web.common.services import Services
    from app.web.server import Server, address_of, listen

    books = load_rulebooks(rulebooks)
    with opened(data, database) as store:
        writer = Writer(store, books, SteadyClock())
        if store.path and not writer.lease.acquire():
            raise _already_served(store.path)
        listener = listen(host, DEFAULT_PORT if port is None else port)
        greeting = f"Crossdesk is at {address_of(listener)}"
        with store.reading() as connection:
            if not list_users(connection):
                where = f"--data {store.path.parent}" if store.path else "--database URL"
                greeting += (
                    f"\nThere are no users yet. Add the first with:\n  crossdesk user add NAME --role admin {where}"
                )
        configure_logging(logging.INFO)
        Server(Services(Desk(writer), rate_limit), lambda: print(greeting, flush=True), trusted_proxies).run_on(
            listener
        )


def demo(data: Data = None, database: DatabaseUrl = None, rulebooks: Rulebooks = None, port: Port = None) -> None:
    """Run a practice market with sample data, on 127.0.0.1."""
    from app.cli.logs import configure_logging
    from app.demo.makers import run_makers
    from app.demo.setup import prepare
    from app.demo.upkeep import run_upkeep
    from app.desk.clock import SteadyClock
    from app.desk.desk import Desk
    from app.desk.writer import Writer
    from app.rulebooks import load_rulebooks
    from app.web.common.services import Services
    from app.web.server import Server, address_of, listen

    books = load_rulebooks(rulebooks)
    try:
        listener = listen("127.0.0.1", DEFAULT_PORT if port is None else port)
    except Refused:
        if port is not None:
            raise
        listener = listen("127.0.0.1", 0)
    with opened(data, database, Path("crossdesk-demo")) as store:
        clock = SteadyClock()
        sign_ins = prepare(store, books, clock.now())
        writer = Writer(store, books, clock)
        if store.path and not writer.lease.acquire():
            raise _already_served(store.path)
        services = Services(Desk(writer))
        lines = [
            "Crossdesk practice market: sample data, simulated market makers, and no exchange.",
            "",
            *(f"  user {name:<12}password {password}" for name, password in sign_ins.items()),
            "",
            f"Open {address_of(listener)} and sign in as broker. Ctrl-C stops it, and the data is kept.\n",
        ]

        def ready() -> None:
            services.tasks.spawn(run_upkeep(services.desk))
            services.tasks.spawn(run_makers(services.desk, lambda: bool(services.sockets.open)))
            sys.stdout.write("\n".join(lines))
            sys.stdout.flush()

        configure_logging(logging.WARNING)
        Server(services, ready).run_on(listener)


def _already_served(path: Path) -> Refused:
    return invalid("", f"Another Crossdesk server is already running on {path.parent}. Stop it, or use another --data.")
