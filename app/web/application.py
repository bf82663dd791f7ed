"""Puts the routes together."""

import mimetypes
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from app.imports.communications.monitor import MatchMonitor
from app.imports.interruptions import ImportMonitor
from app.locations import STATIC
from app.web.admin import aliases, firm, fix, hours, instruments, mail, people, reference, sign_in
from app.web.api import api_reference, commands, market, openapi, operations, records, shorthand, stream
from app.web.api import outside as outside_api
from app.web.api.feed import Feed
from app.web.api.shortcut import CommandShortcut
from app.web.common import customer_form, errors, fix_log, job_routes, link_form, page_socket
from app.web.common.add_on import AddOn
from app.web.common.headers import SafeHeaders
from app.web.common.services import Services
from app.web.compliance import (
    alerts,
    archives,
    consents,
    contacts,
    customers,
    daily_files,
    exports,
    folder,
    late_records,
    outside,
    outside_accounts,
    outside_instruments,
    product_map,
    review,
    talks,
    tickets,
    unfinished_imports,
)
from app.web.compliance.topics import compliance_topics
from app.web.customer import agreeing
from app.web.signin import company, one_time_codes, passwords, preferences
from app.web.supervisor import actions, overview
from app.web.workstation import consenting, draft, history, lookups, opening, orders, recap, screen, steps, strategy
from app.web.workstation.topics import workstation_topics

# Routes are tried in order, so the busiest come first.
_MODULES = (
    commands,
    market,
    records,
    stream,
    page_socket,
    operations,
    passwords,
    preferences,
    screen,
    draft,
    opening,
    steps,
    orders,
    consenting,
    strategy,
    lookups,
    history,
    recap,
    alerts,
    consents,
    talks,
    tickets,
    exports,
    job_routes,
    customer_form,
    review,
    outside,
    unfinished_imports,
    customers,
    link_form,
    agreeing,
    outside_accounts,
    outside_instruments,
    product_map,
    daily_files,
    contacts,
    archives,
    late_records,
    overview,
    actions,
    people,
    reference,
    instruments,
    hours,
    fix,
    sign_in,
    company,
    one_time_codes,
    api_reference,
    aliases,
    fix_log,
    firm,
    mail,
    shorthand,
    folder,
    outside_api,
)
_TOPIC_SOURCES: list[page_socket.TopicSource] = [
    compliance_topics,
    page_socket.strip_topics,
    workstation_topics,
    overview.supervisor_topics,
]
# Windows takes these from its registry, where another program may have made a script plain text.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def create_app(services: Services, add_on: AddOn | None = None) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[dict[str, object]]:
        feed = Feed(services.desk)
        services.desk.listeners.append(feed)
        await services.start()
        import_monitor = ImportMonitor(services.desk)
        services.tasks.spawn(import_monitor.run())
        match_monitor = MatchMonitor(services.desk)
        services.desk.listeners.append(match_monitor)
        services.tasks.spawn(match_monitor.run())
        if add_on:
            await add_on.start(services)
        yield {
            "add_on": add_on,
            "match_monitor": match_monitor,
            "services": services,
            "feed": feed,
            "topic_sources": [*_TOPIC_SOURCES, add_on.topics] if add_on else _TOPIC_SOURCES,
            "import_monitor": import_monitor,
        }
        await services.stop()

    for suffix, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app = FastAPI(
        title="Crossdesk",
        version=version("crossdesk"),
        routes=[
            *(route for module in _MODULES for route in module.routes.all),
            *(add_on.routes if add_on else ()),
            Mount("/static", GZipMiddleware(StaticFiles(directory=STATIC))),
        ],
        middleware=[Middleware(SafeHeaders), Middleware(CommandShortcut)],
        lifespan=lifespan,
        openapi_url=None,  # FastAPI's own pages load scripts from another site
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},  # it would export addresses, which hold ids
    )

    app.openapi = cache(partial(openapi.describe, app))  # type: ignore[method-assign]
    errors.install(app)
    return app
