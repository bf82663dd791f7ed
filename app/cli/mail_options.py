"""The options of `serve` that turn mail on. Half a configuration is refused before the server starts."""

import ipaddress
import os
import re
import ssl
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import urlsplit

import typer

from app.core.refusals import invalid

if TYPE_CHECKING:
    from email.headerregistry import Address

    from app.compliance.mail.smtp import MailConfig, Security

_PASSWORD = "CROSSDESK_SMTP_PASSWORD"
_USUAL_PORTS = {"starttls": 587, "tls": 465, "none": 25}


def _option(variable: str, text: str, **more: Any) -> Any:
    return typer.Option(envvar=f"CROSSDESK_{variable}", help=text, rich_help_panel="Mail to officers", **more)


SmtpHost = Annotated[str | None, _option("SMTP_HOST", "The mail server. Without it, mail is off.", metavar="HOST")]
SmtpPort = Annotated[int | None, _option("SMTP_PORT", "Default 587, 465 for tls, or 25 for none.", min=1, max=65535)]
SmtpSecurity = Annotated[
    Literal["starttls", "tls", "none"] | None, _option("SMTP_SECURITY", "Default starttls, or tls on port 465.")
]
SmtpCa = Annotated[Path | None, _option("SMTP_CA", "PEM certificates to trust instead of the system's.")]
SmtpUser = Annotated[str | None, _option("SMTP_USER", f"Its password is {_PASSWORD}.")]
MailFrom = Annotated[str | None, _option("MAIL_FROM", "The sender's address.", metavar="ADDRESS")]
PublicUrl = Annotated[str | None, _option("PUBLIC_URL", "Where officers open the desk, for links.", metavar="URL")]


def mail_config(
    *,
    host: str | None = None,
    port: int | None = None,
    security: "Security | None" = None,
    ca: Path | None = None,
    user: str | None = None,
    sender: str | None = None,
    public_url: str | None = None,
) -> "MailConfig | None":
    from app.compliance.mail.smtp import MailConfig

    password = os.environ.get(_PASSWORD, "")
    if not host:
        others = {
            "--smtp-port": port,
            "--smtp-security": security,
            "--smtp-ca": ca,
            "--smtp-user": user,
            _PASSWORD: password,
            "--mail-from": sender,
            "--public-url": public_url,
        }
        if given := [name for name, value in others.items() if value]:
            raise invalid("", f"Mail needs --smtp-host. Give it, or leave out {' and '.join(given)}.")
        return None
    if not sender:
        raise invalid("", "--smtp-host needs --mail-from, the address that mail is sent from.")
    if not public_url:
        raise invalid("", "--smtp-host needs --public-url, the address at which officers open the desk.")
    if _ip_address(host) is None and not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", host, re.ASCII):
        raise invalid("", "--smtp-host takes only a name or an IP address. Give the port with --smtp-port.")
    security = security or ("tls" if port == _USUAL_PORTS["tls"] else "starttls")
    _check_sign_in(host, security, user, password)
    return MailConfig(
        host=host,
        port=port or _USUAL_PORTS[security],
        security=security,
        tls=_tls(security, ca),
        user=user,
        password=password,
        sender=_sender(sender),
        public_url=_public_url(public_url),
    )


def _ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    with suppress(ValueError):
        return ipaddress.ip_address(host)
    return None


def _check_sign_in(host: str, security: "Security", user: str | None, password: str) -> None:
    if bool(user) != bool(password):
        raise invalid("", f"Give both --smtp-user and the variable {_PASSWORD}, or neither.")
    if not re.fullmatch("[ -~]*", f"{user or ''}{password}"):
        raise invalid("", f"--smtp-user and {_PASSWORD} take only printable ASCII characters.")
    address = _ip_address(host)
    is_this_machine = address.is_loopback if address else host == "localhost"
    if user and security == "none" and not is_this_machine:
        raise invalid("", "With --smtp-security none, the password would cross the network unencrypted. Use starttls.")


def _tls(security: "Security", ca: Path | None) -> ssl.SSLContext | None:
    if security == "none":
        if ca:
            raise invalid("", "--smtp-ca needs --smtp-security starttls or tls.")
        return None
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise invalid("", f"--smtp-ca must be a file of PEM certificates: {error}") from None


def _sender(text: str) -> "Address":
    from email.headerregistry import Address

    from app.compliance.mail.settings import is_address

    named = re.fullmatch(r'"?([^<>"]{0,100}?)"? *<([^<>]*)>', text)
    name, address = named.groups() if named else ("Crossdesk", text)
    if not is_address(address) or not name.isprintable() or "=?" in name:
        raise invalid("", "--mail-from takes one address, such as desk@example.com or “Desk <desk@example.com>”.")
    return Address(name, addr_spec=address)


def _public_url(text: str) -> str:
    """Pages link to each other from the root, so the desk cannot be under a path."""
    url = text.rstrip("/")
    with suppress(ValueError):
        is_plain = re.fullmatch(r"https?://([\w.-]{1,253}|\[[0-9a-f:]+\])(:\d+)?", url, re.ASCII | re.IGNORECASE)
        if is_plain and urlsplit(url).port != 0:
            return url
    raise invalid("", "--public-url takes the desk's address with no path, such as https://desk.example.com.")
