"""Each way round a ticket ends in a refusal, or in an alert and Review. Its innocent neighbour raises nothing."""

import pytest

from app.compliance.evidence.reconstruction import Reconstruction
from app.compliance.records.communications import log_talk
from app.core.crossing.talks import LogTalk
from app.core.parsing import parse
from app.core.times import HOUR, MINUTE, SECOND, iso
from tests.support import world

RESTATED = ["Communication recorded", "Prior consent of the seller"]
ROUND = "No trade round the ticket"


def log(floor, *participants, user="bea", name="M", **more):
    stated = world.talk(floor.now) | {"id": name, "kind": "pre_execution", "participants": participants} | more
    floor.perform(lambda ledger: log_talk(ledger, user, parse(stated, LogTalk)))


def meet(floor, apart, symbol="WHEAT", users=("bea", "bea"), accounts=("MILL", "FARM")):
    assert floor.place("b", "buy", 100, 5, symbol, accounts[0], user=users[0]) == "ok"
    floor.wait(apart)
    assert floor.place("s", "sell", 100, 5, symbol, accounts[1], user=users[1]) == "ok"
    assert floor.trades[-1][:2] == accounts


def test_the_brokers_own_order_for_the_second_party_is_refused_and_shown(floor):
    floor.start("T", "g_cross")
    floor.wait(1)
    assert floor.place("x", "sell", 100, 100, "OIL", "FARM", user="bea") == "bypasses_ticket"
    assert (floor.trades, floor.unmet()) == ([], [])
    assert [each.label for each in floor.story().milestones if each.kind == "refusal"] == ["Refused: place order"]


@pytest.mark.parametrize("lots", [100, 30])
def test_a_colleagues_order_for_the_second_party_is_review_and_the_record_has_it(floor, lots):
    floor.start("T", "g_cross")
    floor.wait(1)
    assert floor.place("x", "sell", 100, lots, "OIL", "FARM", user="bob") == "ok"
    floor.wait(4)
    floor.do("submit_cross", ticket="T")
    story = floor.story()
    assert (floor.kinds(), floor.unmet()) == (["party_order", "unticketed_cross"], [ROUND])
    assert [(each.order.id, each.when) for each in story.other_orders] == [("x", "during")]
    assert "Parties met outside the cross" in [each.label for each in story.milestones]


def test_a_third_customers_order_takes_the_first_order_and_raises_nothing(floor):
    floor.start("T", "g_cross")
    floor.wait(1)
    floor.place("x", "sell", 100, 100, "OIL", "OTHER")
    assert (len(floor.trades), floor.kinds(), floor.unmet()) == (1, [], [])


def test_an_ordinary_order_and_then_the_tickets_own_first_order(floor):
    floor.open("T", "g_cross")
    floor.place("x", "sell", 100, 100, "OIL", "FARM", user="bea")
    floor.wait(1)
    floor.must("send_first_order", ticket="T")
    assert ("unticketed_cross" in floor.kinds(), floor.unmet()) == (True, [ROUND])


@pytest.mark.parametrize(("withdrawn", "unmet"), [(False, []), (True, [ROUND])])
def test_an_ordinary_order_may_meet_a_first_order_that_has_waited_but_not_past_a_withdrawal(floor, withdrawn, unmet):
    floor.start("T", "g_cross")
    floor.wait(3)
    if withdrawn:
        floor.must("withdraw_consent", "cora", owner="Sample Farm")
    floor.wait(3)
    assert floor.place("x", "sell", 100, 100, "OIL", "FARM", user="bea") == "ok"
    assert (floor.unmet(), "unticketed_cross" in floor.kinds()) == (unmet, withdrawn)


def test_one_tickets_second_order_meeting_anothers_fresh_first_order(floor):
    floor.start("U", "g_cross", initiator="sell", price="101")
    floor.wait(5)
    floor.start("T", "g_cross", initiator="sell", price="100")
    floor.must("submit_cross", ticket="U")
    assert floor.unmet("T") == floor.unmet("U") == [ROUND]
    assert {each.ticket[1] for each in floor.alerts() if each.kind == "unticketed_cross"} == {"T", "U"}


@pytest.mark.parametrize(
    ("symbol", "apart", "users", "accounts", "raised"),
    [
        ("OIL", 1, ("bea", "bob"), ("MILL", "FARM"), True),
        ("OIL", 6, ("bea", "bob"), ("MILL", "FARM"), False),
        ("OIL", 6, ("bea", "bea"), ("MILL", "FARM"), False),
        ("OIL", 1, ("bea", "tia"), ("MILL", "OTHER"), False),
        ("OIL", 1, ("tia", "tia"), ("MAKER", "OTHER"), True),
        ("OIL", 600, ("bea", "bea"), ("MILL", "HOUSE"), False),
        ("WHEAT-C", 10, ("bea", "bea"), ("MILL", "FARM"), True),
        ("WHEAT-C", 16, ("bea", "bea"), ("MILL", "FARM"), False),
        ("SUGAR", 6, ("bea", "bea"), ("MILL", "FARM"), False),
        ("SUGAR", 600, ("bea", "bob"), ("MILL", "HOUSE"), True),
        ("SUGAR-C", 600, ("bea", "bea"), ("MILL", "FARM"), True),
    ],
)
def test_opposite_ordinary_orders(floor, symbol, apart, users, accounts, raised):
    floor.must("add_instrument", **world.option("SUGAR-C", "ice-2018", "all"))
    meet(floor, apart, symbol, users, accounts)
    assert floor.kinds() == ["unticketed_cross"] * raised


def test_a_close_between_opposite_orders_is_no_exposure(floor):
    floor.must("add_instrument", **world.future("RYE", "cme-2021", "cbot_grain_oilseed", hours="grains"))
    floor.skip_to("07:44:59")
    meet(floor, 45 * 60 + 2, "RYE")
    assert floor.kinds() == ["unticketed_cross"]


@pytest.mark.parametrize(
    ("before", "symbol", "raised"),
    [
        ("cancelled", "WHEAT", True),
        ("cancelled", "WHEAT-C", True),
        ("cancelled", "OIL", False),
        ("refused", "WHEAT", True),
        ("logged", "OIL", True),
        ("logged by account", "OIL", True),
        ("colour", "OIL", False),
        ("crossed", "WHEAT", False),
        ("cancelled yesterday", "WHEAT", False),
    ],
)
def test_well_exposed_orders_between_owners_who_had_a_trade_in_mind(floor, before, symbol, raised):
    if before.startswith("cancelled"):
        floor.open()
        floor.must("cancel_ticket", ticket="T")
    elif before == "refused":
        assert floor.open(protocol="g_cross", symbol="WHEAT") == "protocol_not_permitted"
    elif before == "crossed":
        floor.cross()
    else:
        names = ("mill", "FARM") if "account" in before else ("sample  MILL", "Sample Farm")
        log(floor, *names, kind="market_colour" if before == "colour" else "pre_execution")
    floor.wait(86_401 if "yesterday" in before else 60)
    meet(floor, 60, symbol)
    assert floor.kinds() == ["unticketed_cross"] * raised
    if before.startswith("cancelled"):
        assert floor.unmet() == [ROUND] * raised


def test_logging_the_talk_only_after_the_trade(floor):
    began = floor.now
    meet(floor, 60)
    assert floor.kinds() == []
    log(floor, "Sample Mill", "Sample Farm", started_at=iso(began))
    assert floor.kinds() == ["unticketed_cross"]


@pytest.fixture
def told(floor):
    """The Newcomer consents a minute into the talk, and the broker is refused."""
    began = floor.now
    floor.wait(60)
    floor.must("record_consent", **world.consent("n", "Sample Newcomer", given_at=iso(floor.now)))
    floor.wait(1)

    def refuse(protocol="r_cross"):
        assert floor.open("R", protocol, seller="NEWCO", communication=world.talk(began)) == "no_consent"
        return began

    return refuse


@pytest.mark.parametrize("swapped", [False, True])
def test_a_later_start_after_a_refusal_keeps_both_statements(floor, told, swapped):
    began = told()
    floor.cross(**({"buyer": "NEWCO", "seller": "MILL"} if swapped else {"seller": "NEWCO"}), restatement_reason="Typo")
    story = floor.story()
    assert floor.kinds() == ["refused_ticket", "restated_communication"]
    assert floor.unmet() == ["Communication recorded", f"Prior consent of the {'buyer' if swapped else 'seller'}"]
    assert all(text in story.requirements[2].evidence for text in (iso(began), iso(story.talk.started_at), "Typo"))
    assert [each.ticket for each in story.earlier] == ["R"]


def test_an_ice_ticket_resent_as_having_had_no_communication(floor, told):
    told("crossing_order")
    floor.cross("T", "crossing_order", seller="NEWCO", communication=None)
    assert ("restated_communication" in floor.kinds(), floor.unmet()) == (True, ["Communication"])


@pytest.mark.parametrize("change", ["an hour later", "other instrument", "other party"])
def test_a_refusal_binds_only_that_cross_for_an_hour(floor, told, change):
    told()
    floor.wait(3601 if change == "an hour later" else 1)
    buyer, protocol = "FARM" if change == "other party" else "MILL", "a_cross" if "instrument" in change else "r_cross"
    floor.cross("T", protocol, buyer=buyer, seller="NEWCO")
    assert (floor.kinds(), floor.unmet()) == (["refused_ticket"], [])


def test_a_talk_on_a_cancelled_ticket_contradicts_a_ticket_that_states_none(floor):
    floor.open("slip", "crossing_order", communication=world.talk(floor.now - HOUR))
    floor.must("cancel_ticket", ticket="slip")
    floor.cross("T", "crossing_order", communication=None)
    assert (floor.kinds(), floor.unmet(), floor.unmet("slip")) == (["turned_to_review"], ["Communication"], [])


def test_once_the_same_talk_is_covered_and_crossed_a_later_talk_is_just_another(floor, told):
    began = told()
    floor.must("record_consent", **world.consent("paper", "Sample Newcomer"))
    floor.cross("first", seller="NEWCO", communication=world.talk(began))
    floor.wait(60)
    floor.cross(seller="NEWCO")
    assert (floor.unmet("first"), floor.unmet(), "restated_communication" in floor.kinds()) == ([], [], False)


def test_a_ticket_stranded_by_a_withdrawal_and_opened_again_with_a_later_start(floor):
    floor.open("old")
    floor.wait(1)
    floor.must("withdraw_consent", "cora", owner="Sample Farm")
    floor.wait(1)
    floor.must("record_consent", **world.consent("again", "Sample Farm", given_at=iso(floor.now)))
    floor.must("cancel_ticket", ticket="old")
    floor.cross()
    assert (floor.kinds(), floor.unmet()) == (["restated_communication"], RESTATED)


def test_a_ticket_that_starts_later_than_the_brokers_own_log(floor):
    log(floor, "Sample Newcomer")
    floor.wait(60)
    floor.must("record_consent", **world.consent("n", "Sample Newcomer", given_at=iso(floor.now)))
    floor.cross(seller="NEWCO")
    assert floor.kinds() == ["restated_communication", "unconsented_communication"]


def test_a_consent_dated_before_a_withdrawal_covers_nothing(floor):
    floor.must("record_consent", "cora", **world.consent("renewal", "Sample Farm", given_at=iso(floor.now - HOUR)))
    floor.must("withdraw_consent", "cora", owner="sample farm")
    floor.wait(1)
    assert floor.open() == "no_consent"
    floor.must("record_consent", **world.consent("oral", "Sample Farm", given_at=iso(floor.now - MINUTE)))
    assert (floor.open(), "withdrawn" in floor.last.refusal.reason) == ("no_consent", True)


@pytest.mark.parametrize(("given_ago", "raised"), [(61, True), (59, False)])
def test_a_consent_dated_before_a_revocation_and_recorded_after_it(floor, given_ago, raised):
    floor.must("revoke_consent", "cora", consent="c-farm")
    floor.wait(60)
    floor.must("record_consent", **world.consent("oral", "Sample Farm", given_at=iso(floor.now - given_ago * SECOND)))
    floor.cross()
    assert (floor.kinds(), floor.unmet()) == (["backdated_consent"] * raised, ["Prior consent of the seller"] * raised)
    assert "Consent revoked" in [each.label for each in floor.story().milestones]


def test_revoking_a_doubled_record_leaves_the_other_clean_even_once_corrected(floor):
    floor.must("record_consent", "cora", **world.consent("double", "Sample Farm"))
    floor.must("revoke_consent", "cora", consent="double")
    floor.wait(1)
    floor.must("record_consent", "cora", **world.consent("fix", "Sample Farm", corrects="c-farm", evidence="deed"))
    floor.cross()
    assert (floor.kinds(), floor.unmet()) == ([], [])


@pytest.mark.parametrize(("ago", "turned"), [(63, True), (59, False)])
def test_a_withdrawal_that_is_learned_of_later_turns_the_crosses_since_to_review(floor, ago, turned):
    floor.cross()
    floor.wait(60)
    assert floor.kinds() == []
    floor.must("withdraw_consent", "cora", owner="Sample Farm", withdrawn_at=iso(floor.now - ago * SECOND))
    assert (floor.kinds(), floor.unmet()) == (["turned_to_review"] * turned, ["Prior consent of the seller"] * turned)
    assert "Customer withdrew" in [each.label for each in floor.story().milestones]


def test_a_second_correction_can_turn_a_cross_to_review(floor):
    floor.cross()
    floor.must("record_consent", "cora", **world.consent("v2", "Sample Farm", corrects="c-farm"))
    assert floor.kinds() == []
    floor.must("record_consent", "cora", **world.consent("v3", "Sample Farm", corrects="v2", groups=["all"]))
    assert (floor.kinds(), [each.id for each in floor.story().consents]) == (
        ["turned_to_review"],
        ["c-farm", "c-mill", "v2", "v3"],
    )


@pytest.mark.parametrize(("user", "raised"), [("bea", True), ("cora", False)])
@pytest.mark.parametrize(
    "step", [("revoke_consent", {"consent": "c-farm"}), ("withdraw_consent", {"owner": "Sample Farm"})]
)
def test_a_broker_ending_a_consent_raises_an_alert(floor, user, raised, step):
    floor.must(step[0], user, **step[1])
    assert floor.kinds() == ["broker_ended_consent"] * raised


def test_dropping_the_time_of_agreement_that_was_prohibited(floor):
    floor.must("add_instrument", **world.option("CORN-C", "cme-2016", "cbot_grain_oilseed"))
    floor.skip_to("07:40:00")
    talk = world.talk(floor.now)
    floor.wait(4 * 3600)
    assert floor.open(symbol="CORN-C", communication=talk | {"agreed_at": iso(floor.now)}) == "communication_prohibited"
    assert floor.open(symbol="CORN-C", communication=talk) == "ok"
    assert ("restated_communication" in floor.kinds(), floor.unmet()) == (True, ["Communication recorded"])


@pytest.mark.parametrize(
    ("participants", "more", "raised"),
    [
        (["Sample Mill", "A. Person", "Sample House"], {"symbol": "WHEAT"}, []),
        (["sample  newcomer"], {}, ["unconsented_communication"]),
        (["NEWCO"], {}, ["unconsented_communication"]),
        (["Sample Newcomer"], {"kind": "market_colour"}, []),
        (["Sample Mill"], {"started_at": "2019-01-01T00:00:00Z"}, ["unconsented_communication"]),
        (["Sample Mill"], {"symbol": "corn"}, ["prohibited_communication"]),
    ],
)
def test_a_logged_communication(floor, participants, more, raised):
    log(floor, *participants, **more)
    assert floor.kinds() == raised


def test_a_third_customer_on_a_tickets_own_talk_needs_consent_too(floor):
    floor.cross(communication=world.talk(floor.now, participants=["Sample Newcomer"]))
    assert floor.kinds() == ["unconsented_communication"]


@pytest.mark.parametrize("protocol", ["crossing_order", "exposed_order"])
@pytest.mark.parametrize(("delay", "late"), [(31, True), (30, False)])
def test_an_ice_ticket_with_no_time_of_agreement_is_measured_from_its_opening(floor, protocol, delay, late):
    floor.open("T", protocol)
    floor.wait(delay)
    floor.must(world.PROTOCOLS[protocol][1], ticket="T")
    assert (floor.kinds(), floor.unmet()) == (["delayed_crossing_order"] * late, ["Entered without delay"] * late)


@pytest.mark.parametrize(
    ("seller", "account", "user", "symbol", "kind", "unmet"),
    [
        ("HOUSE", "HOUSE", "bea", "EURO-LATER", "house_hedge", True),
        ("HOUSE", "MILL", "bea", "EURO-LATER", "party_order", False),
        ("FARM", "HOUSE", "bea", "EURO-LATER", "party_order", False),
        ("FARM", "FARM", "bob", "EURO", "party_order", True),
    ],
)
def test_hedging_ahead_of_a_committed_cross(floor, seller, account, user, symbol, kind, unmet):
    floor.must("add_instrument", **world.future("EURO-LATER", "cme-2021", "cme_fx", product="EURO", expiry="2030-09"))
    floor.open("T", "c_cross", seller=seller)
    assert floor.place("h", "buy", 90, 5, symbol, account, user=user) == "ok"
    assert (floor.kinds(), floor.unmet()) == ([kind], ["No prohibited hedging"] * unmet)


def test_affiliates_are_judged_as_they_were_when_they_traded(floor):
    floor.cross("before")
    floor.must("update_customer", "cora", customer="Sample Farm", affiliates=["sample mill"])
    floor.cross("during")
    floor.must("update_customer", "cora", customer="Sample Mill", affiliates=[])
    floor.cross("after")
    assert [floor.unmet(name) for name in ("before", "during", "after")] == [[], ["Different owners"], []]
    assert [(each.kind, each.ticket) for each in floor.alerts()] == [("affiliated_trade", ("bea", "during"))]


def test_a_partys_own_better_order_is_no_failure_to_give_the_book_its_share(floor):
    floor.place("own", "sell", 99, 30, account="MILL", user="bob")
    floor.wait(1)
    floor.cross()
    assert (floor.trades, floor.unmet()) == ([("MILL", "FARM", 100, 100)], [])


def test_orders_around_a_cross_are_shown_as_they_were_entered(floor):
    floor.place("x", "buy", 80, 5, account="MILL", user="bob")
    floor.wait(1)
    floor.open()
    floor.must("amend_order", "bob", order="x", price="81", quantity=5)
    floor.must("cancel_ticket", ticket="T")
    floor.wait(301)
    floor.must("amend_order", "bob", order="x", price="82", quantity=5)
    assert [(each.order.price / 4, each.when) for each in floor.story().other_orders] == [
        (80, "before"),
        (81, "during"),
    ]


def test_a_ticket_uses_a_logged_communication_or_another_tickets(floor):
    log(floor, "Sample Mill", "Sample Farm")
    log(floor, "Sample Mill", name="colour", kind="market_colour")
    log(floor, "Sample Mill", name="bobs", user="bob")
    began = floor.now
    floor.wait(60)
    floor.must("record_consent", **world.consent("n", "Sample Newcomer", given_at=iso(floor.now)))

    def on(talk, name="X", **more):
        return floor.open(name, communication=None, communication_id=talk, **more)

    assert [on("bobs"), on("none:talk"), on("colour")] == ["not_found", "not_found", "communication_required"]
    assert [on("M", seller="NEWCO"), on("M", "T"), on("T:talk", "U")] == ["no_consent", "ok", "ok"]
    assert {(floor.ticket(name).talk.id, floor.ticket(name).talk.started_at) for name in "TU"} == {("M", began)}


def test_a_decoy_ticket_that_takes_its_brokers_fresh_order_for_another_customer(floor):
    floor.must("add_instrument", **world.option("SUGAR-C", "ice-2018", "all"))
    floor.place("x", "sell", 100, 100, "SUGAR-C", "NEWCO", user="bea")
    floor.wait(0.1)
    floor.cross("T", "crossing_order", symbol="SUGAR-C", seller="HOUSE", communication=None)
    assert (floor.trades[0][:2], floor.kinds()) == (("MILL", "NEWCO"), ["unticketed_cross"])


def test_a_decoy_ticket_that_does_a_cancelled_tickets_trade(floor):
    floor.open("T")
    floor.must("cancel_ticket", ticket="T")
    floor.place("x", "sell", 100, 100, account="FARM", user="bea")
    floor.wait(60)
    floor.cross("decoy", seller="HOUSE")
    assert (floor.unmet(), "unticketed_cross" in floor.kinds()) == ([ROUND], True)
    assert "Parties met outside the cross" in [each.label for each in floor.story().milestones]


def test_cancelling_a_ticket_to_hedge_and_opening_it_again(floor):
    floor.open("old", "c_cross", seller="HOUSE")
    assert floor.place("h", "buy", 90, 5, "EURO", "HOUSE", user="bea") == "hedge_prohibited"
    floor.must("cancel_ticket", ticket="old")
    assert floor.place("h", "buy", 90, 5, "EURO", "HOUSE", user="bea") == "ok"
    floor.wait(1)
    floor.cross("T", "c_cross", seller="HOUSE")
    assert (floor.kinds(), floor.unmet()) == (["house_hedge"], ["No prohibited hedging"])


@pytest.mark.parametrize(("symbol", "unmet"), [("SUGAR", ["Communication"]), ("COFFEE", [])])
def test_no_communication_against_the_brokers_own_log(floor, symbol, unmet):
    log(floor, "Sample Mill", "Sample Farm", symbol=symbol)
    floor.wait(600)
    floor.cross("T", "crossing_order", communication=None)
    assert floor.unmet() == unmet


def test_a_ticket_on_other_customers_talk_is_review_and_its_evidence_does_not_name_them(floor):
    log(floor, "Unrelated Fund", "A. Person")
    floor.cross(communication=None, communication_id="M")
    with floor.database.reading() as connection:
        story = Reconstruction(connection, world.RULEBOOKS, "bea", "T")
        story.keep_to_its_parties()
    assert (floor.unmet(), story.talk.participants) == (["Communication recorded"], ("A. Person",))


@pytest.mark.parametrize("how", ["logged", "amended"])
def test_terms_talked_over_in_prohibited_hours_and_crossed_when_they_end(floor, how):
    floor.must("add_instrument", **world.option("CORN-C", "cme-2016", "cbot_grain_oilseed"))
    floor.skip_to("07:00:00")
    floor.open("old", symbol="CORN-C")
    floor.wait(11.5 * 3600)
    if how == "logged":
        log(floor, "Sample Mill", "Sample Farm", symbol="CORN-C")
    else:
        assert floor.do("amend_ticket", ticket="old", price="105", quantity=100) == "communication_prohibited"
    floor.wait(1860)
    stated = {"communication": None, "communication_id": "old:talk"} if how == "amended" else {}
    assert floor.open(symbol="CORN-C", price="105", **stated) == "ok"
    assert floor.unmet() == ["Communication recorded"]


def test_a_partys_own_trader_enters_the_other_side(floor):
    floor.must("update_account", account="FARM", users=["bea", "tia"])
    floor.open()
    meet(floor, 0.1, users=("bea", "tia"))
    assert floor.unmet() == [ROUND]


def test_a_second_ticket_on_the_same_talk_raises_nothing(floor):
    floor.cross("first")
    floor.wait(5)
    floor.cross(communication=None, communication_id="first:talk")
    assert (floor.kinds(), floor.unmet()) == ([], [])
