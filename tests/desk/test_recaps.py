"""Leg prices as they are stored and told, and recaps after a supervisor's correction."""

import re

import pytest

from app.core.market.orders import Trade
from app.core.refusals import Refused
from app.desk.writer import Request
from app.store.rebuilding import check_and_rebuild
from app.store.trading import list_fills
from app.web.api.shaper import Shaper
from app.web.workstation.corrected import corrected_since
from app.web.workstation.notices import recent_notices
from app.web.workstation.recap import corrected_recap, recap_text, ticket_recap
from tests.compliance.test_exports import trail
from tests.core.test_contracts import spread
from tests.core.test_leg_prices import list_legs, list_spread, prices, trade
from tests.support import world

CORRECTED = "Corrected recap. It replaces any earlier recap of this order."


@pytest.fixture
def floor(floor):
    list_legs(floor, ["2.00", "1.00"], kind="future")
    list_spread(floor, (1, -1))
    return floor


def read(floor, load, user, *which):
    """Its lines, without their times."""
    with floor.database.reading() as connection:
        text = recap_text(load(connection, floor.view, user, *which), "UTC")
    return re.sub(r", \d{4}-.* UTC", "", text).splitlines()


def to_send(floor, user):
    with floor.database.reading() as connection:
        listed = corrected_since(connection, floor.view.accounts, user, 0)
        notices = recent_notices(connection, floor.view, user, floor.now)
    assert {each.key for notice in notices for each in notice.recaps} == {each.key for each in listed}
    return sorted(each.party.account for each in listed)


def cross_at_two_prices(floor):
    """MILL buys 30 from the book in trade 1, and 70 from FARM in trade 2."""
    floor.place("offer", "sell", "1.00", 30, "S")
    floor.cross(protocol="a_cross", symbol="S", price="1.04")


def test_a_last_trade_counts_after_a_restart_unless_it_is_cancelled_even_in_the_same_transaction(floor):
    trade(floor, "L0", "2.20")
    second, third = trade(floor, "L0", "2.40"), trade(floor, "L0", "2.60")
    floor.must("cancel_trade", "sam", trade=third.id, reason="error")
    floor.restart()
    assert prices(trade(floor, "S", "1.00")) == "2.20 1.20"
    floor.place("offer", "sell", "1.00", 1, "S")
    cancel = world.command("cancel_trade", trade=second.id, reason="error")
    buy = world.command("place_order", **world.order("bid", "buy", "1.00", 1, "S", "MILL"))
    answers, _ = floor.writer.execute([Request("sam", cancel), Request("bea", buy)])
    assert prices(answers[1].all(Trade)[0]) == "2.10 1.10"


def test_stored_leg_prices_outlast_the_market_a_move_and_a_rebuild(floor):
    made = trade(floor, "S", "1.04", 10)
    trade(floor, "L0", "9.00")
    floor.must("move_trade", "sam", trade=made.id, side="buy", account="HOUSE", reason="wrong account")
    floor.writer.lease.release()
    assert check_and_rebuild(floor.database, None, lambda *_: None).damage is None
    with floor.database.reading() as connection:
        fill = Shaper(floor.view).fill(list_fills(connection, "bea", None, 10).items[-1])
    assert [(leg.side, leg.quantity, leg.price) for leg in fill.legs] == [("buy", 10, "2.02"), ("sell", 10, "0.98")]
    rows = [(row["message"], row["legs"]) for row in trail(floor) if row["legs"]]
    bought, sold = "buy 10 L0 at 2.02; sell 10 L1 at 0.98", "sell 10 L0 at 2.02; buy 10 L1 at 0.98"
    assert rows == [("fill", bought), ("fill", sold), ("fill_moved_out", bought), ("fill_moved_in", bought)]


def test_a_recap_gives_the_legs_of_each_price(floor):
    cross_at_two_prices(floor)
    assert read(floor, ticket_recap, "bea", "T", "buy") == [
        "Sample Mill, account MILL. Ticket 1.",
        "You bought 100 S at an average of 1.028.",
        "  30 at 1.00",
        "  70 at 1.04",
        "Legs of 30 at 1.00:",
        "  bought 30 L0 at 2.00",
        "  sold 30 L1 at 1.00",
        "Legs of 70 at 1.04:",
        "  bought 70 L0 at 2.02",
        "  sold 70 L1 at 0.98",
    ]


def test_a_recap_takes_a_nested_spread_apart_and_shows_each_leg_in_its_own_convention(floor):
    eighths = world.future("E", "cme-2021", "nymex_energy", "0.25", display="eighths", reference_price="1.25")
    floor.must("add_instrument", "adam", **eighths)
    floor.must("add_instrument", "adam", **spread("OUTER", ("S", -2), ("E", 1), tick="0.01"))
    floor.cross(protocol="a_cross", symbol="OUTER", price="-0.75", quantity=5)
    assert read(floor, ticket_recap, "bea", "T", "sell")[3:] == [
        "Legs:",
        "  bought 10 S at 1.00, which is:",
        "    bought 10 L0 at 2.00",
        "    sold 10 L1 at 1.00",
        "  sold 5 E at 1'2",
    ]


def test_a_fill_without_leg_prices_says_so(floor):
    floor.must("add_instrument", "adam", **spread("CAL", ("OIL", 1), ("OIL-LATER", -1)))
    floor.cross(protocol="a_cross", symbol="CAL", price="2")
    lines = read(floor, ticket_recap, "bea", "T", "buy")
    assert lines[3:] == ["Legs (not priced):", "  bought 100 OIL", "  sold 100 OIL-LATER"]
    assert trail(floor)[-1]["legs"] == "sell 100 OIL not priced; buy 100 OIL-LATER not priced"


def test_a_move_corrects_the_recaps_of_both_accounts_and_not_the_other_sides(floor):
    cross_at_two_prices(floor)
    floor.must("move_trade", "sam", trade=2, side="buy", account="NEWCO", reason="private reason")
    assert [to_send(floor, user) for user in ("bea", "bob", "tia")] == [["MILL", "NEWCO"], [], []]
    assert read(floor, ticket_recap, "bea", "T", "buy")[:4] == [
        CORRECTED,
        "Sample Mill, account MILL. Ticket 1.",
        "A fill of 70 at 1.04 was moved out of this account.",
        "You bought 30 of 100 S at an average of 1.00.",
    ]
    assert read(floor, corrected_recap, "bea", "2", "buy", "NEWCO") == [
        CORRECTED,
        "Sample Newcomer, account NEWCO. Ticket 1.",
        "A fill of 70 at 1.04 was moved into this account.",
        "You bought 70 S at an average of 1.04.",
        "  70 at 1.04",
        "Legs:",
        "  bought 70 L0 at 2.02",
        "  sold 70 L1 at 0.98",
    ]
    assert CORRECTED not in read(floor, ticket_recap, "bea", "T", "sell")


def test_a_cancelled_trade_corrects_both_recaps_also_of_an_order_with_no_ticket(floor):
    cross_at_two_prices(floor)
    floor.must("cancel_trade", "sam", trade=1, reason="error")
    assert [to_send(floor, user) for user in ("bea", "tia")] == [["MILL"], ["MAKER"]]
    assert read(floor, corrected_recap, "tia", "1", "sell", "MAKER") == [
        CORRECTED,
        "Sample Maker, account MAKER.",
        "A fill of 30 at 1.00 was cancelled.",
        "You sold 0 of 30 S. There is nothing to book.",
    ]


def test_a_fill_moved_to_another_users_account_is_theirs_to_recap(floor):
    cross_at_two_prices(floor)
    floor.must("move_trade", "sam", trade=2, side="buy", account="OTHER", reason="give-up")
    assert [to_send(floor, user) for user in ("bea", "tia")] == [["MILL"], ["OTHER"]]
    assert read(floor, corrected_recap, "tia", "2", "buy", "OTHER")[1] == "Unrelated Fund, account OTHER."
    hidden = [("bea", "2", "OTHER"), ("bob", "2", "MILL"), ("tia", "2", "MILL"), ("tia", "1", "OTHER")]
    for user, trade_id, account in [*hidden, ("bea", "9" * 30, "MILL"), ("bea", "²", "MILL")]:
        with pytest.raises(Refused) as refused:
            read(floor, corrected_recap, user, trade_id, "buy", account)
        assert refused.value.refusal.code == "not_found"
