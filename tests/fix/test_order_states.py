"""What a client is told of an order, by the FIX specification's order state change matrices."""

from app.access.throttles import CommandThrottle, Throttled
from tests.support.fix import cross, order, stamp

STATE = (150, 39, 11, 41, 38, 14, 151)


def shown(messages, *tags):
    return [each.of(*tags) for each in messages]


def partly_filled(site, client):
    """An order named "a", for 10 lots, of which 4 have filled. Returns the fill's report."""
    client.ask("D", order("a"))
    site.place("sold", "sell", 100, 4, account="MILL", user="bea")
    return client.read()


def exceed_the_rate_limit(monkeypatch):
    def refuse(_throttle, _user):
        raise Throttled("Too many commands.", 1)

    monkeypatch.setattr(CommandThrottle, "admit", refuse)


def test_a_duplicate_is_rejected_with_the_state_of_the_order_that_has_the_name(site, log_on, monkeypatch):
    tia = log_on("tia")
    fill = partly_filled(site, tia)
    answer = tia.ask("D", order("a", side=2, price=105, lots=50))
    assert answer.of(*STATE) == ("8", "1", "a", None, "10", "4", "6")
    assert answer.of(103, 37, 54, 44) == ("6", fill[37], "1", "100.00")
    assert tia.ask("G", "41=a|" + order("a", lots=20)).of(35, 39, 102) == ("9", "1", "6")

    site.place("page", "buy", 90, 3)
    tia.read()
    assert tia.ask("D", order("page")).of(*STATE) == ("8", "0", "page", None, "3", "0", "3")
    assert tia.ask("F", f"41=page|11=page|54=1|55=WHEAT|60={stamp()}")[150] == "4"

    tia.ask("F", f"41=a|11=b|54=1|55=WHEAT|60={stamp()}")
    exceed_the_rate_limit(monkeypatch)
    assert tia.ask("D", order("a")).of(*STATE) == ("8", "4", "a", None, "10", "4", "0")
    assert tia.ask("D", order("new")).of(*STATE) == ("8", "8", "new", None, "10", "0", "0")


def test_a_repeat_gets_the_orders_status_whatever_would_refuse_it_now(site, log_on, monkeypatch):
    tia = log_on("tia")
    partly_filled(site, tia)
    replace, cancel = "41=a|" + order("b", lots=12), f"41=b|11=c|54=1|55=WHEAT|60={stamp()}"
    assert tia.ask("G", "97=Y|" + replace)[150] == "5"
    assert tia.ask("G", "97=Y|" + replace).of(*STATE) == ("I", "1", "b", "a", "12", "4", "8")
    tia.ask("D", order("other", price=90))
    assert tia.ask("G", "97=Y|41=other|" + order("b")).of(35, 39, 102) == ("9", "0", "6")
    tia.ask("F", cancel)
    exceed_the_rate_limit(monkeypatch)
    assert tia.ask("F", f"43=Y|122={stamp(-1)}|{cancel}").of(*STATE) == ("I", "4", "c", "b", "12", "4", "0")
    assert tia.ask("D", "97=Y|" + order("a")).of(*STATE) == ("I", "4", "c", "a", "12", "4", "0")
    assert tia.ask("D", "97=Y|" + order("never seen"))[58].startswith("rate_limited")


def test_a_repeat_after_the_session_has_ended_is_told_apart_by_its_transact_time(site, log_on):
    tia = log_on("tia")
    tia.ask("D", order("a"))
    site.clock.skip(86_400)
    tia.news()
    assert tia.ask("D", "97=Y|" + order("a")).of(150, 39) == ("I", "C")
    made_today = order("a").replace("20260303-14:30:00", stamp(3 * 86_400))
    assert tia.ask("D", "97=Y|" + made_today).of(150, 39) == ("0", "0")


def test_a_repeated_mass_cancel_or_rfq_does_nothing_more(site, log_on):
    tia, bob = log_on("tia"), log_on("bob")
    bob.send("AH", "644=all|146=1|55=WHEAT")
    bob.news()
    mass_cancel, rfq = f"11=q|530=7|60={stamp()}", "131=r|146=1|55=WHEAT"
    tia.send("D", order("a"))
    tia.send("q", mass_cancel)
    tia.send("D", order("since"))
    tia.send("R", rfq)
    tia.news()
    tia.send("q", "97=Y|" + mass_cancel)
    tia.send("R", "97=Y|" + rfq)
    assert shown(tia.news(), 35, 531, 533) == [("r", "7", "1")]
    assert shown(bob.news(), 35) == [("R",)]
    assert tia.ask("H", "11=since|54=1|55=WHEAT")[39] == "0"


def test_each_side_of_a_duplicated_or_repeated_cross_has_its_own_state(site, log_on):
    site.clock.freeze()
    bea = log_on("bea")
    bea.send("s", cross("x"))
    bea.news()
    bea.send("s", cross("y").replace("11=y-b", "11=x-b"))
    assert shown(bea.news(), 150, 39, 11, 151) == [("8", "0", "x-b", "100"), ("8", "8", "y-s", "0")]
    bea.send("s", "97=Y|" + cross("x"))
    assert shown(bea.news(), 150, 39, 11) == [("I", "0", "x-b"), ("I", "0", "x-s")]
    cancel = f"548=c|551=x|549=3|550=1|552=2|54=1|41=x-b|11=c-b|54=2|41=x-s|11=c-s|55=WHEAT|60={stamp()}"
    bea.send("u", cancel)
    bea.news()
    bea.send("u", "97=Y|" + cancel)
    assert shown(bea.news(), 150, 39, 11, 41) == [("I", "4", "c-b", "x-b"), ("I", "4", "c-s", "x-s")]


def test_a_replace_below_what_has_filled_leaves_a_filled_order(site, log_on):
    tia = log_on("tia")
    partly_filled(site, tia)
    tia.send("G", "41=a|" + order("b", lots=3))
    tia.send("H", "11=b|54=1|55=WHEAT")
    tia.send("F", f"41=b|11=c|54=1|55=WHEAT|60={stamp()}")
    assert shown(tia.news(), *STATE) == [
        ("5", "2", "b", "a", "4", "4", "0"),
        ("I", "2", "b", None, "4", "4", "0"),
        (None, "2", "c", "b", None, None, None),
    ]
    site.api("sam").ok("POST", "/trades/1/cancel", {"reason": "error"})
    assert tia.read().of(*STATE) == ("H", "4", "b", None, "4", "0", "0")


def test_each_correction_names_the_one_before_and_the_present_account(site, log_on):
    tia, cora = log_on("tia"), log_on("cora")
    fill = partly_filled(site, tia)
    for account in ("OTHER", "FARM"):
        site.api("sam").ok("POST", "/trades/1/move", {"side": "buy", "account": account, "reason": "error"})
    site.api("sam").ok("POST", "/trades/1/cancel", {"reason": "error"})
    heard = tia.news()
    assert shown(heard, 150, 19, 1) == [("G", fill[17], "OTHER"), ("G", heard[0][17], None), ("H", heard[1][17], None)]
    assert not any("FARM" in each.text for each in heard)
    copies = [each for each in cora.news() if each[448] == "tia" and 19 in each]
    assert shown(copies, 17, 19) == shown(heard, 17, 19)
    assert [each[1] for each in copies] == ["OTHER", "FARM", "FARM"]
