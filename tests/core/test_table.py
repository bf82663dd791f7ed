"""Every row of the protocol table at both edges of its wait, and every combination that has no row."""

from itertools import product

import pytest

from tests.support import world
from tests.support.auditor import TABLE
from tests.support.floor import Floor

OVERNIGHT = "2026-03-04T03:00:00Z"
TICK = 0.000001


def floor_with(rulebook, group, kind, **more):
    floor = Floor(OVERNIGHT)
    floor.must("add_instrument", **getattr(world, kind)("X", rulebook, group, **more))
    return floor


def started(row):
    floor = floor_with(row["rulebook"], row["group"], row["kind"], agency_cross=row["condition"] == "selected")
    floor.start("T", row["protocol"], symbol="X")
    return floor


@pytest.mark.parametrize("row", TABLE, ids=lambda row: "-".join(list(row.values())[:4]))
def test_a_row_is_enforced_at_both_edges_of_its_wait(row):
    shortest, longest = int(row["min_seconds"]), int(row["max_seconds"] or 3600)
    floor = started(row)
    floor.wait(shortest - TICK)
    if row["protocol"] in ("c_cross", "crossing_order"):
        assert floor.trades == []
        floor.wait(TICK)
        allocated = int(row["allocation_percent"] or 0)
        assert [trade[2] for trade in floor.trades] == [lots for lots in (allocated, 100 - allocated) if lots]
        return
    assert floor.do("submit_cross", ticket="T") == "too_early"
    for waited, expected in (
        (shortest, "ok"),
        (longest, "ok"),
        (longest + TICK, "rfq_expired" if row["max_seconds"] else "ok"),
    ):
        floor = started(row)
        floor.wait(waited)
        assert floor.do("submit_cross", ticket="T") == expected
        assert floor.trades == ([("MILL", "FARM", 100, 100)] if expected == "ok" else [])


@pytest.mark.parametrize("rulebook", world.RULEBOOKS)
def test_a_combination_with_no_row_is_refused(rulebook):
    listed = {(row["group"], row["kind"], row["protocol"]): row for row in TABLE if row["rulebook"] == rulebook}
    groups = world.RULEBOOKS[rulebook].groups
    assert {group for group, _, _ in listed} <= set(groups)
    for group, kind, selected in product(groups, ("future", "option"), (False, True)):
        floor = floor_with(rulebook, group, kind, agency_cross=selected)
        for protocol in world.PROTOCOLS:
            row = listed.get((group, kind, protocol))
            expected = "ok" if row and (selected or row["condition"] != "selected") else "protocol_not_permitted"
            if (rulebook, group, kind) == ("cme-2016", "cbot_grain_oilseed", "future"):
                expected = "communication_prohibited"
            assert floor.open(protocol, protocol, symbol="X") == expected, (group, kind, protocol)
