import pytest

from app.core.times import MINUTE, SECOND, iso
from tests.support import world
from tests.support.floor import Floor, at


@pytest.fixture
def floor():
    return Floor()


def test_a_repeated_id_does_nothing_more_and_other_content_is_refused(floor):
    assert floor.place("a", "buy", 100, 0) == "bad_quantity"
    assert floor.place("a", "buy", 100, 5) == "ok"
    first = floor.last
    assert floor.place("a", "buy", 100, 5) == "ok"
    assert floor.last is first
    assert floor.place("a", "buy", 100, 6) == "duplicate_id"
    assert floor.place("a", "buy", 100, 7, account="MILL", user="bea") == "ok"
    assert floor.book("WHEAT") == ([(100, 12)], [])


@pytest.mark.parametrize("quantity", [0, -1, 1.5, 1_000_001, 10**30])
def test_a_quantity_is_a_whole_number_up_to_a_million(floor, quantity):
    assert floor.place("a", "buy", 100, quantity) == floor.open(quantity=quantity) == "bad_quantity"
    assert floor.do("request_quote", symbol="OIL", quantity=quantity) == "bad_quantity"
    assert floor.place("a", "buy", 100, 1_000_000) == "ok"


def test_only_an_outright_option_must_cost_more_than_zero(floor):
    assert floor.place("a", "buy", 0, 1, "WHEAT-C") == "bad_price"
    assert floor.place("b", "buy", "-0.25", 1) == "ok"


@pytest.mark.parametrize(
    ("protocol", "step"),
    [
        ("r_cross", "send_first_order"),
        ("g_cross", "send_rfq"),
        ("c_cross", "send_rfq"),
        ("crossing_order", "send_first_order"),
    ],
)
def test_a_step_that_the_protocol_lacks_is_refused(floor, protocol, step):
    floor.open("T", protocol)
    assert floor.do(step, ticket="T") == "wrong_step"


@pytest.mark.parametrize("protocol", world.PROTOCOLS)
def test_no_step_follows_a_finished_ticket(floor, protocol):
    floor.cross("T", protocol)
    codes = {floor.do(step, ticket="T") for step in ("send_rfq", "send_first_order", "submit_cross", "cancel_ticket")}
    assert codes | {floor.do("amend_ticket", ticket="T", price="1", quantity=1)} == {"wrong_step"}


def test_cancelling_a_ticket_takes_its_first_order_and_aborts_its_automatic_submission(floor):
    floor.open("T", "g_cross")
    floor.must("send_first_order", ticket="T", auto_submit=True)
    assert floor.do("send_first_order", ticket="T") == "wrong_step"
    assert floor.do("amend_ticket", ticket="T", price="99", quantity=1) == "cross_locked"
    floor.must("cancel_ticket", ticket="T")
    floor.wait(10)
    assert (floor.trades, floor.book("OIL")) == ([], ([], []))


def test_a_first_order_that_expires_ends_its_ticket(floor):
    floor.start("T", "g_cross")
    floor.wait(86_400)
    assert floor.do("submit_cross", ticket="T") == "first_order_gone"


def test_a_new_rfq_replaces_the_earlier_instruction(floor):
    floor.open()
    floor.must("send_rfq", ticket="T", auto_submit=True)
    floor.wait(2)
    floor.must("send_rfq", ticket="T")
    floor.wait(20)
    assert floor.trades == []


def test_a_refused_automatic_submission_leaves_the_ticket_open_and_says_why(floor):
    floor.open()
    floor.must("send_rfq", ticket="T", auto_submit=True)
    floor.must("revoke_consent", consent="c-farm")
    floor.wait(5)
    assert (floor.ticket().status, floor.ticket().notice.code, floor.trades) == ("open", "no_consent", [])
    floor.must("record_consent", **world.consent("again", "Sample Farm"))
    floor.must("submit_cross", ticket="T")
    assert floor.ticket().consents == (("buy", "c-mill"), ("sell", "again"))


def test_the_session_ends_before_a_timer_due_at_the_same_instant():
    floor = Floor("2026-03-03T22:59:55Z")
    floor.open()
    floor.must("send_rfq", ticket="T", auto_submit=True)
    floor.wait(5)
    assert floor.ticket().notice.code == "session_changed"


def test_a_withdrawn_account_permission_stops_the_next_step(floor):
    floor.start()
    assert floor.do("update_account", account="FARM", owner="Sample Mill") == "account_in_use"
    floor.must("update_account", account="FARM", users=["bob"])
    floor.wait(5)
    assert floor.do("submit_cross", ticket="T") == "not_found"


def test_a_consent_is_good_from_its_instant_and_expired_at_its_end(floor):
    times = {"given_at": iso(floor.now), "expires_at": iso(floor.now + 5 * SECOND)}
    floor.must("record_consent", **world.consent("n", "Sample Newcomer", **times))
    assert floor.open("early", seller="NEWCO", communication=world.talk(floor.now - 1)) == "no_consent"
    assert "cannot cover this cross" in floor.last.refusal.reason
    floor.start(seller="NEWCO")
    floor.wait(5)
    assert floor.do("submit_cross", ticket="T") == "no_consent"


def test_a_one_ticket_consent_serves_only_the_broker_who_recorded_it(floor):
    floor.must("revoke_consent", consent="c-farm")
    floor.must("record_consent", "bob", **world.consent("n", "Sample Farm", ticket="T"))
    assert floor.open() == "no_consent"
    assert floor.do("record_consent", **world.consent("n", "Sample Farm", ticket="T")) == "duplicate_id"
    assert floor.open(user="bob") == "ok"


def test_a_correction_replaces_its_record_and_revives_nothing(floor):
    floor.must("record_consent", **world.consent("fix", "Sample Farm", corrects="c-farm", groups=["all"]))
    assert floor.open() == "no_consent"
    assert floor.open("ice", "crossing_order") == "ok"
    floor.must("revoke_consent", consent="fix")
    floor.must("record_consent", **world.consent("fix2", "Sample Farm", corrects="fix"))
    assert floor.open() == "no_consent"
    assert floor.do("record_consent", **world.consent("fork", "Sample Farm", corrects="c-farm")) == "wrong_step"


def test_no_part_of_a_communication_may_lie_in_the_future(floor):
    assert floor.open(communication=world.talk(floor.now + 1)) == "future_time"
    assert floor.open(communication=world.talk(floor.now, agreed_at=iso(floor.now + 1))) == "future_time"
    assert floor.open(communication=world.talk(floor.now, agreed_at=iso(floor.now - MINUTE))) == "invalid"


@pytest.mark.parametrize(
    ("began", "expected"),
    [
        ("2026-03-03T07:44:59.999999-06:00", "ok"),
        ("2026-03-03T07:45:00-06:00", "communication_prohibited"),
        ("2026-03-03T18:59:59.999999-06:00", "communication_prohibited"),
        ("2026-03-03T19:00:00-06:00", "ok"),
        ("2026-03-01T12:00:00-06:00", "ok"),
    ],
)
def test_2016_grain_options_may_not_be_talked_over_in_the_daytime(began, expected):
    floor = Floor("2026-03-04T18:00:00Z")
    floor.must("add_instrument", **world.option("X", "cme-2016", "cbot_grain_oilseed"))
    assert floor.open(symbol="X", communication=world.talk(at(began))) == expected


def test_a_2016_grain_rfc_is_tested_by_itself():
    floor = Floor("2026-03-03T07:44:50-06:00")
    floor.must("add_instrument", **world.option("X", "cme-2016", "cbot_grain_oilseed"))
    floor.start(symbol="X")
    floor.wait(15)
    assert floor.do("submit_cross", ticket="T") == "communication_prohibited"


def test_a_rules_refusal_cites_the_rule_and_says_what_to_do(floor):
    floor.start("T", "a_cross")
    floor.do("submit_cross", ticket="T")
    assert floor.last.refusal.detail == (
        "The market must have 5 seconds after the RFQ (Rule 539.C.3.b). Submit again in 5 seconds."
    )
