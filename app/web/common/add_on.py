"""What the practice market may add to the site. A real desk has no add-on."""

from collections.abc import Sequence
from typing import Protocol

from starlette.routing import BaseRoute

from app.access.credentials import Identity
from app.web.common.page_socket import Showing
from app.web.common.pages import PageRequest
from app.web.common.services import Services
from app.web.live.hub import Topic


class AddOn(Protocol):
    @property
    def routes(self) -> Sequence[BaseRoute]: ...

    async def start(self, services: Services) -> None: ...

    async def beside_ticket(self, request: PageRequest) -> str: ...

    async def topics(self, services: Services, identity: Identity, showing: Showing) -> list[Topic]: ...


def add_on_of(request: PageRequest) -> AddOn | None:
    add_on: AddOn | None = request.http.scope["state"]["add_on"]
    return add_on
