"""Takes the API's commands straight to their routes, since the framework's layers cost about a tenth of an order."""

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from app.web.api import commands
from app.web.common.errors import EXPECTED, answer_error
from app.web.common.routing import GuardedRoute


class CommandShortcut:
    """For those whose path has no parameter. Each route still makes all of its own checks."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._routes = {
            route.path: route.app
            for route in commands.routes.all
            if isinstance(route, GuardedRoute) and route.methods == {"POST"} and not route.param_convertors
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route = self._routes.get(scope["path"]) if scope.get("method") == "POST" else None
        if route is None:
            return await self._app(scope, receive, send)
        try:
            return await route(scope, receive, send)
        except EXPECTED as error:
            response = await answer_error(Request(scope), error)
            return await response(scope, receive, send)
