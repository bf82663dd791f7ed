"""Stored verdicts equal fresh ones, a record queues only what it can affect, and no read is stale."""

import random
from collections import Counter

import pytest
from msgspec.structs import replace
from sqlalchemy import select

from app.compliance.evidence.packs import customer_pack
from app.compliance.surveillance import passes, queue
from app.compliance.verdicts import checks, judge
from app.compliance.verdicts.stored import read_summaries
from app.core.records.alerts import Alert, AlertedCross
from app.core.refusals import Refused
from app.core.times import DAY, MINUTE, NEVER, SECOND, iso
from app.desk.background import Progress
from app.store import tables as t
from app.store.database import Database
from app.store.rows import fetch
from tests.support import world
from tests.support.conduct_traffic import ConductTraffic
from tests.support.office import PLAIN, START, new_office


def one_pass(office, rulebooks=world.RULEBOOKS, stored=True):
    results = office.read(lambda db: passes.run_pass(db, rulebooks, office.now))
    if stored:
        office.perform(lambda ledger: passes.store_results(ledger, results))
    return results


def judged_after(office, rulebooks=world.RULEBOOKS):
    keys = []
    while not (results := one_pass(office, rulebooks)).is_empty:
        keys += results.judged
    return keys


def check_against_fresh(office, *, stored):
    def compare(current):
        keys = [each.key for each in queue.next_of_every_cross(current.connection, "", 0)[0]]
        fresh = {key: current.afresh(key) for key in keys}
        found = read_summaries(current.connection, keys) if stored else {each.key: each for each in current.of(keys)}
        assert found == fresh
        return list(fresh.values())

    return office.current(compare)


def every_alert(office):
    return office.read(lambda db: fetch(db, select(t.alerts.c.body), Alert))


def simulate(office, seed, turns):
    chance = random.Random(seed)
    traffic = ConductTraffic(office, chance)
    for _ in range(turns):
        traffic.step()
        roll = chance.random()
        if roll < 0.3:
            one_pass(office)
        elif roll < 0.4:
            one_pass(office, stored=False)  # its process was killed
        elif roll < 0.42:
            office.restart(after=1)
        elif roll < 0.45:
            check_against_fresh(office, stored=False)
        elif roll < 0.52:
            judged_after(office)
            check_that_each_review_has_an_alert(office, check_against_fresh(office, stored=True), every_alert(office))
    judged_after(office)
    assert office.read(lambda db: db.execute(select(t.judging_queue)).all()) == []
    crosses = check_against_fresh(office, stored=True)
    alerts = every_alert(office)
    assert "surveillance_fault" not in {each.kind for each in alerts}
    check_that_each_review_has_an_alert(office, crosses, alerts)
    return crosses, alerts


def check_that_each_review_has_an_alert(office, crosses, alerts):
    """Nobody closes an alert here, so each must still be open."""
    serious = {each.id: each for each in alerts if each.status == "open" and each.severity != "low"}
    sharing = office.read(lambda db: fetch(db, select(t.alerted_crosses.c.body), AlertedCross))
    alerted = {each.key for each in sharing if each.findings and each.alert in serious}
    alerted |= {":".join(each.ticket) if each.ticket else each.about for each in serious.values()}
    assert [each for each in crosses if each.counted_as == "review" and each.key not in alerted] == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_every_stored_verdict_equals_a_fresh_one_and_no_review_lacks_an_alert(office, seed):
    crosses, _ = simulate(office, seed, 200)
    seen = Counter((each.source, each.verdict) for each in crosses)
    assert min(seen["ticket", "met"], seen["ticket", "review"], seen["imported", "review"]) > 0


def test_so_it_does_on_postgresql(cluster, tmp_path):
    with new_office(Database.at_url(cluster.new_database()), tmp_path) as office:
        simulate(office, 7, 100)
        office.sign("2026-03")
        assert office.changes("2026-03") is None
        assert office.listed(owner="Sample Mill", verdict="review").crosses.items


def plain_list(count, buyer="MILL", name="X", **terms):
    lots, price = terms.get("lots", 5), terms.get("price", 100)
    rows = []
    for n in range(count):
        times = (iso(START + n * MINUTE + seconds * SECOND) for seconds in (10, 0, -30))
        rows.append(f"{name}{n},WHEAT,r_cross,{buyer},HOUSE,{lots},{price},{','.join(times)}\n")
    return PLAIN + "".join(rows)


def test_a_consent_queues_only_its_customers_crosses(office):
    office.load(plain_list(60))
    office.load(plain_list(2, "NEWCO", "N"))
    assert len(judged_after(office)) == 62
    office.must("record_consent", "cora", **world.consent("new", "sample  newcomer"))
    assert len(judged_after(office)) == 2
    office.place("o", "buy", 1, 1, account="MILL", user="bea")
    office.talk(seconds=-3 * 86_400)
    assert judged_after(office) == []


def test_a_new_alert_goes_ahead_of_a_long_recheck(office):
    office.load(plain_list(120))
    office.cross(buyer="FARM", seller="HOUSE")
    judged_after(office)
    office.must("record_consent", "cora", **world.consent("another", "Sample Mill"))
    one_pass(office)
    office.must("withdraw_consent", "cora", owner="Sample Farm", withdrawn_at=iso(START))
    results = one_pass(office)
    assert ([each.kind for each in results.alerts], results.more) == (["turned_to_review"], True)


def test_a_changed_rulebook_or_a_new_release_judges_every_cross_again(office, monkeypatch):
    office.load(plain_list(3))
    office.cross()
    judged_after(office)
    miax = world.RULEBOOKS["miax-2024"]
    stricter = replace(miax, version="2", rows=tuple(replace(row, min_seconds=20) for row in miax.rows))
    assert len(judged_after(office, world.RULEBOOKS | {"miax-2024": stricter})) == 4
    assert office.read(lambda db: sorted(db.scalars(select(t.verdicts.c.verdict)))) == ["met"] + ["review"] * 3
    assert set(office.verdicts().values()) == {"met"}  # an export goes by its own rulebooks
    judged_after(office)
    monkeypatch.setattr(judge, "_release", lambda: "9.9")
    monkeypatch.setattr(queue, "_QUEUED_AT_ONCE", 2)
    assert len(judged_after(office)) == 4


@pytest.mark.parametrize("caught_up", [True, False])
def test_a_cross_is_its_customers_however_the_file_spells_the_account(office, caught_up):
    office.load(plain_list(1, "mill"))
    office.load(plain_list(1, "FARM", "other"))
    if caught_up:
        judged_after(office)
    office.must("update_customer", "adam", customer="Sample Mill", name="Sample Flour")
    for wanted in ({"owner": "Sample Flour"}, {"owner": "Sample Mill"}, {"search": "flour"}):
        assert [each.name for each in office.listed(**wanted).crosses.items] == ["X0"]
    pack = customer_pack(
        "Sample Flour", (0, NEVER // 100), world.RULEBOOKS, "cora", office.now, office.database, Progress()
    )
    assert [each.case.name for each in pack.imported] == ["X0"]


def test_a_moved_cross_is_the_new_customers_too(office):
    office.cross()
    office.must("move_trade", "sam", trade=1, side="sell", account="NEWCO", reason="An error.")
    judged_after(office)
    assert [each.name for each in office.listed("ticket", owner="Sample Newcomer").crosses.items] == ["T"]


def test_a_list_says_when_judging_is_behind_and_the_period_cannot_be_signed(office):
    office.load(plain_list(60))
    behind = office.listed()
    assert (behind.still_to_judge, {each.verdict for each in behind.crosses.items}) == (60, {"met"})
    with pytest.raises(Refused, match="60 crosses of this period are still to be judged"):
        office.sign()
    judged_after(office)
    assert office.listed().still_to_judge == 0
    office.sign()


def test_a_cross_that_cannot_be_judged_is_set_aside_and_is_never_met(office, monkeypatch):
    def faulty(case):
        return [1 / 0] if case.name in ("T", "X0") else []

    monkeypatch.setattr(checks, "CHECKS", (*checks.CHECKS, faulty))
    office.load(plain_list(2))
    office.cross()
    assert office.raised() == ["surveillance_fault"] * 2
    assert [office.review("2026-03").counts[each] for each in ("met", "review", "unknown")] == [1, 1, 1]


@pytest.mark.damages_data
def test_an_entry_that_cannot_be_read_is_set_aside(office):
    office.alerts()
    office.place("o", "buy", 1, 1)
    office.open(seller="NEWCO")
    with office.database.writing() as connection:
        connection.exec_driver_sql("DROP TRIGGER journal_no_update")
        connection.exec_driver_sql("UPDATE journal SET body = '{}' WHERE seq = (SELECT max(seq) - 1 FROM journal)")
    assert office.raised() == ["refused_ticket", "surveillance_fault"]


def test_a_signature_keeps_the_terms_that_were_signed(office):
    office.load(plain_list(3))
    office.sign()
    office.must("update_customer", "adam", customer="Sample Mill", name="Sample Flour")
    assert (office.changes(), office.raised()) == (None, [])
    office.load(plain_list(1, "FARM", lots=50_000, price=1), update=True)
    (changed,) = office.changes().crosses
    assert (changed.name, office.changes().counts) == ("X0", [])
    for words in (
        "quantity was 5, and is 50,000",
        "price was 100, and is 1",
        "buyer was Sample Mill, and is Sample Farm",
    ):
        assert words in changed.how
    (alert,) = [each for each in office.alerts() if each.kind == "period_changed"]
    assert "X0: Its quantity was 5" in alert.summary
    office.sign()
    assert office.changes() is None


def test_a_cross_that_is_corrected_into_another_day_flags_the_day_that_it_left(office):
    office.load(plain_list(1))
    office.alerts()
    office.sign()
    office.load(plain_list(1).replace(iso(START)[:13], iso(START - DAY // 2)[:13]), update=True)
    assert [each.how for each in office.changes().crosses] == ["Its time is now in another period."]
    assert "period_changed" in office.raised()
