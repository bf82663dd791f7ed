"""Routes for load balancers, monitoring and tools."""

from contextlib import suppress

from fastapi import Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from app.access.roles import ADMIN, PUBLIC
from app.compliance.surveillance.service import read_lag
from app.core.times import SECOND
from app.store.alerts import count_open_by_severity
from app.store.errors import UNREACHABLE
from app.store.upkeep import last_backup, last_import
from app.web.common.routing import Routes, services_of

routes = Routes()


@routes.get("/healthz", PUBLIC)
async def health(request: Request) -> Response:
    services = services_of(request)
    well, status = services.desk.ready and services.can_read, services.desk.status
    return JSONResponse({"status": "stalled" if status == "ready" and not well else status}, 200 if well else 503)


@routes.get("/metrics", ADMIN)
async def metrics(request: Request) -> Response:
    """Not public: a count of commands or timers would betray private activity."""
    services = services_of(request)
    measured = services.desk.metrics
    with suppress(*UNREACHABLE):  # the other figures matter most when the database is down
        lag = await services.desk.read(read_lag)
        measured.surveillance_lag_entries.set(lag.entries)
        measured.surveillance_lag_seconds.set(lag.seconds(services.desk.clock.now()))
        measured.crosses_to_judge.set(lag.crosses)
        for severity, count in (await services.desk.read(count_open_by_severity)).items():
            measured.open_alerts.labels(severity).set(count)
        backup, imported = await services.desk.read(lambda db: (last_backup(db), last_import(db)))
        measured.last_backup.set(backup.at / SECOND if backup else 0)
        measured.last_import.set(imported.at / SECOND if imported else 0)
    return Response(generate_latest(measured.registry), media_type=CONTENT_TYPE_LATEST)


@routes.get("/openapi.json", PUBLIC)
@routes.get("/api/v1/openapi.json", PUBLIC, include_in_schema=False)
async def description(request: Request) -> Response:
    return JSONResponse(request.app.openapi())
