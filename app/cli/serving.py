"""`serve` and `demo`."""

import logging
import os
import re
import socket
import ssl
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.mail_options import MailFrom, PublicUrl, SmtpCa, SmtpHost, SmtpPort, SmtpSecurity, SmtpUser, mail_config
from app.cli.options import Data, DatabaseUrl, Rulebooks, opened, record
from app.core.refusals import Refused, invalid

if TYPE_CHECKING:
    from app.fix.gateway import ListenConfig

DEFAULT_PORT, DEMO_FIX_PORT = 8000, 9878

Port = Annotated[
    int | None, typer.Option(envvar="CROSSDESK_PORT", min=0, max=65535, help="Default 8000; 0 picks a free one.")
]
FixPort = Annotated[
    int | None, typer.Option(envvar="CROSSDESK_FIX_PORT", min=0, max=65535, help="Also accept FIX 4.4 on this port.")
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
    fix_port: FixPort = None,
    fix_comp_id: Annotated[str, typer.Option(envvar="CROSSDESK_FIX_COMP_ID", help="Our CompID.")] = "CROSSDESK",
    fix_cert: Annotated[Path | None, typer.Option(envvar="CROSSDESK_FIX_CERT", help="A PEM chain, for TLS.")] = None,
    fix_key: Annotated[Path | None, typer.Option(envvar="CROSSDESK_FIX_KEY", help="Its private key.")] = None,
    oidc_issuer: Annotated[
        str | None, typer.Option(envvar="CROSSDESK_OIDC_ISSUER", metavar="URL", help="For company sign-in.")
    ] = None,
    oidc_client_id: Annotated[
        str | None, typer.Option(envvar="CROSSDESK_OIDC_CLIENT_ID", help="Its secret is CROSSDESK_OIDC_CLIENT_SECRET.")
    ] = None,
    smtp_host: SmtpHost = None,
    smtp_port: SmtpPort = None,
    smtp_security: SmtpSecurity = None,
    smtp_ca: SmtpCa = None,
    smtp_user: SmtpUser = None,
    mail_from: MailFrom = None,
    public_url: PublicUrl = None,
) -> None:
    """Run the desk, with no sample data."""
    from app.access.provider import Provider
    from app.access.users import list_users
    from app.cli.logs import configure_logging
    from app.desk.clock import SteadyClock
    from app.desk.desk import Desk
    from app.desk.writer import Writer
    from app.rulebooks import load_rulebooks
    from app.web.common.services import Services
    from app.web.server import Server, address_of, listen

    if bool(oidc_issuer) != bool(oidc_client_id):
        raise invalid("", "Give both --oidc-issuer and --oidc-client-id, or neither.")
    secret = os.environ.get("CROSSDESK_OIDC_CLIENT_SECRET")
    provider = Provider(oidc_issuer, oidc_client_id, secret) if oidc_issuer and oidc_client_id else None
    mail = mail_config(
        host=smtp_host,
        port=smtp_port,
        security=smtp_security,
        ca=smtp_ca,
        user=smtp_user,
        sender=mail_from,
        public_url=public_url,
    )
    books = load_rulebooks(rulebooks)
    with opened(data, database) as store:
        writer = Writer(store, books, SteadyClock())
        if store.path and not writer.lease.acquire():
            raise _already_served(store.path)
        listener = listen(host, DEFAULT_PORT if port is None else port)
        greeting = f"Crossdesk is at {address_of(listener)}"
        fix = _fix_config(host, fix_port, fix_comp_id, fix_cert, fix_key)
        greeting += f"\nFIX 4.4 is at {fix.address}, as {fix.comp_id}" if fix else ""
        if mail:
            greeting += f"\nMail goes through {mail.host} port {mail.port}. Officers' addresses are set at /admin/mail"
        with store.reading() as connection:
            if not list_users(connection):
                where = f"--data {store.path.parent}" if store.path else "--database URL"
                greeting += (
                    f"\nThere are no users yet. Add the first with:\n  crossdesk user add NAME --role admin {where}"
                )
        configure_logging(logging.INFO)
        services = Services(Desk(writer), rate_limit, fix, provider, mail)
        Server(services, lambda: print(greeting, flush=True), trusted_proxies).run_on(listener)


def demo(
    data: Data = None,
    database: DatabaseUrl = None,
    rulebooks: Rulebooks = None,
    port: Port = None,
    fix_port: FixPort = None,
    drills: Annotated[
        Path | None, typer.Option(envvar="CROSSDESK_DRILLS", help="A folder of your own drills, to add to ours.")
    ] = None,
) -> None:
    """Run a practice market with sample data, on 127.0.0.1."""
    from app.cli.logs import configure_logging
    from app.demo.drills.files import load_drills
    from app.demo.drills.pages import Drills
    from app.demo.drills.script import consents_on_file
    from app.demo.drills.trainer import Trainer
    from app.demo.makers import run_makers
    from app.demo.setup import fix_token, prepare
    from app.demo.upkeep import run_upkeep
    from app.desk.clock import SteadyClock
    from app.desk.desk import Desk
    from app.desk.writer import Writer
    from app.fix.gateway import ListenConfig
    from app.rulebooks import load_rulebooks
    from app.web.common.services import Services
    from app.web.server import Server, address_of

    books = load_rulebooks(rulebooks)
    library = load_drills(books, drills)
    listener = _listen_near(port, DEFAULT_PORT, "--port")
    fix = ListenConfig(_listen_near(fix_port, DEMO_FIX_PORT, "--fix-port"))
    with opened(data, database, Path("crossdesk-demo")) as store:
        clock = SteadyClock()
        sign_ins = prepare(store, books, clock.now(), consents_on_file(library.values()))
        writer = Writer(store, books, clock)
        if store.path and not writer.lease.acquire():
            raise _already_served(store.path)
        token = record(store, fix_token)
        services = Services(Desk(writer), fix=fix)
        lines = [
            "Crossdesk practice market: sample data, simulated market makers, and no exchange.",
            "",
            *(f"  user {name:<12}password {password}" for name, password in sign_ins.items()),
            "",
            f"FIX 4.4 is at {fix.address}, as {fix.comp_id}. Log on with SenderCompID trader and Password {token}",
            "",
            f"Open {address_of(listener)} and sign in as broker. Ctrl-C stops it, and the data is kept.\n",
        ]

        def ready() -> None:
            services.tasks.spawn(run_upkeep(services.desk))
            services.tasks.spawn(run_makers(services.desk, lambda: bool(services.sockets.open)))
            sys.stdout.write("\n".join(lines))
            sys.stdout.flush()

        configure_logging(logging.WARNING)
        Server(services, ready, add_on=Drills(Trainer(services.desk, library))).run_on(listener)


def _listen_near(port: int | None, usual: int, flag: str) -> socket.socket:
    """If no port was asked for and the usual one is taken, any will do."""
    from app.web.server import listen

    try:
        return listen("127.0.0.1", usual if port is None else port, flag)
    except Refused:
        if port is not None:
            raise
        return listen("127.0.0.1", 0)


def _fix_config(
    host: str, port: int | None, comp_id: str, cert: Path | None, key: Path | None
) -> "ListenConfig | None":
    from app.fix.gateway import ListenConfig
    from app.web.server import listen

    if (cert and port is None) or (key and not cert):
        raise invalid("", "--fix-key needs --fix-cert, and that needs --fix-port.")
    if not re.fullmatch("[!-~]{1,64}", comp_id):
        raise invalid("", "--fix-comp-id takes 1 to 64 printable ASCII characters, with no spaces.")
    tls = None
    if cert:
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            tls.load_cert_chain(cert, key, password="")
        except OSError as error:
            raise invalid(
                "", f"--fix-cert and --fix-key must be a PEM chain and its unencrypted key: {error}"
            ) from None
    return None if port is None else ListenConfig(listen(host, port, "--fix-port"), comp_id, tls)


def _already_served(path: Path) -> Refused:
    return invalid("", f"Another Crossdesk server is already running on {path.parent}. Stop it, or use another --data.")
