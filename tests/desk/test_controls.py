"""Halts, limits, stops and corrections, on a real store and simulated time."""

import pytest

from app.access import users
from app.compliance.evidence import exports, packs
from app.core import sweeps
from app.core.market.orders import Order
from app.core.times import DAY, SECOND
from app.desk.background import Progress
from app.desk.writer import Request
from app.store import trading
from app.store.journal import Ledger
from app.store.verify import verify
from tests.core.test_contracts import spread
from tests.desk.test_strategies import covered
from tests.support import world


def order(floor, name, user="tia"):
    with floor.database.reading() as connection:
        return trading.find_own(connection, Order, user, name)


def sam(floor, do, **fields):
    return floor.do(do, "sam", reason="because", **fields)


@pytest.mark.parametrize("what", [{}, {"product": "OIL"}, {"symbol": "OIL"}])
def test_a_halt_refuses_what_a_close_refuses_and_orders_keep_their_places(floor, what):
    floor.must("add_instrument", "adam", **spread("CAL", ("OIL", 1), ("OIL-LATER", -1)))
    for name in "abc":
        floor.place(name, "buy", 100, 1, "OIL")
    assert sam(floor, "halt", **what) == "ok"
    floor.restart()
    assert floor.open("T", "a_cross") == floor.do("cancel_order", "tia", order="c") == "ok"
    refused = [floor.place("x", "buy", 1, 1, symbol) for symbol in ("OIL", "CAL")]
    refused += [floor.do("send_rfq", ticket="T"), floor.do("request_quote", symbol="OIL")]
    assert {*refused, floor.do("amend_order", "tia", order="a", price="99", quantity=1)} == {"halted"}
    assert floor.place("later", "buy", 1, 1, "OIL-LATER") == ("ok" if "symbol" in what else "halted")
    assert floor.place("other", "buy", 1, 1) == ("ok" if what else "halted")
    sam(floor, "resume", **what)
    floor.place("s", "sell", 100, 1, "OIL", "OTHER")
    assert (order(floor, "a").status, order(floor, "b").status) == ("filled", "working")


def test_for_a_wait_a_halt_is_an_outage(floor):
    floor.start("waiting", "c_cross")
    floor.start("first", "g_cross")
    floor.open("auto")
    floor.must("send_rfq", ticket="auto", auto_submit=True)
    floor.wait(4)
    sam(floor, "halt")
    sam(floor, "halt", symbol="OIL")
    floor.wait(60)
    sam(floor, "resume")
    assert floor.do("submit_cross", ticket="first") == "halted"
    sam(floor, "resume", symbol="OIL")
    floor.wait(4.9)
    assert [floor.do("submit_cross", ticket=each) for each in ("auto", "first")] == ["rfq_required", "too_early"]
    assert (floor.trades, floor.ticket("waiting").status, floor.ticket("waiting").notice.code) == (
        [],
        "cancelled",
        "halted",
    )
    floor.wait(0.1)
    assert (floor.do("submit_cross", ticket="first"), floor.unmet("first")) == ("ok", [])


def test_a_position_is_the_sessions_net_fills_and_all_that_works_on_the_side(floor):
    floor.place("filled", "buy", 100, 30, "OIL")
    floor.place("seller", "sell", 100, 30, "OIL", "OTHER")
    floor.place("working", "buy", 90, 20, "OIL-LATER")
    sam(floor, "set_limits", account="MAKER", max_position=100, max_order_quantity=130)
    for _ in range(2):
        assert (
            floor.place("over", "buy", 90, 51, "OIL")
            == floor.place("over", "sell", 200, 131, "OIL")
            == "limit_exceeded"
        )
        floor.restart()
    assert floor.place("up", "buy", 90, 50, "OIL") == floor.place("down", "sell", 200, 130, "OIL") == "ok"
    assert floor.place("elsewhere", "buy", 1, 100) == "ok"
    assert floor.do("amend_order", "tia", order="up", price="90", quantity=51) == "limit_exceeded"
    assert floor.do("amend_order", "tia", order="up", price="91", quantity=50) == "ok"
    sam(floor, "cancel_trade", trade=1)
    assert floor.do("amend_order", "tia", order="up", price="90", quantity=80) == "ok"
    sam(floor, "set_limits", account="MAKER", max_position=0, max_order_quantity=1)
    assert floor.do("amend_order", "tia", order="up", price="90", quantity=79) == "ok"


def test_a_new_session_starts_from_nothing(floor):
    sam(floor, "set_limits", account="MAKER", max_position=10)
    floor.place("a", "buy", 100, 10)
    floor.place("b", "sell", 100, 10, account="OTHER")
    assert floor.place("c", "buy", 1, 1) == "limit_exceeded"
    floor.wait(DAY / SECOND)
    assert floor.place("c", "buy", 1, 10) == "ok"


def test_a_spreads_legs_count_each_on_its_own_side(floor):
    for each in (*world.chain([72]), spread("CAL", ("OIL", 1), ("OIL-LATER", -2)), covered("CC")):
        floor.must("add_instrument", "adam", **each)
    sam(floor, "set_limits", account="MAKER", max_position=25)
    answers = [floor.place(f"a{lots}", "buy", 1, lots, "CAL") for lots in (13, 10)]
    answers += [floor.place(f"b{lots}", "buy", 1, lots, "CC") for lots in (13, 12)]
    assert answers == ["limit_exceeded", "ok"] * 2


def test_calls_puts_and_futures_each_count_against_the_whole_limit(floor):
    for each in (*world.chain([72], product="OIL"), spread("COMBO", ("OIL C72", 1), ("OIL P72", -1))):
        floor.must("add_instrument", "adam", **each)
    sam(floor, "set_limits", account="MAKER", max_position=100)
    floor.place("sold", "sell", 2, 100, "OIL P72")
    floor.place("buyer", "buy", 2, 100, "OIL P72", "OTHER")
    for _ in range(2):
        assert floor.place("over", "buy", 2, 101, "OIL C72") == "limit_exceeded"
        assert floor.place("over", "buy", 2, 1, "COMBO") == "limit_exceeded"
        floor.restart()
    assert floor.place("calls", "buy", 1, 100, "OIL C72") == floor.place("futures", "buy", 1, 100, "OIL") == "ok"
    assert floor.place("written", "sell", 9, 100, "OIL C72") == "ok"
    sam(floor, "move_trade", trade=1, side="sell", account="HOUSE")
    assert floor.place("puts", "sell", 9, 100, "OIL P72") == "ok"


def test_a_ticket_in_calls_gains_no_room_from_sold_puts(floor):
    for each in world.chain([72]):
        floor.must("add_instrument", "adam", **each)
    floor.place("sold", "sell", 2, 100, "LO P72", "MILL", user="bea")
    floor.place("buyer", "buy", 2, 100, "LO P72")
    sam(floor, "set_limits", account="MILL", max_position=100)
    answers = [floor.open(f"T{lots}", "r_cross", symbol="LO C72", price="2", quantity=lots) for lots in (101, 100)]
    assert answers == ["limit_exceeded", "ok"]


@pytest.mark.parametrize("account", ["MILL", "FARM"])
def test_limits_bind_both_sides_of_a_ticket_and_an_accepted_cross_always_runs(floor, account):
    sam(floor, "set_limits", account=account, max_position=150)
    assert floor.open("big", "c_cross", quantity=151) == "limit_exceeded"
    floor.start("first", "g_cross")
    floor.open("later", "g_cross", symbol="EURO", price="50")
    floor.start("T", "c_cross")
    assert floor.do("send_first_order", ticket="later") == "limit_exceeded"
    assert floor.do("amend_ticket", ticket="later", price="50", quantity=99) == "ok"
    floor.wait(4)
    sam(floor, "set_limits", account=account, max_position=99)
    floor.wait(1)
    assert (floor.ticket().status, floor.do("submit_cross", ticket="first")) == ("done", "limit_exceeded")
    sam(floor, "set_limits", account=account, max_position=100)
    assert floor.do("submit_cross", ticket="first") == "ok"


def test_an_account_with_no_limit_is_never_counted(floor):
    sam(floor, "set_limits", account="OTHER", max_position=10)
    floor.place("a", "buy", 1, 1)
    floor.place("b", "buy", 1, 1, account="OTHER")
    assert list(floor.engine.state.positions) == ["OTHER"]


def disable(floor, disabled=True):
    floor.perform(lambda ledger: users.change_user(ledger, "adam", "bea", disabled=disabled))


def from_the_command_line(floor):
    with floor.database.writing() as connection:
        users.change_user(Ledger(connection, floor.now), "operator", "bea", disabled=True)


BARS = {
    "user": lambda floor: sam(floor, "stop_trading", trader="bea"),
    "account": lambda floor: sam(floor, "stop_trading", account="FARM"),
    "closed": lambda floor: floor.must("update_account", "adam", account="FARM", closed=True),
    "taken off": lambda floor: floor.must("update_account", "adam", account="FARM", users=["bob"]),
    "disabled": disable,
    "command line": lambda floor: (from_the_command_line(floor), floor.wait(10)),
    "while down": lambda floor: (from_the_command_line(floor), floor.restart()),
}


@pytest.mark.parametrize("how", BARS)
def test_a_stop_cancels_everything_in_one_entry_and_refuses_more(floor, how):
    floor.place("kept", "buy", 1, 1)
    floor.place("own", "buy", 1, 1, account="FARM", user="bea")
    floor.start("waiting", "c_cross")
    floor.start("first", "g_cross")
    floor.open("auto")
    floor.must("send_rfq", ticket="auto", auto_submit=True)
    BARS[how](floor)
    floor.wait(10)
    rows = [row for row in exports.stored_audit(floor.database, None, None, Progress()) if "cancelled" in row.message]
    assert (len(rows), len({row.entry for row in rows}), floor.trades) == (5, 1, [])
    assert (list(floor.view.orders), order(floor, "own", "bea").notice.code) == ([("tia", "kept")], "trading_stopped")
    floor.restart()
    refusal = "not_found" if how == "taken off" else "trading_stopped"
    assert floor.place("x", "buy", 1, 1, account="FARM", user="bea") == floor.open("X") == refusal


def test_a_stop_can_be_lifted_and_a_user_enabled(floor):
    sam(floor, "stop_trading", trader="bea")
    disable(floor)
    sam(floor, "allow_trading", trader="bea")
    assert floor.do("request_quote", symbol="OIL") == "trading_stopped"
    disable(floor, False)
    assert (floor.open(), sam(floor, "stop_trading", trader="nobody")) == ("ok", "not_found")


def test_a_large_stop_that_is_cut_short_is_finished_at_the_next_start(floor, monkeypatch):
    monkeypatch.setattr(sweeps, "PART_ORDERS", 2)
    for name in "abcdefg":
        floor.place(name, "buy", 1, 1)
    with floor.writer._ledger() as ledger:
        assert not floor.writer._decide([Request("sam", world.command("stop_trading", trader="tia", reason="x"))], [])
        ledger.append(floor.engine.entries)
    floor.restart()
    assert floor.view.orders == {}


def test_a_cancelled_trade_leaves_fills_averages_and_the_tape_and_no_order_works_again(floor):
    floor.place("low", "sell", 99, 4, "OIL", "OTHER")
    floor.place("high", "sell", 100, 2, "OIL", "OTHER")
    floor.place("bid", "buy", 100, 10, "OIL")
    before = b"".join(exports.export_audit(None, None, floor.database, Progress()))
    assert [sam(floor, "cancel_trade", trade=each) for each in (1, 1, 9)] == ["ok", "wrong_step", "not_found"]
    bid, low = order(floor, "bid"), order(floor, "low")
    assert (bid.filled, bid.cost, bid.remaining, low.filled, low.status) == (2, 200, 4, 0, "cancelled")
    assert floor.do("amend_order", "tia", order="bid", price="100", quantity=3) == "ok"
    assert floor.book("OIL") == ([(100, 1)], [])
    with floor.database.reading() as connection:
        assert [each.id for each in trading.list_trades(connection, None, None, 9).items] == [2]
        assert {each.trade.id for each in trading.list_fills(connection, "tia", None, 9).items} == {2}
        assert verify(connection).damage is None
    after = b"".join(exports.export_audit(None, None, floor.database, Progress()))
    assert (after.startswith(before), after.count(b"fill_cancelled")) == (True, 2)


@pytest.mark.parametrize(
    ("account", "consented", "unmet"),
    [
        ("NEWCO", "never", True),
        ("NEWCO", "bea", True),
        ("NEWCO", "cora", False),
        ("NEWCO", "before", False),
        ("HOUSE", "never", False),
    ],
)
def test_a_cross_moved_to_a_customer_with_no_consent_turns_to_review(floor, account, consented, unmet):
    if consented == "before":
        floor.must("record_consent", "cora", **world.consent("new", "Sample Newcomer"))
    floor.cross()
    floor.wait(1)
    assert sam(floor, "move_trade", trade=1, side="sell", account="MILL") == "same_owner"
    assert sam(floor, "move_trade", trade=1, side="sell", account=account) == "ok"
    floor.wait(1)
    if consented in ("bea", "cora"):  # afterwards, when a broker's record is only their word
        floor.must("record_consent", consented, **world.consent("new", "Sample Newcomer"))
    assert (floor.unmet(), floor.kinds()) == (
        (["Consent of the new seller"], ["moved_without_consent"]) if unmet else ([], [])
    )
    assert floor.story().trades[0].sell.account == "FARM"
    pack = packs.cross_pack("bea:T", world.RULEBOOKS, "cora", floor.now, floor.database, Progress())
    moved = [(row.message, row.account) for row in pack.audit if "moved" in row.message]
    assert moved == [("fill_moved_out", "FARM"), ("fill_moved_in", account)]
    assert pack.tickets[0].milestones[-1].label in ("Trade moved", "Consent recorded")
    assert ("new" in [each.id for each in pack.consents]) == (consented != "never")


def test_a_move_of_the_books_side_stays_out_of_the_tickets_pack(floor):
    floor.place("offer", "sell", 100, 10)
    floor.cross()
    sam(floor, "move_trade", trade=1, side="sell", account="OTHER")
    pack = packs.cross_pack("bea:T", world.RULEBOOKS, "cora", floor.now, floor.database, Progress())
    assert "OTHER" not in str([*pack.audit, *pack.tickets[0].milestones])
