import hashlib
import io
import json
import zipfile

import pytest

from tests.support import world


def opened_pack(content):
    """The pack's files by name, once its manifest has been checked."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(files.pop("manifest.json"))
    assert {each["path"]: each["sha256"] for each in manifest["files"]} == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }
    assert manifest["journal_head"]["hash"].encode() in files["report.html"]
    return files


@pytest.mark.parametrize(
    "address",
    ["/compliance/tickets/bea/T/evidence.zip", "/compliance/exports/evidence.zip?owner=sample+mill&since=2020-01-01"],
)
def test_a_pack_holds_the_evidence_and_names_no_unrelated_customer(site, address):
    bea, cora = site.api("bea"), site.api("cora")
    cora.ok("POST", "/consents", world.consent("c-other", "Unrelated Fund"))
    assert bea.code("POST", "/tickets", world.ticket(site.now, buyer="NEWCO")) == "no_consent"
    site.open()
    site.place("theirs", "sell", 100, 30, account="OTHER")
    site.place("meanwhile", "buy", 1, 1, account="NEWCO", user="bea")
    bea.ok("POST", "/tickets/T/rfq")
    site.clock.skip(5)
    bea.ok("POST", "/tickets/T/cross")
    for subject, content in (
        ("consent:c-mill", b"signed"),
        ("talk:bea:T:talk", b"recording"),
        ("consent:c-other", b"Unrelated"),
    ):
        cora.post("/attachments", params={"subject": subject, "name": "../file.txt"}, content=content)
    pages = site.pages("cora")
    files = opened_pack(pages.get(address).content)
    assert sorted(data for name, data in files.items() if name.startswith("attachments/")) == [b"recording", b"signed"]
    assert {row["id"] for row in world.read_csv(files["consents.csv"])} == {"c-mill", "c-farm"}
    assert [row["reference"] for row in world.read_csv(files["communications.csv"])] == ["call 7731"]
    assert [row["quantity"] for row in world.read_csv(files["audit-trail.csv"]) if row["message"] == "fill"] == [
        "30",
        "70",
        "70",
    ]
    assert [name for name in (b"Unrelated", b"OTHER", b"Newcomer", b"NEWCO") if name in b"".join(files.values())] == []
    assert "exported in the evidence pack" in pages.get("/communications/bea/T:talk").text
