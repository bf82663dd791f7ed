"""`user` and `token`. They work while a server runs."""

import sys
import time
from collections.abc import Callable
from difflib import get_close_matches
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.options import OPERATOR, Data, DatabaseUrl, opened, record
from app.core.records.users import Role
from app.core.refusals import invalid

if TYPE_CHECKING:
    from app.store.journal import Ledger

user = typer.Typer(help="Add and change users.", no_args_is_help=True)
token = typer.Typer(help="Add and revoke API tokens.", no_args_is_help=True)

PasswordStdin = Annotated[bool, typer.Option("--password-stdin", help="Read the password from standard input.")]


def _password_hash(from_stdin: bool) -> str:
    from app.access.users import hash_password

    if from_stdin:
        return hash_password(sys.stdin.readline().rstrip("\r\n"))
    return hash_password(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))


def _change(data: Data, database: DatabaseUrl, work: Callable[["Ledger"], None]) -> None:
    """Returns once a running server has had time to notice."""
    from app.access.doorkeeper import POLL_SECONDS

    with opened(data, database, purpose="write") as store:
        record(store, work)
    time.sleep(2.5 * POLL_SECONDS)


@user.command("add")
def add_user(
    name: str,
    role: Annotated[Role, typer.Option()],
    password_stdin: PasswordStdin = False,
    data: Data = None,
    database: DatabaseUrl = None,
) -> None:
    """Add a user. At a terminal it asks for a password; elsewhere, without one, the user can use tokens only."""
    from app.access import users

    password = _password_hash(password_stdin) if password_stdin or sys.stdin.isatty() else None
    with opened(data, database) as store:
        record(store, lambda ledger: users.add_user(ledger, OPERATOR, name, role, password))
    print(
        f"Added {name} as {role}" + ("." if password else ", with no password: set one with crossdesk user password.")
    )


@user.command("password")
def set_password(
    name: str, password_stdin: PasswordStdin = False, data: Data = None, database: DatabaseUrl = None
) -> None:
    """Set a user's password, and end their sign-ins."""
    from app.access import users

    password = _password_hash(password_stdin)
    _change(data, database, lambda ledger: users.set_password(ledger, OPERATOR, name, password))
    print(f"Set the password of {name}.")


@user.command("disable")
def disable_user(name: str, data: Data = None, database: DatabaseUrl = None) -> None:
    """Shut a user out, and cancel their orders and tickets: at once, or when a server next starts."""
    _set_disabled(name, True, data, database)


@user.command("enable")
def enable_user(name: str, data: Data = None, database: DatabaseUrl = None) -> None:
    """Let a disabled user back in."""
    _set_disabled(name, False, data, database)


# A subject may begin with a dash, as Entra's can, so a word that is none of the options is taken as an argument.
@user.command("link", context_settings={"ignore_unknown_options": True})
def link_user(
    context: typer.Context,
    name: str,
    subject: str,
    issuer: Annotated[
        str | None, typer.Option(envvar="CROSSDESK_OIDC_ISSUER", help="Default: the first one used.")
    ] = None,
    password_off: Annotated[bool, typer.Option("--password-off", help="They can then sign in no other way.")] = False,
    data: Data = None,
    database: DatabaseUrl = None,
) -> None:
    """Tie a user to a subject at the company's provider."""
    from app.access import company

    if not subject:
        raise invalid("subject", "The subject is empty.")
    _refuse_mistyped_option(context, subject)
    _change(
        data,
        database,
        lambda ledger: company.link(ledger, OPERATOR, name, subject, issuer and issuer.rstrip("/"), password_off),
    )
    print(f"Linked {name}.")


def _refuse_mistyped_option(context: typer.Context, subject: str) -> None:
    if not subject.startswith("-") or "--" in sys.argv:
        return
    options = [name for each in context.command.get_params(context) for name in each.opts if name.startswith("--")]
    meant = ["--help"] if subject == "-h" else get_close_matches(subject.partition("=")[0], options, cutoff=0.8)
    if meant:
        raise invalid("subject", f"{subject} looks like the option {meant[0]}. If it is the subject, put -- before it.")


@user.command("unlink")
def unlink_user(name: str, data: Data = None, database: DatabaseUrl = None) -> None:
    """End a user's company sign-in. Any password of theirs works again."""
    from app.access import company

    _change(data, database, lambda ledger: company.link(ledger, OPERATOR, name, "", None, False))
    print(f"Unlinked {name}.")


@user.command("reset-codes")
def reset_codes(name: str, data: Data = None, database: DatabaseUrl = None) -> None:
    """Forget a user's authenticator and recovery codes, and end their sign-ins."""
    from app.access import codes

    _change(data, database, lambda ledger: codes.turn_off(ledger, OPERATOR, name, is_reset=True))
    print(f"Reset the codes of {name}.")


def _set_disabled(name: str, disabled: bool, data: Data, database: DatabaseUrl) -> None:
    from app.access import users

    _change(data, database, lambda ledger: users.change_user(ledger, OPERATOR, name, disabled=disabled))
    print(f"{'Disabled' if disabled else 'Enabled'} {name}.")


@token.command("add")
def add_token(
    name: str,
    label: str = "",
    days: Annotated[int | None, typer.Option(help="It expires after this many.")] = None,
    data: Data = None,
    database: DatabaseUrl = None,
) -> None:
    """Print a new token for a user. It is stored hashed, and cannot be shown again."""
    from app.access import credentials

    with opened(data, database, purpose="write") as store:
        print(record(store, lambda ledger: credentials.add_token(ledger, OPERATOR, name, label, days)))


@token.command("revoke")
def revoke_token(
    token_id: Annotated[str, typer.Argument(metavar="ID")], data: Data = None, database: DatabaseUrl = None
) -> None:
    """Revoke a token. Its ID is the eight characters after cd_."""
    from app.access import credentials

    token_id = token_id.removeprefix("cd_")[:8]
    _change(data, database, lambda ledger: credentials.revoke_token(ledger, OPERATOR, token_id))
    print(f"Revoked token {token_id}.")
