"""What a broker may do to a consent, approval, and customers, through the API."""

import pytest

from app.core.times import HOUR, iso
from tests.server.test_evidence import opened_pack
from tests.support import world

LIMITED = {"given_at": "2021-01-01T00:00:00Z", "expires_at": "2022-01-01T00:00:00Z", "groups": ["nymex_energy", "all"]}


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"evidence": "better", "owner": "SAMPLE NEWCOMER"}, "ok"),
        ({"groups": ["all"], "given_at": "2021-02-01T00:00:00Z", "expires_at": "2021-12-01T00:00:00Z"}, "ok"),
        ({"owner": "Sample Mill"}, "forbidden"),
        ({"groups": None}, "forbidden"),
        ({"groups": []}, "forbidden"),
        ({"groups": ["all", "cme_fx"]}, "forbidden"),
        ({"expires_at": None}, "forbidden"),
        ({"expires_at": "2022-01-01T00:00:01Z"}, "forbidden"),
        ({"given_at": "2020-12-31T23:59:59Z"}, "forbidden"),
    ],
)
def test_a_broker_may_narrow_their_own_record_and_never_widen_it(site, change, code):
    first = world.consent("n", "Sample Newcomer", **LIMITED)
    site.api("bea").ok("POST", "/consents", first)
    correction = first | {"id": "fix", "corrects": "n"} | change
    assert site.api("bea").code("POST", "/consents", correction) == code
    assert code == "ok" or site.api("cora").code("POST", "/consents", correction) == "ok"


def test_a_broker_keeps_to_their_own_records_and_customers(site):
    bea, bob = site.api("bea"), site.api("bob")
    assert bea.code("POST", "/consents", world.consent("x", "Sample Mill", corrects="c-mill")) == "forbidden"
    assert bob.code("POST", "/consents", world.consent("x", " sample newcomer")) == "forbidden"
    assert bob.code("POST", "/withdrawals", {"owner": "Sample Newcomer"}) == "forbidden"
    assert bob.code("POST", "/consents", world.consent("x", "No Account Yet")) == "ok"
    once = world.consent("once", "Sample Newcomer", ticket="T")
    bea.ok("POST", "/consents", once)
    assert bea.code("POST", "/consents", once | {"id": "y", "corrects": "once", "ticket": "U"}) == "forbidden"
    bea.ok("POST", "/withdrawals", {"owner": "Sample Newcomer", "withdrawn_at": iso(site.now - HOUR)})
    assert (
        bea.code("POST", "/consents", once | {"id": "y", "corrects": "once", "given_at": iso(site.now)}) == "forbidden"
    )
    assert [len(each.ok("GET", "/withdrawals")["items"]) for each in (bea, bob)] == [1, 0]
    assert bea.ok("GET", "/consents/once")["status"] == "withdrawn"


def test_with_approval_on_a_brokers_consent_covers_nothing_until_approved(site):
    bea, cora = site.api("bea"), site.api("cora")
    site.pages("cora").post("/compliance/consent-policy", data={"brokers_need_approval": "yes"})
    assert bea.ok("POST", "/consents", world.consent("n", "Sample Newcomer"))["status"] == "pending"
    assert cora.ok("POST", "/consents", world.consent("o", "Unrelated Fund"))["status"] == "in_force"
    ticket = world.ticket(site.now, seller="NEWCO")
    refusal = bea.post("/tickets", json=ticket).json()
    assert (refusal["code"], "approval" in refusal["detail"]) == ("no_consent", True)
    assert [each["id"] for each in cora.ok("GET", "/consents?status=pending")["items"]] == ["n"]
    assert cora.ok("POST", "/consents/n/approve")["approved_by"] == "cora"
    bea.ok("POST", "/tickets", ticket)
    assert cora.ok("GET", "/tickets")["items"][0]["verdict"] == "met"
    assert bea.ok("POST", "/consents", world.consent("fix", "Sample Newcomer", corrects="n"))["status"] == "pending"


def test_a_renamed_customer_is_found_under_either_name_and_after_a_restart(site):
    site.cross()
    renamed = site.api("adam").ok(
        "PATCH", "/customers/sample mill", {"name": "Müller A/S", "affiliates": ["Sample House"]}
    )
    assert renamed == {"name": "Müller A/S", "former_names": ["Sample Mill"], "affiliates": ["Sample House"]}
    site.stop()
    site.start()
    cora, pages = site.api("cora"), site.pages("cora")
    assert cora.ok("GET", "/customers/Sample House")["affiliates"] == ["Müller A/S"]
    for name in ("Sample Mill", "MÜLLER a/s"):
        for query in ({"owner": name}, {"search": name}):
            assert [each["id"] for each in cora.ok("GET", "/consents", params=query)["items"]] == ["c-mill"]
        assert [each["id"] for each in cora.ok("GET", "/accounts", params={"search": name})["items"]] == ["MILL"]
        assert len(cora.ok("GET", "/communications", params={"search": name})["items"]) == 1
        assert "/compliance/tickets/bea/T" in pages.get("/compliance/tickets", params={"owner": name}).text
        files = opened_pack(
            pages.get("/compliance/exports/evidence.zip", params={"owner": name, "since": "2020-01-01"}).content
        )
        assert b"Sample Mill, now M" in files["report.html"]
        assert b"Sample House" not in b"".join(files.values())
    assert site.api("bea").ok("GET", "/consents/c-mill")["status"] == "in_force"
    assert "Müller" not in pages.get("/compliance/consent-gaps").text
    assert site.open("U")["consents"]["buy"] == "c-mill"


def test_the_verdict_is_the_same_in_every_list_and_is_for_compliance_alone(site):
    site.cross()
    cora, pages = site.api("cora"), site.pages("cora")
    addresses = ("/compliance/tickets", "/compliance/consents/c-farm", "/compliance/tickets/bea/T")
    for verdict in ("met", "review"):
        assert cora.ok("GET", "/tickets/T")["verdict"] == cora.ok("GET", "/tickets")["items"][0]["verdict"] == verdict
        assert all(f">{verdict.capitalize()}</span>" in pages.get(address).text for address in addresses)
        cora.ok("POST", "/withdrawals", {"owner": "Sample Farm", "withdrawn_at": iso(site.now - HOUR)})
    assert "verdict" not in site.api("bea").ok("GET", "/tickets/T")


def test_a_pack_has_each_version_its_documents_earlier_refusals_and_nearby_orders_and_says_what_it_withholds(site):
    bea, cora = site.api("bea"), site.api("cora")
    cora.post("/attachments", params={"subject": "consent:c-farm", "name": "signed.pdf"}, content=b"the paper")
    cora.ok("POST", "/consents", world.consent("fix", "Sample Farm", corrects="c-farm"))
    assert site.api("bob").code("POST", "/tickets", world.ticket(site.now, "earlier", price="100.1")) == "off_tick"
    site.open()
    site.place("party-order", "buy", 77, 3, account="FARM", user="bob")
    site.place("third-order", "buy", 66, 2, account="NEWCO", user="bea")
    bea.ok("DELETE", "/tickets/T")
    cora.ok("POST", "/withdrawals", {"owner": "Sample Farm", "reason": "a stern letter"})
    files = opened_pack(site.pages("cora").get("/compliance/tickets/bea/T/evidence.zip").content)
    report, trail = files["report.html"].decode(), world.read_csv(files["audit-trail.csv"])
    assert b"the paper" in files.values()
    assert {row["id"] for row in world.read_csv(files["consents.csv"])} == {"c-mill", "c-farm", "fix"}
    shown = ("Refused on ticket earlier", "a stern letter", "party-order", "WHEAT at 66", "for other customers (1)")
    assert [text for text in shown if text not in report] == []
    assert {"bob/earlier", "party-order"} <= {row["cross_id"] or row["order_id"] for row in trail}
    assert [name for name in (b"third-order", b"NEWCO", b"Newcomer") if name in b"".join(files.values())] == []
