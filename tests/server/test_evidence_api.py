"""Who may enter and accept the records that a verdict rests on, and which alerts reach the queue."""

from app.core.times import HOUR, MINUTE, iso
from tests.support import world
from tests.support.servers import micros, until


def talk(site, **more):
    return world.talk(site.now - HOUR, id="call", kind="pre_execution", participants=["MILL", "FARM"]) | more


def test_compliance_logs_a_brokers_communication_and_its_end(site):
    ended = iso(site.now - 50 * MINUTE)
    logged = site.api("cora").ok("POST", "/communications", talk(site, kind="archived", broker="bea", ended_at=ended))
    assert (logged["user"], logged["kind"], micros(logged["ended_at"])) == ("bea", "archived", micros(ended))
    assert [each["id"] for each in site.api("bea").ok("GET", "/communications")["items"]] == ["call"]
    assert site.api("bob").ok("GET", "/communications")["items"] == []


def test_a_broker_cannot_log_a_communication_in_a_colleagues_name(site):
    assert site.api("bea").code("POST", "/communications", talk(site, broker="bob")) == "forbidden"


def test_a_communication_cannot_end_before_it_began(site):
    backwards = talk(site, ended_at=iso(site.now - 2 * HOUR))
    assert site.api("bea").code("POST", "/communications", backwards) == "invalid"


def test_only_compliance_accepts_a_communication(site):
    site.api("bea").ok("POST", "/communications", talk(site))
    assert site.api("bea").code("POST", "/communications/bea/call/accept") == "forbidden"
    assert site.api("cora").code("POST", "/communications/bob/call/accept") == "not_found"
    assert site.api("cora").ok("POST", "/communications/bea/call/accept")["accepted_by"] == "cora"


def test_only_compliance_says_that_a_consent_was_never_valid(site):
    site.api("bea").ok("POST", "/consents", world.consent("own", "Sample Newcomer"))
    void = {"reason": "never signed", "never_valid": True}
    assert site.api("bea").code("POST", "/consents/own/revoke", void) == "forbidden"
    assert site.api("cora").ok("POST", "/consents/own/revoke", void)["never_valid"] is True


def test_a_low_alert_is_in_the_api_and_on_its_cross_but_not_in_the_queue(site):
    site.open()
    site.place("other", "buy", 90, 5, account="NEWCO", user="bea")
    (alert,) = until(lambda: site.api("cora").ok("GET", "/alerts")["items"])
    assert alert["severity"] == "low"
    pages = site.pages("cora")
    assert alert["id"] not in pages.get("/compliance/alerts").text
    assert alert["id"] in pages.get("/compliance/alerts?severity=low").text
    assert alert["id"] in pages.get("/compliance/tickets/bea/T").text
