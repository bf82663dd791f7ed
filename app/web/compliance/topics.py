"""What is pushed to an officer's pages: the count of open alerts, their queue, and surveillance's lag."""

from app.access.credentials import Identity
from app.compliance.surveillance.alerts import QUEUE, count_open, list_alerts
from app.compliance.surveillance.service import read_lag
from app.store.ticket_names import names_in_alerts
from app.web.common.page_socket import Showing, live_region
from app.web.common.pages import PAGE_ROWS
from app.web.common.services import Services
from app.web.live.hub import Topic


async def compliance_topics(services: Services, identity: Identity, showing: Showing) -> list[Topic]:
    if identity.role != "compliance":
        return []
    desk, zone = services.desk, (await services.preferences(identity.name)).zone
    with_queue = showing.page if showing.page in ("alerts", "review") else ""

    async def show() -> str:
        count = live_region(desk, "alert-count", "compliance/alert_count.html", {"count": await desk.read(count_open)})
        if not with_queue:
            return count
        queue = await desk.read(lambda connection: list_alerts(connection, "open", None, PAGE_ROWS, QUEUE))
        context = {
            "alerts": queue,
            "ticket_names": await desk.read(lambda connection: names_in_alerts(connection, queue.items)),
            "status": "open",
            "zone": zone,
            "ticking": with_queue == "alerts",
            "filtered": False,
        }
        return count + live_region(desk, "alert-queue", "compliance/alert_rows.html", context)

    async def show_lag() -> str:
        context = {"lag": await desk.read(read_lag), "now": desk.clock.now(), "zone": zone}
        return live_region(desk, "surveillance-lag", "compliance/surveillance_lag.html", context)

    return [
        Topic(("alerts", zone, with_queue), ("alerts",), show, 0.25),
        Topic(("surveillance lag", zone), ("time",), show_lag, 0.5),
    ]
