"""Puts the routes together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from app.locations import STATIC
from app.web import errors, importing, operations, signin
from app.web.admin import hours, people, reference
from app.web.api import commands, market, openapi, records
from app.web.headers import SafeHeaders
from app.web.live import sockets
from app.web.oversight import alerts, consents, exports, talks, tickets
from app.web.services import Services
from app.web.workstation import consenting, draft, orders, screen, steps

# Routes are tried in order, so the busiest come first.
_MODULES = (
    *(commands, market, records, sockets, operations, signin),
    *(screen, draft, steps, orders, consenting),
    *(alerts, consents, talks, tickets, exports, importing),
    *(people, reference, hours),
)


def create_app(services: Services) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[dict[str, Services]]:
        await services.start()
        yield {"services": services}
        await services.stop()

    app = FastAPI(
        title="Crossdesk",
        version=version("crossdesk"),
        routes=[
            *(route for module in _MODULES for route in module.routes.all),
            Mount("/static", GZipMiddleware(StaticFiles(directory=STATIC))),
        ],
        middleware=[Middleware(SafeHeaders)],
        lifespan=lifespan,
        openapi_url=None,  # FastAPI's own pages load scripts from another site
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},  # it would export addresses, which hold ids
    )

    app.openapi = cache(partial(openapi.describe, app))  # type: ignore[method-assign]
    errors.install(app)
    return app
