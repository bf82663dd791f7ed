"""Exchanging a sign-in's code for its tokens, with the client's secret sent in a way that the provider accepts.

RFC 6749, section 2.3.1, has a client encode its id and secret before it puts them in a Basic header. Some providers
decode them, some do not, and some want them in the form instead. No metadata says whether a provider decodes, or which
method one client was registered for, so the methods are tried in turn, and one that is refused goes to the back.
"""

from base64 import b64encode
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

from app.access.provider_failures import SignInFailure, error_code

if TYPE_CHECKING:
    import httpx2

_BASIC, _POST = "client_secret_basic", "client_secret_post"


class AuthMethod(NamedTuple):
    name: str
    headers: dict[str, str]
    form: dict[str, str]


class TokenEndpoint:
    def __init__(self, client_id: str, secret: str | None) -> None:
        self._client_id = client_id
        self._secret = secret or ""
        self._refused: list[str] = []  # the names of methods, with the latest to be refused last

    @property
    def secrets(self) -> list[str]:
        """The secret in each form that is sent, since a provider may quote what it was sent."""
        headers = [method.headers["Authorization"].removeprefix("Basic ") for method in self._basic_methods()]
        return [self._secret, quote(self._secret, safe=""), *headers]

    async def exchange(
        self, http: "httpx2.AsyncClient", metadata: dict[str, Any], grant: dict[str, str]
    ) -> dict[str, Any]:
        secrets = [*self.secrets, grant["code"], grant["code_verifier"]]
        refusals = []
        for method in self._methods(metadata.get("token_endpoint_auth_methods_supported") or [_BASIC, _POST]):
            headers = {"Accept": "application/json", **method.headers}
            response = await http.post(metadata["token_endpoint"], data=grant | method.form, headers=headers)
            answer = _json_object(response)
            if response.is_success and answer and "error" not in answer:
                return answer
            error = error_code(answer.get("error"), secrets)
            refusals.append(f"{error} (HTTP {response.status_code}) to {method.name}")
            if error == "invalid_grant":
                # The code is at fault. Any other error may be about the secret: providers differ in which they give.
                break
            self._refused = [name for name in self._refused if name != method.name] + [method.name]
        raise SignInFailure(f"the provider answered {', then '.join(refusals)}")

    def _methods(self, offered: list[str]) -> list[AuthMethod]:
        if not self._secret:
            return [AuthMethod("a client with no secret", {}, {"client_id": self._client_id})]
        methods = self._basic_methods()
        if _POST in offered:
            post = AuthMethod(_POST, {}, {"client_id": self._client_id, "client_secret": self._secret})
            methods = [*methods, post] if _BASIC in offered else [post, *methods]
        places = {name: place for place, name in enumerate(self._refused)}
        return sorted(methods, key=lambda method: places.get(method.name, -1))

    def _basic_methods(self) -> list[AuthMethod]:
        plain = f"{self._client_id}:{self._secret}"
        encoded = f"{quote(self._client_id, safe='')}:{quote(self._secret, safe='')}"
        if plain == encoded:
            return [_basic(_BASIC, plain)]
        return [_basic(f"{_BASIC} as typed", plain), _basic(f"{_BASIC} encoded", encoded)]


def _basic(name: str, credentials: str) -> AuthMethod:
    try:
        octets = credentials.encode("latin-1")
    except UnicodeEncodeError:
        octets = credentials.encode()
    return AuthMethod(name, {"Authorization": f"Basic {b64encode(octets).decode()}"}, {})


def _json_object(response: "httpx2.Response") -> dict[str, Any]:
    """Empty if the body is anything else, such as a proxy's error page."""
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}
