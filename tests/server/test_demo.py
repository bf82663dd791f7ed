import asyncio
from contextlib import closing
from random import Random

import pytest

from app.compliance.surveillance.alerts import list_alerts
from app.core.crossing.protocols import PROTOCOLS
from app.core.refusals import Refused
from app.core.times import DAY, to_datetime
from app.demo.contracts import listings
from app.demo.makers import Makers
from app.demo.setup import prepare
from app.demo.upkeep import renew
from app.desk.clock import wall_time
from app.store.archive import latest_time, load_snapshot
from app.store.database import Database
from tests.support import world
from tests.support.auditor import audit
from tests.support.floor import at
from tests.support.servers import Site


@pytest.mark.parametrize("now", ["2026-03-08T08:00:00Z", "2027-12-31T23:00:01Z"])
@pytest.mark.slow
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
        "outside_cross",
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


def test_the_demo_lists_new_months_as_its_contracts_expire(tmp_path):
    with closing(Database.in_folder(tmp_path)) as database:
        prepare(database, world.RULEBOOKS, wall_time() - 400 * DAY)
    site = Site(tmp_path, {})
    try:
        asyncio.run_coroutine_threadsafe(renew(site.desk), site.desk._loop).result(60)
        live = site.desk.view.instruments
        assert {each.symbol for each in listings(to_datetime(site.now).date())} <= live.keys()
        assert all(
            each.stops_at > site.now and Makers(Random()).fair(site.desk.view, each.symbol) for each in live.values()
        )
        assert [len([each for each in live if word in each]) for word in ("straddle", " vs ")] == [1, 1]
    finally:
        site.stop()
