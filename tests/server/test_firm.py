"""The firm's name, and imported crosses through the API."""

import io
import json
import re
import zipfile

from app.compliance.evidence.cross_exports import export_crosses
from app.compliance.evidence.packs import cross_pack
from app.compliance.verdicts.keys import ticket_key
from app.compliance.verdicts.lists import CrossFilter
from app.core.times import DAY, iso
from app.desk.background import Progress
from app.imports.options import Options
from app.imports.outside.intake import Faults, Intake, Report, read_file, store_part
from app.store.journal import Ledger
from app.web.compliance.long_work import make_pack
from tests.support import world

NAME, ESCAPED = "Quill & <Fictional> LLC", "Quill &amp; &lt;Fictional&gt; LLC"


def test_the_firms_name_is_on_the_review_the_pack_and_the_customers_page(site):
    admin, officer = site.pages("adam"), site.pages("cora")
    assert admin.post("/admin/firm", data={"firm": "x" * 201}).status_code == 422
    assert admin.post("/admin/firm", data={"firm": NAME}).is_success
    assert ESCAPED in officer.get("/compliance/review").text
    made = officer.post("/consent-links", params={"owner": "Sample Newcomer"}).text
    assert ESCAPED in site.anonymous().get(re.search(r"/consent/[\w-]+", made)[0]).text

    site.open()

    def gather(database, progress):
        return cross_pack(ticket_key("bea", "T"), world.RULEBOOKS, "cora", site.now, database, progress)

    _, *chunks = make_pack(gather, world.RULEBOOKS, site.database, Progress())
    pack = zipfile.ZipFile(io.BytesIO(b"".join(chunks)))
    assert ESCAPED in pack.read("report.html").decode()
    assert json.loads(pack.read("manifest.json"))["firm"] == NAME


def test_the_api_pages_through_imported_crosses_with_the_exports_fields(site, tmp_path):
    rows = [f"X{n},OIL,g_cross,MILL,FARM,5,70,{iso(site.now - 9 * DAY + n)}" for n in range(3)]
    path = tmp_path / "list.csv"
    path.write_text("\n".join(["cross_id,symbol,protocol,buyer,seller,quantity,price,crossed_at", *rows]))
    for part in read_file(Intake(path, path.name, Options(), "cora", site.now, True), site.database, Progress()):
        if not isinstance(part, Report | Faults):
            with site.database.writing() as connection:
                store_part("cora", part, Ledger(connection, site.now, "command_line"))
    api = site.api("cora")
    first = api.ok("GET", "/outside-crosses", params={"limit": 2})
    second = api.ok("GET", "/outside-crosses", params={"limit": 2, "cursor": first["next"]})
    exported = b"".join(export_crosses(CrossFilter("imported"), world.RULEBOOKS, site.database, Progress()))
    items = first["items"] + second["items"]
    as_text = [{name: "" if value is None else str(value) for name, value in each.items()} for each in items]
    assert as_text == world.read_csv(exported)
    assert ([each["cross_id"] for each in items], second["next"]) == (["X0", "X1", "X2"], None)
    assert api.code("GET", "/outside-crosses", params={"since": "yesterday"}) == "invalid"
