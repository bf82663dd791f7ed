"""An officer's day through the server: consent links, alerts, search and the review."""

import re
from concurrent.futures import ThreadPoolExecutor

from app.core.times import iso
from tests.support import world
from tests.support.servers import crossdesk, until
from tests.support.trails import Trail

AGREE = {"name": "Ada <b>Fictional</b>", "answer": "agree"}


def make_link(site, user="bea"):
    made = site.pages(user).post("/consent-links", params={"account": "NEWCO", "owner": "sample newcomer"})
    return re.search(r'value="(http[^"]+)"', made.text)[1]


def consents(site):
    return [each for each in site.api("cora").ok("GET", "/consents")["items"] if each["owner"] == "Sample Newcomer"]


def alerts(site, kind):
    return [each for each in site.api("cora").ok("GET", "/alerts")["items"] if each["kind"] == kind]


def test_a_link_records_one_consent_with_the_wording_that_it_showed(site):
    cora = site.pages("cora")
    cora.post("/compliance/wording", data={"text": "Second <i>wording</i>", "version": 1})
    link = make_link(site)
    assert cora.post("/compliance/wording", data={"text": "Third", "version": 1}).status_code >= 400
    cora.post("/compliance/wording", data={"text": "Third", "version": 2})
    page = site.anonymous().get(link).text
    assert "Second &lt;i&gt;" in page
    assert "Sample Newcomer" in page
    assert not re.search("NEWCO|bea|Sample Mill", page)
    assert site.anonymous().post(link, data=AGREE | {"name": " "}).status_code == 422
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(
            lambda client: client.post(link, data=AGREE).status_code, [site.anonymous() for _ in range(4)]
        )
    assert sorted(answers) == [200, 404, 404, 404]
    (consent,) = consents(site)
    assert (consent["method"], consent["recorded_by"], consent["status"]) == ("electronic", "bea", "in_force")
    assert consent["evidence"].startswith("Whoever held a link made by bea agreed to wording 2")
    assert "Second &lt;i&gt;" in cora.get(f"/compliance/consents/{consent['id']}").text
    assert "Newcomer" not in site.anonymous().get(link).text
    secret = link.rpartition("/")[2].encode()
    assert not any(secret in file.read_bytes() for file in site.data.iterdir() if file.is_file())
    site.cross(seller="NEWCO")
    assert alerts(site, "link_used_by_staff") == []


def test_a_link_ends_when_declined_cancelled_or_old_and_guessing_is_throttled(site):
    declined, cancelled, old = (make_link(site, "cora") for _ in range(3))
    assert "You declined" in site.anonymous().post(declined, data=AGREE | {"answer": "decline"}).text
    cora = site.pages("cora")
    cora.post(
        re.findall(r'"(/compliance/links/\w+/cancel)"', cora.get("/compliance/customer?name=Sample Newcomer").text)[1]
    )
    assert [site.anonymous().get(each).status_code for each in (declined, cancelled, old)] == [404, 404, 200]
    site.clock.skip(7 * 86_400)
    assert site.anonymous().post(old, data=AGREE).status_code == 404
    assert consents(site) == []
    assert [site.anonymous().get(f"{old}{n}").status_code for n in range(11)] == [404] * 10 + [429]


def test_a_broker_gains_nothing_by_answering_a_link(site):
    assert site.pages("bob").post("/consent-links?account=NEWCO").status_code == 404
    site.pages("cora").post("/compliance/consent-policy", data={"brokers_need_approval": "yes"})
    site.pages("bob").post(make_link(site), data=AGREE)
    assert [each["status"] for each in consents(site)] == ["pending"]
    (alert,) = until(lambda: alerts(site, "link_used_by_staff"))
    assert (alert["user"], alert["severity"]) == ("bob", "high")
    assert "Sample Newcomer" in site.pages("cora").get("/compliance/approvals").text


def test_another_crosss_own_order_is_a_low_alert_and_hides_no_other(site):
    site.open("pending")
    site.clock.skip(1)
    site.cross("other")
    site.place("own", "sell", 190, 10, account="MILL", user="bea")
    until(lambda: {each["severity"] for each in alerts(site, "party_order")} == {"low", "medium"})
    rows = world.read_csv(site.pages("cora").get("/compliance/exports/alerts.csv?severity=low").content)
    assert [(row["severity"], row["ticket"]) for row in rows] == [("low", "bea/pending")]


def test_crosses_are_found_and_exported_by_contract_order_trade_or_plain_spelling(site):
    site.api("adam").ok("PATCH", "/customers/Sample Farm", {"name": "Müller Fictional"})
    site.cross("made")
    site.open("other", "a_cross", seller="HOUSE")
    cora = site.pages("cora")
    for query in ("search=wheat", "search=made:buy", "search=trade 1", "search=muller"):
        assert re.findall(r'href="/compliance/tickets/bea/(\w+)"', cora.get(f"/compliance/tickets?{query}").text) == [
            "made"
        ]
    rows = world.read_csv(cora.get("/compliance/exports/crosses.csv?search=wheat").content)
    assert [(row["ticket"], row["verdict"], row["crossed"]) for row in rows] == [("made", "met", "100")]


def test_the_command_line_imports_beside_a_running_server(site, tmp_path):
    (tmp_path / "day.csv").write_text(Trail(site.now - 10**9).rfq(0).cross(3, "X").text())
    assert (
        b"Imported 1 cross " in crossdesk("import", "outside-crosses", tmp_path / "day.csv", "--data", site.data).stdout
    )
    assert b",review," in crossdesk("export", "outside-crosses", "--since", iso(0), "--data", site.data).stdout
    site.place("o", "buy", 90, 1)
    assert until(lambda: alerts(site, "outside_cross"))


def test_a_period_is_signed_only_as_it_was_seen(site):
    site.cross()
    cora = site.pages("cora")
    shown = re.findall(r'name="(period|digest)"\s+value="([^"]+)"', cora.get("/compliance/review").text)
    assert "nothing was signed" in cora.post("/compliance/review", data=dict(shown, note="Seen.", digest="0")).text
    assert "hx-redirect" in cora.post("/compliance/review", data=dict(shown, note="Seen.")).headers
    assert "Write a day like" in cora.get("/compliance/review?period=2026-13").text
