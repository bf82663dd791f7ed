"""What the pages that list crosses share."""

from app.compliance.verdicts.case import Source
from app.compliance.verdicts.current import CurrentVerdicts
from app.compliance.verdicts.lists import CrossFilter, CrossList, list_crosses
from app.core.parsing import parse
from app.store.rows import Page
from app.web.common.forms import Form
from app.web.common.owners import sought_owner
from app.web.common.pages import PAGE_ROWS, PageRequest


def cross_filter(request: PageRequest, form: Form, source: Source) -> CrossFilter:
    since, until = form.period()
    stated = {
        "source": "suspect" if source == "imported" and form.text("suspects") else source,
        "since": since,
        "until": until,
        "owner": sought_owner(request.desk.view, form.text("owner")),
    }
    with form.field():
        return parse(stated | form.given("search", "verdict", "broker", "status", "id"), CrossFilter)
    return CrossFilter(source)


async def listed_crosses(request: PageRequest, wanted: CrossFilter) -> CrossList:
    if request.query.errors:
        return CrossList(Page([], None), 0)
    desk, cursor = request.desk, request.cursor
    return await desk.read(lambda db: list_crosses(CurrentVerdicts(db, desk.rulebooks), wanted, cursor, PAGE_ROWS))
