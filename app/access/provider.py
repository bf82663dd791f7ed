"""The company's OpenID Connect provider: the code flow with PKCE, through Authlib."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from app.core.refusals import Refused, invalid

log = logging.getLogger("crossdesk.provider")

_TIMEOUT_SECONDS = 5


class Attempt(NamedTuple):
    """One sign-in, between leaving for the provider and coming back."""

    client: Any
    address: str  # where the browser is sent
    callback: str
    state: str
    nonce: str
    verifier: str


class Provider:
    def __init__(self, issuer: str, client_id: str, secret: str | None) -> None:
        parts = urlsplit(issuer)
        if parts.scheme != "https" and (parts.scheme, parts.hostname) not in {
            ("http", "127.0.0.1"),
            ("http", "localhost"),
            ("http", "::1"),
        }:
            raise invalid("", "--oidc-issuer must be an https address, or an http one on this machine.")
        if find_spec("authlib") is None:
            raise invalid("", "Company sign-in needs the oidc extra: pip install '.[oidc]'.")
        self.issuer, self._client_id, self._secret = issuer.rstrip("/"), client_id, secret

    async def begin(self, callback: str) -> Attempt:
        """It asks the provider each time, so that nobody is sent to one that is down."""
        from authlib.integrations.starlette_client import OAuth

        client = OAuth().register(
            "company",
            client_id=self._client_id,
            client_secret=self._secret,
            server_metadata_url=f"{self.issuer}/.well-known/openid-configuration",
            client_kwargs={"scope": "openid", "code_challenge_method": "S256", "timeout": _TIMEOUT_SECONDS},
        )
        with _failing("Your company's sign-in cannot be reached, or is not set up as expected."):
            if (await client.load_server_metadata())["issuer"].rstrip("/") != self.issuer:
                raise ValueError("the provider names another issuer")
            made = await client.create_authorization_url(callback)
        return Attempt(client, made["url"], callback, made["state"], made["nonce"], made["code_verifier"])

    async def subject_of(self, attempt: Attempt, code: str) -> str:
        client = attempt.client
        with _failing("Your company's sign-in could not be reached, or did not confirm who you are."):
            token = await client.fetch_access_token(attempt.callback, code=code, code_verifier=attempt.verifier)
            wanted = {
                "iss": (await client.load_server_metadata())["issuer"],
                "aud": self._client_id,
                "nonce": attempt.nonce,
            }
            options = {name: {"essential": True, "value": value} for name, value in wanted.items()}
            claims = await client.parse_id_token(token, attempt.nonce, claims_options=options)
            return str(claims["sub"])


@contextmanager
def _failing(reason: str) -> Iterator[None]:
    """Whatever goes wrong, nobody is let in. An error's text can quote a token, so only its kind is logged."""
    try:
        yield
    except Exception as error:
        log.warning("company sign-in failed: %s", type(error).__name__)
        raise Refused("unavailable", reason, "Try again shortly, or tell your administrator.") from None
