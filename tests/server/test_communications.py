"""Logging a communication by hand, where the officer has matched a contact."""

from app.core.times import MINUTE
from tests.support import world


def test_a_logged_participant_is_matched_by_a_contact_or_pointed_out(site):
    matching = {"contact": "+1 312 555 0142", "owner": "mill"}
    assert site.pages("cora").post("/compliance/contacts", data=matching).headers["hx-redirect"]
    assert "+1 312 555 0142" in site.pages("cora").get("/compliance/customer?name=Sample Mill").text
    talk = world.talk(site.now - MINUTE, id="c", kind="archived", broker="bob")
    answer = site.api("cora").ok("POST", "/communications", talk | {"participants": ["3125550142", "Alder, Birch"]})
    assert (answer["participants"][0], answer["unmatched_participants"]) == ("Sample Mill", ["Alder, Birch"])
    assert "No customer matches “Alder, Birch”" in site.pages("bob").get("/communications/bob/c").text
    assert site.pages("bea").get("/communications/bob/c").status_code == 404
