"""A desk's own FIX traffic, as a stock client logs it, imported at another desk."""

import os

import pytest

from app.core.times import SECOND
from app.store.database import Database
from tests.fix.standard import STOCK
from tests.fix.test_real_clients import Stock
from tests.support.fix import cross
from tests.support.office import START, new_office
from tests.support.servers import until

# Each ticket's instrument, its protocol, and whether the broker names that. WHEAT permits only one.
TICKETS = {
    "R": ("WHEAT", "r_cross", True),
    "only": ("WHEAT", "r_cross", False),
    "C": ("EURO", "c_cross", True),
    "A": ("OIL", "a_cross", True),
    "G": ("OIL-LATER", "g_cross", True),
}


@pytest.mark.skipif(not STOCK.exists() and not os.environ.get("CI"), reason="QuickFIX has no wheel here")
def test_a_desks_own_traffic_imports_with_the_right_verdicts(site, tmp_path, request):
    began = site.now
    bea, cora = (Stock(site, user, tmp_path) for user in ("bea", "cora"))
    for client in (bea, cora):
        request.addfinalizer(client.process.kill)
    for name, (symbol, protocol, named) in TICKETS.items():
        bea.send("s", cross(name, symbol, more=f"376=talk|848={protocol}" if named else "376=talk"))
    bea.send("s", cross("refused", seller="NEWCO", more="376=talk|848=r_cross"))
    bea.hear(*["80"] * 10, "88", "88")
    site.clock.skip(5)
    for client in (bea, cora):
        client.hear(*["8F"] * 12)

    def captured(user):
        log = tmp_path / f"FIX.4.4-{user}-CROSSDESK.messages.current.log"
        until(lambda: log.read_bytes().count(b"\x01150=F\x01") == 12)
        return log.read_bytes()

    with new_office(Database.in_folder(tmp_path / "office"), tmp_path) as office:
        office.wait((site.now - office.now) / SECOND)
        office.talk(seconds=(began - START) // SECOND - 60)
        assert office.load(captured("cora")).faults == []  # the drop copy, which names no protocol
        assert office.verdicts() == dict.fromkeys(TICKETS, "met") | {"refused": "review"}

        report = office.load(captured("bea"))
        assert (report.faults, report.new, "password" in report.notes[0]) == ([], 0, True)
        rows = {row["cross_id"]: row for row in office.rows()}
    assert rows.pop("refused")["verdict"] == "review"
    for name, (_, protocol, _) in TICKETS.items():
        assert (rows[name]["protocol"], rows[name]["verdict"], rows[name]["broker"]) == (protocol, "met", "bea")
        assert float(rows[name]["waited_seconds"]) >= 5
