"""Where a page asks how its long work is going."""

from fastapi import Response

from app.access.roles import ADMIN, COMPLIANCE
from app.web.common.pages import SignedIn
from app.web.common.routing import Routes

routes = Routes()


@routes.get("/jobs/{job}", COMPLIANCE | ADMIN)
async def job_progress(request: SignedIn, job: str) -> Response:
    return request.follow(request.services.jobs.get(request.user, job))
