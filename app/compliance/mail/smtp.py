"""Hands one message to the firm's mail server."""

import asyncio
import smtplib
import socket
import ssl
import threading
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import dataclass, field
from email.headerregistry import Address
from email.message import EmailMessage
from typing import Literal

Security = Literal["starttls", "tls", "none"]

_LONGEST_REPLY = 200


@dataclass(frozen=True, kw_only=True)
class MailConfig:
    host: str
    port: int
    security: Security
    sender: Address
    public_url: str
    tls: ssl.SSLContext | None = None
    user: str | None = None
    password: str = field(default="", repr=False)
    greeting_seconds: float = 30  # for each answer before the message itself
    message_seconds: float = 300  # for everything. Giving up on a server that is only slow would double its mail.


class NotSent(Exception):
    """Its text is the cause, for the administrator."""


async def send(config: MailConfig, message: EmailMessage, address: str) -> None:
    """Returns once the server has accepted the message.

    It uses a daemon thread of its own. A hung server would fill the pool that pages read through, and Python
    waits for that pool before it exits.
    """
    client = _client(config)
    accepted: Future[None] = Future()
    accepted.set_running_or_notify_cancel()
    abandoned = threading.Event()
    arguments = (client, config, message, address, accepted, abandoned)
    threading.Thread(target=_deliver, args=arguments, name="mail", daemon=True).start()
    try:
        async with asyncio.timeout(config.message_seconds):
            await asyncio.wrap_future(accepted)
    except TimeoutError as error:
        raise NotSent(_cause(error, config)) from None
    finally:
        abandoned.set()
        if not accepted.done() and (connection := client.sock):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


def _client(config: MailConfig) -> smtplib.SMTP:
    """Not yet connected. Without a name to greet with, smtplib would wait for DNS to find one."""
    name, seconds = config.sender.domain, config.greeting_seconds
    if config.security == "tls":
        client: smtplib.SMTP = smtplib.SMTP_SSL(local_hostname=name, timeout=seconds, context=config.tls)
    else:
        client = smtplib.SMTP(local_hostname=name, timeout=seconds)
    # The certificate is checked against this name, which smtplib sets only if its constructor connects.
    vars(client)["_host"] = config.host
    return client


def _deliver(
    client: smtplib.SMTP,
    config: MailConfig,
    message: EmailMessage,
    address: str,
    accepted: Future[None],
    abandoned: threading.Event,
) -> None:
    with closing(client):
        try:
            code, greeting = client.connect(config.host, config.port)
            if code != 220:
                raise smtplib.SMTPConnectError(code, greeting)
            if config.security == "starttls":
                client.starttls(context=config.tls)
            if config.user:
                client.login(config.user, config.password)
            if abandoned.is_set() or client.sock is None:
                raise TimeoutError
            client.sock.settimeout(config.message_seconds)
            client.sendmail(config.sender.addr_spec, [address], message.as_bytes())
        except Exception as error:
            accepted.set_exception(NotSent(_cause(error, config)))
        else:
            accepted.set_result(None)
            with suppress(OSError):  # the message has gone, however the server says goodbye
                client.sock.settimeout(config.greeting_seconds)
                client.quit()


def _cause(error: Exception, config: MailConfig) -> str:
    # smtplib reports a read that timed out as a closed connection.
    if isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError):
        return f"The mail server at {config.host} port {config.port} did not answer in time."
    match error:
        case smtplib.SMTPRecipientsRefused():
            return f"The mail server refused the address: {_reply(*next(iter(error.recipients.values())))}"
        case smtplib.SMTPAuthenticationError():
            return f"The mail server refused the user or password: {_reply(error.smtp_code, error.smtp_error)}"
        case smtplib.SMTPSenderRefused():
            return f"The mail server refused the sender: {_reply(error.smtp_code, error.smtp_error)}"
        case smtplib.SMTPResponseException():
            return f"The mail server answered: {_reply(error.smtp_code, error.smtp_error)}"
        case smtplib.SMTPNotSupportedError():
            return f"{error} Check --smtp-security, --smtp-port and --smtp-user."
        case ssl.SSLCertVerificationError():
            return f"The mail server's certificate was not accepted: {error.verify_message.rstrip('.')}. See --smtp-ca."
        case ssl.SSLError():
            return f"TLS with the mail server failed: {error.reason}. Check --smtp-security and --smtp-port."
    reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return f"The connection to {config.host} port {config.port} failed: {reason.rstrip('.')}."


def _reply(code: int, text: bytes | str) -> str:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    printable = "".join(character if character.isprintable() else " " for character in words)
    return f"{code} {printable[:_LONGEST_REPLY]}"
