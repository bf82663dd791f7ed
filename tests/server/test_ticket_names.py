"""A ticket has one name: "Ticket 2" to its broker, and "Ticket 2 (bea)" to everybody else."""

import html
import re

from app.core.crossing.ticket_names import TicketNames
from app.core.times import MINUTE
from tests.support import world
from tests.support.servers import until

FIRST, SECOND = "T-7222213", "T-5550001"


def words_on(client, path, **query):
    """What a person reads, without addresses and other attributes."""
    page = client.get(path, params=query)
    assert page.status_code == 200
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.text)).split())


def tickets_found(client, path="/compliance/tickets", **query):
    return re.findall(r"Ticket (\S+ \(\w+\))", words_on(client, path, **query))


def test_compliance_reads_the_brokers_number_and_not_the_id(site):
    site.cross(FIRST)
    bea, cora = site.api("bea"), site.pages("cora")
    began = site.now - MINUTE
    refused_opening = world.ticket(began, SECOND, seller="NEWCO")
    assert bea.code("POST", "/tickets", refused_opening) == "no_consent"
    bea.ok("POST", "/consents", world.consent("C9", "Sample Newcomer", ticket=SECOND))
    site.cross(SECOND, seller="NEWCO", communication=world.talk(began))
    until(lambda: len(site.api("cora").ok("GET", "/alerts")["items"]) >= 2)
    pages = ("alerts", "review", "tickets", "consents", "consents/C9")
    for path in (*(f"/compliance/{page}" for page in pages), "/communications", f"/communications/bea/{SECOND}:talk"):
        words = words_on(cora, path)
        assert "Ticket 2 (bea)" in words, path
        assert SECOND not in words, path
    assert "ticket 2 (bea) only" in words_on(cora, "/compliance/customer", name="Sample Newcomer")
    assert "C9" in words_on(cora, "/compliance/consents", search="Ticket 2 (bea)")
    assert "C9" not in words_on(cora, "/compliance/consents", search="Ticket 1 (bea)")
    story = words_on(cora, f"/compliance/tickets/bea/{SECOND}")
    assert "Ticket 2 (bea)" in story
    assert f"id is {SECOND}" in story
    assert FIRST not in story
    own = words_on(site.pages("bea"), "/communications")
    assert "Ticket 2" in own
    assert "(bea)" not in own
    refused = bea.post(f"/tickets/{SECOND}/rfq", json={}).json()
    assert refused["detail"].startswith("Ticket 2 is finished")


def test_a_search_finds_a_ticket_by_its_name_and_by_its_id(site):
    site.open(FIRST)
    site.open(SECOND)
    site.open("T-9", user="bob")
    cora = site.pages("cora")
    for field in ("search", "id"):
        for typed in ("Ticket 2 (bea)", "2 (BEA)", "bea 2", "bea's ticket 2", "2 of bea", "ticket 2", SECOND):
            assert tickets_found(cora, **{field: typed}) == ["2 (bea)"], (field, typed)
        assert tickets_found(cora, **{field: f"Ticket {FIRST} (bea)"}) == ["1 (bea)"]
        assert sorted(tickets_found(cora, **{field: "Ticket 1"})) == ["1 (bea)", "1 (bob)"]
        for typed in ("2 (bob)", "ticket 99999999999999999999", "ticket (", "% (bea)"):
            assert tickets_found(cora, **{field: typed}) == [], (field, typed)
    assert tickets_found(cora, id="2") == ["2 (bea)"]
    assert tickets_found(cora, id="7222") == ["1 (bea)"]
    assert tickets_found(cora, "/communications", search="Ticket 1 (bob)") == ["1 (bob)"]


def test_a_ticket_with_no_number_goes_by_its_id():
    names = TicketNames({("bea", "old"): 0, ("bea", "new"): 6})
    assert [names.full_name("bea", each) for each in ("old", "new", "refused")] == [
        "old (bea)",
        "6 (bea)",
        "refused (bea)",
    ]
