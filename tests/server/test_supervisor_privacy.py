"""A supervisor sees every ticket, but never its communication's participants or notes."""

import json

import pytest

from tests.fix.conftest import log_on, site
from tests.support import world
from tests.support.servers import frames

__all__ = ["log_on", "site"]

PRIVATE = {"participants": ["Quentin Private"], "notes": "A private remark"}


def open_ticket(site, name):
    return site.open(name, communication=world.talk(site.now, **PRIVATE))


def test_the_fields_are_kept_and_empty(site):
    whole = open_ticket(site, "T")["communication"]
    sam, once = site.api("sam"), {"Idempotency-Key": "once"}
    seen = [
        sam.ok("GET", "/tickets")["items"][0],
        sam.ok("GET", "/tickets/T"),
        sam.ok("DELETE", "/tickets/T", headers=once),
        sam.ok("DELETE", "/tickets/T", headers=once),
    ]
    assert [each["communication"] for each in seen] == [whole | {"participants": [], "notes": ""}] * 4


@pytest.mark.parametrize("user", ["bea", "cora"])
def test_its_broker_and_compliance_still_read_them(site, user):
    open_ticket(site, "T")
    seen = site.api(user).ok("GET", "/tickets/T")["communication"]
    assert "Quentin Private" in seen["participants"]
    assert seen["notes"] == PRIVATE["notes"]


def test_no_stream_page_search_or_drop_copy_has_them(site, log_on):
    sam, pages, drop_copy = site.api("sam"), site.pages("sam"), log_on("sam")
    with site.stream("sam") as stream:
        site.cross("done", communication=world.talk(site.now, **PRIVATE))
        open_ticket(site, "T")
        sam.ok("POST", "/halts", {"symbol": "OIL", "reason": "to end the stream"})
        told = [json.dumps(frames(stream, lambda frame: frame["type"] == "halt"))]
    reports = drop_copy.news()
    assert reports
    told.append(str(reports))
    dialogs = ("/supervisor/ask/cancel-ticket?trader=bea&ticket=T", "/supervisor/ask/move-trade?trade=1&side=buy")
    for path in ("/supervisor", "/market?talk=T:talk", *dialogs):
        told.append(pages.get(path).raise_for_status().text)
    assert [text for text in told if "Quentin" in text or "private remark" in text] == []
    for path in ("/communications?search=Quentin", "/attachments?subject=talk:bea:T:talk", "/alerts"):
        assert sam.code("GET", path) == "forbidden"
    assert pages.get("/tickets/T").status_code == 403
