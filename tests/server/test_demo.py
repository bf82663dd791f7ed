import pytest

from app.compliance.alerts import list_alerts
from app.core.crossing.protocols import PROTOCOLS
from app.core.refusals import Refused
from app.demo.setup import prepare
from app.store.archive import latest_time, load_snapshot
from app.store.database import Database
from tests.support import world
from tests.support.auditor import audit
from tests.support.floor import at


@pytest.mark.parametrize("now", ["2026-03-08T08:00:00Z", "2027-12-31T23:00:01Z"])
def test_the_demo_has_real_history_and_every_protocol_on_any_day(tmp_path, now):
    database = Database.in_folder(tmp_path)
    assert prepare(database, world.RULEBOOKS, at(now)) == prepare(database, world.RULEBOOKS, at(now))
    with database.reading() as connection:
        assert latest_time(connection) < at(now)
        kinds = sorted(alert.kind for alert in list_alerts(connection, None, None, 50).items)
        instruments = load_snapshot(connection).instruments
    assert kinds == [
        "delayed_crossing_order",
        "late_consent",
        "mistimed_rfcs",
        "party_order",
        "refused_ticket",
        "unticketed_cross",
    ]
    assert len(audit(database)) == 5
    assert {each.kind for each in instruments} == {"future", "option", "spread"}
    assert all(each.contracts[0].expiry > now[:7] for each in instruments)

    def permits(instrument, protocol):
        try:
            return world.RULEBOOKS[instrument.rulebook].terms(instrument, protocol)
        except Refused:
            return None

    assert all(any(permits(each, protocol) for each in instruments) for protocol in PROTOCOLS)
