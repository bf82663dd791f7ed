"""What the log says when a company sign-in fails. It names the cause, and never a secret, a code or a token."""

import logging
import os
import re
import ssl
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from app.core.refusals import Refused

log = logging.getLogger("crossdesk.provider")

_LONGEST_QUOTE = 200
_SHORTEST_SECRET = 6  # anything shorter would match parts of ordinary words


class SignInFailure(Exception):
    """Its message is safe to log: any text from outside has been through `quoted` or `error_code`."""


def log_failure(cause: str) -> None:
    log.warning("company sign-in failed: %s", cause)


def quoted(value: object, secrets: Iterable[str] = ()) -> str:
    """Text from outside, in quotes, on one line and of bounded length."""
    return ascii(_without(secrets, str(value))[:_LONGEST_QUOTE])


def error_code(value: object, secrets: Iterable[str] = ()) -> str:
    """An OAuth error code is one word, so whatever follows the first is left out."""
    word = re.match(r"[\w.-]{1,64}", _without(secrets, str(value or "")), re.ASCII)
    return word[0] if word else "no readable error code"


@contextmanager
def failing(step: str, told_to_user: str) -> Iterator[None]:
    """Whatever goes wrong, it is logged and nobody is let in."""
    try:
        yield
    except Exception as error:
        log_failure(f"{step}: {_cause_of(error)}")
        raise Refused("unavailable", told_to_user, "Try again shortly, or tell your administrator.") from None


def _without(secrets: Iterable[str], text: str) -> str:
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= _SHORTEST_SECRET:
            text = text.replace(secret, "[hidden]")
    return text


def _cause_of(error: Exception) -> str:
    """A library's own message can quote a token, so only fields that cannot are used."""
    import httpx2
    from joserfc.errors import ClaimError, JoseError

    match error:
        case SignInFailure():
            return str(error)
        case ClaimError():
            return f"the claim {quoted(error.claim)} failed ({error.error})"
        case JoseError():
            return f"its signature or form was refused ({error.error})"
        case httpx2.HTTPStatusError():
            return f"the provider answered HTTP {error.response.status_code}"
        case httpx2.TimeoutException():
            return "the provider did not answer in time"
        case httpx2.TransportError():
            return _connection_cause(error)
        case OSError() if authorities := os.environ.get("SSL_CERT_FILE"):
            return f"SSL_CERT_FILE names {quoted(authorities)}, which is not a readable file of PEM certificates"
    return f"the provider's answer could not be read ({type(error).__name__})"


def _connection_cause(error: Exception) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            reason = quoted(getattr(cause, "verify_message", cause))
            return (
                f"the provider's certificate is not trusted: {reason}. "
                "To trust your company's own certificate authority, set SSL_CERT_FILE"
            )
        cause = cause.__cause__ or cause.__context__
    return f"the connection to the provider failed ({type(error).__name__})"
