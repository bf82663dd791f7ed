"""One customer, however it is spelled or renamed; and the parts of a ticket's rules that turn on time."""

import unicodedata

import pytest

from app.core.reference.names import name_key
from app.core.refusals import Refused
from app.core.times import SECOND, iso
from app.text.names import likeness
from tests.support import world
from tests.support.floor import Floor

MUELLER = "Müller Straße AG"


@pytest.fixture
def floor():
    return Floor()


def account(floor, name, owner):
    floor.must("add_account", id=name, owner=owner, kind="customer", users=["bea"])


@pytest.mark.parametrize(
    "spelling",
    [unicodedata.normalize("NFD", MUELLER), "MÜLLER STRASSE AG", " müller\xa0 straße ag", "Müller\u200b Straße ＡＧ"],
)
def test_another_spelling_is_the_same_owner_for_tickets_matching_and_consent(floor, spelling):
    account(floor, "A", MUELLER)
    account(floor, "B", spelling)
    floor.must("record_consent", **world.consent("m", spelling))
    assert [floor.open(buyer="A", seller="B"), floor.open(buyer="A")] == ["same_owner", "ok"]
    floor.place("b", "buy", 100, 5, "OIL", "A", user="bea")
    floor.place("s", "sell", 100, 5, "OIL", "B", user="bea")
    assert (floor.trades, floor.book("OIL")) == ([], ([], [(100, 5)]))


@pytest.mark.parametrize("other", ["Muller Strasse AG", "Müller Straße A.G.", "Müller-Straße AG"])
def test_accents_and_punctuation_keep_names_apart_but_alike(other):
    assert (name_key(other) == name_key(MUELLER), likeness(other) == likeness(MUELLER)) == (False, True)


def test_a_key_stays_short_whatever_normalising_makes_of_a_name():
    assert len(name_key("ﷺ" * 200).encode()) < 400
    assert name_key("ﷺ" * 200) != name_key("ﷺ" * 199)


def test_a_renamed_customer_keeps_its_consent_its_open_ticket_and_its_orders(floor):
    floor.start()
    floor.place("old", "sell", 99, 5, "OIL", "MILL", user="bea")
    floor.must("update_customer", customer="sample mill", name="New Mill")
    account(floor, "SECOND", "SAMPLE MILL")
    assert [floor.engine.state.accounts[name].owner for name in ("MILL", "SECOND")] == ["New Mill"] * 2
    floor.place("new", "buy", 99, 5, "OIL", "SECOND", user="bea")
    floor.wait(5)
    floor.must("submit_cross", ticket="T")
    assert floor.trades == [("MILL", "FARM", 100, 100)]
    assert floor.open("U", buyer="SECOND") == "ok"
    floor.must("withdraw_consent", owner="New Mill")
    assert floor.open("V") == "no_consent"


def test_a_rename_cannot_take_another_customers_name_past_or_present(floor):
    floor.must("update_customer", customer="Sample Farm", name="New Farm")
    floor.must("record_consent", **world.consent("x", "No Account Ltd"))
    taken = ("new farm", "Sample Farm", "no account ltd")
    assert [floor.do("update_customer", customer="Sample Newcomer", name=name) for name in taken] == [
        "duplicate_id"
    ] * 3
    assert floor.do("update_customer", customer="New Farm", name="Sample Farm") == "ok"
    assert floor.do("update_customer", customer="Nobody", name="X") == "not_found"
    assert floor.do("update_customer", customer="New Farm", affiliates=["Sample Farm"]) == "invalid"


def test_giving_an_account_another_owner_still_moves_it(floor):
    floor.must("update_account", account="FARM", owner="Somebody Else")
    assert floor.open() == "no_consent"


def test_a_withdrawal_is_never_in_the_future_and_ends_a_consent_given_at_that_instant(floor):
    assert floor.do("withdraw_consent", owner="Sample Farm", withdrawn_at=iso(floor.now + 1)) == "future_time"
    floor.must("withdraw_consent", owner="Sample Farm")
    floor.wait(1)
    for name, given_at, code in (("at", floor.now - SECOND, "no_consent"), ("after", floor.now - SECOND + 1, "ok")):
        floor.must("record_consent", **world.consent(name, "Sample Farm", given_at=iso(given_at)))
        assert floor.open() == code


def test_a_ticket_states_its_communication_in_exactly_one_way(floor):
    stated = world.ticket(floor.now)
    with pytest.raises(Refused, match="not both"):
        world.command("open_ticket", **stated, communication_id="M")
    del stated["communication"]
    with pytest.raises(Refused, match="communication is required"):
        world.command("open_ticket", **stated)


@pytest.mark.parametrize(("before_the_close", "code"), [(5, "ok"), (4.999999, "too_early")])
def test_a_first_order_that_had_its_wait_before_a_break_needs_no_other(floor, before_the_close, code):
    floor.must("add_instrument", **world.future("RYE", "cme-2021", "cbot_grain_oilseed", hours="grains"))
    floor.skip_to("07:44:00")
    floor.wait(60 - before_the_close)
    floor.start("T", "g_cross", symbol="RYE")
    floor.wait(before_the_close + 45 * 60)
    assert floor.do("submit_cross", ticket="T") == code


def test_closing_the_market_during_a_first_orders_wait_starts_it_again(floor):
    def hours(*periods):
        spans = [{"days": ["tue"], "opens": opens, "closes": closes} for opens, closes in periods]
        floor.must("set_hours", name="odd", zone="UTC", periods=spans)

    hours(("14:00:00", "20:00:00"))
    floor.must("add_instrument", **world.future("RYE", "cme-2021", "cbot_grain_oilseed", hours="odd"))
    floor.start("T", "g_cross", symbol="RYE")
    floor.wait(2)
    hours(("14:00:00", "15:00:01"), ("16:00:00", "20:00:00"))
    floor.wait(60)
    hours(("14:00:00", "20:00:00"))
    floor.wait(4)
    assert floor.do("submit_cross", ticket="T") == "too_early"
    floor.wait(1)
    assert floor.do("submit_cross", ticket="T") == "ok"


def test_refusals_cite_the_rule_that_they_stand_on(floor):
    account(floor, "MILL2", "Sample Mill")
    floor.open("X", "g_cross", seller="MILL2")
    assert floor.last.refusal.rule == "Rule 534"
    floor.open("X", "g_cross", communication=None)
    assert floor.last.refusal.rule == "Rule 536"
    floor.start("ice", "exposed_order", communication=None)
    floor.do("submit_cross", ticket="ice")
    assert (floor.last.refusal.rule, floor.ticket("ice").terms.cites.records) == ("Rule 4.02(g)", "Rule 4.02(g)")
    floor.start("one", "c_cross")
    floor.open("two", "c_cross")
    assert (floor.do("submit_cross", ticket="two"), floor.last.refusal.rule) == (
        "cross_pending",
        "Crossdesk's own ruling",
    )


@pytest.mark.parametrize("name", ["cme-2016", "cme-2021"])
def test_the_appendix_lists_its_thirty_currency_products(name):
    listed = set(world.RULEBOOKS[name].group_products["cme_fx_listed"])
    assert (len(listed), "EUR/GBP" in listed, any("MXN" in each for each in listed)) == (30, False, False)
