"""The company's OpenID Connect provider: the code flow with PKCE, through Authlib."""

from importlib.util import find_spec
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from app.access.provider_failures import SignInFailure, error_code, failing, log_failure, quoted
from app.access.token_endpoint import TokenEndpoint
from app.core.refusals import invalid

_TIMEOUT_SECONDS = 5
_UNREACHABLE = "Your company's sign-in cannot be reached, or is not set up as expected."
_UNCONFIRMED = "Your company's sign-in could not be reached, or did not confirm who you are."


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
        if find_spec("authlib") is None or find_spec("httpx2") is None:
            raise invalid("", "Company sign-in needs the oidc extra: pip install '.[oidc]'.")
        self.issuer = issuer.rstrip("/")
        self._client_id = client_id
        self._token_endpoint = TokenEndpoint(client_id, secret)

    async def begin(self, callback: str) -> Attempt:
        """It asks the provider each time, so that nobody is sent to one that is down."""
        from authlib.integrations.starlette_client import OAuth

        client = OAuth().register(
            "company",
            client_id=self._client_id,
            server_metadata_url=f"{self.issuer}/.well-known/openid-configuration",
            client_kwargs={"scope": "openid", "code_challenge_method": "S256", "timeout": _TIMEOUT_SECONDS},
        )
        with failing("reading the provider's configuration", _UNREACHABLE):
            self._check_metadata(await client.load_server_metadata())
            made = await client.create_authorization_url(callback)
        return Attempt(client, made["url"], callback, made["state"], made["nonce"], made["code_verifier"])

    async def subject_of(self, attempt: Attempt, code: str) -> str:
        import httpx2

        metadata = await attempt.client.load_server_metadata()  # as it was read when the attempt began
        grant = {
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": attempt.callback,
            "code_verifier": attempt.verifier,
        }
        with failing("exchanging the code", _UNCONFIRMED):
            async with httpx2.AsyncClient(timeout=_TIMEOUT_SECONDS) as http:
                tokens = await self._token_endpoint.exchange(http, metadata, grant)
            if not tokens.get("id_token"):
                raise SignInFailure("the provider's answer has no id_token")
        with failing("reading the provider's keys", _UNCONFIRMED):
            await attempt.client.fetch_jwk_set()
        secrets = [*self._token_endpoint.secrets, code, str(tokens.get("access_token", ""))]

        def check_issuer(_claims: object, named: object) -> bool:
            if named != metadata["issuer"]:
                expected = quoted(metadata["issuer"])
                raise SignInFailure(f"the claim 'iss' is {quoted(named, secrets)}, but the issuer is {expected}")
            return True

        wanted = {
            "iss": {"essential": True, "validate": check_issuer},
            "aud": {"essential": True, "value": self._client_id},
            "nonce": {"essential": True, "value": attempt.nonce},
        }
        with failing("checking the ID token", _UNCONFIRMED):
            claims = await attempt.client.parse_id_token(tokens, attempt.nonce, claims_options=wanted)
            return str(claims["sub"])

    def log_refusal(self, error: str) -> None:
        """The provider sent the browser back with an error, such as access_denied, in place of a code."""
        log_failure(f"the provider sent the browser back with {error_code(error, self._token_endpoint.secrets)}")

    def _check_metadata(self, metadata: dict[str, Any]) -> None:
        for name in ("issuer", "authorization_endpoint", "token_endpoint"):
            if not metadata.get(name):
                raise SignInFailure(f"it has no {name}")
        if str(metadata["issuer"]).rstrip("/") != self.issuer:
            named = quoted(metadata["issuer"], self._token_endpoint.secrets)
            raise SignInFailure(f"it names the issuer {named}, but --oidc-issuer is {quoted(self.issuer)}")
