"""CME's definition files, updates by import, and closures."""

import gzip

import pytest

from app.core.refusals import Refused
from app.core.times import iso
from app.desk.background import Progress
from app.imports.options import Placing
from app.store.listings import latest_listing
from app.store.verify import verify
from tests.compliance.test_import_meaning import listing
from tests.compliance.test_imports import commit, plan
from tests.support import secdef as s
from tests.support.servers import crossdesk

LATER = s.future(t48="3", t55="QXU0", t200="204009")
CRUSH = s.older(
    "555=2|600=[N/A]|602=11|603=8|623=11|624=1|600=[N/A]|602=12|603=8|623=10|624=2|",
    t48="13",
    t107="QS:SI Z7-H8",
    t1151="QS",
    t9787="0.01",
)
FILE = s.spread() + s.option() + s.future() + LATER + CRUSH + s.older() + s.older(t48="12", t107="QGH8", t200="201803")


def bring(floor, text, kind="instruments", **options):
    places = {"products": s.PLACES} if "35=d" in str(text) or text[:1] == b"\x1f" else {}
    made = plan(floor, text, kind, **places | options)
    assert made.errors == []
    commit(floor, made)
    for part in made.corrections(Progress()):
        assert [floor.send("adam", each).refusal for each in part] == [None] * len(part)
    floor.perform(lambda ledger: made.keep(ledger, "adam"))
    return made


def stored(floor, symbol):
    with floor.database.reading() as connection:
        return latest_listing(connection, symbol)


@pytest.mark.parametrize("packed", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode())])
def test_both_dialects_come_in_with_their_values(floor, packed):
    made = bring(floor, packed(FILE + s.future(t48="9", t6937="UNWANTED", t55="U", t6350="99")))
    future, option, old, crush = (stored(floor, each) for each in ("QXM0", "QOM0 C2600", "QGZ7", "QS:SI Z7-H8"))
    assert (future.tick, future.low_limit, future.high_limit, future.max_quantity) == ("0.25", "2499.5", "2759.5", 3000)
    assert (iso(future.stops_at), future.security_id, future.approximates) == ("2040-06-15T13:30:00.000000Z", "1", None)
    assert (option.tick, [(x.above, x.tick) for x in option.tick_bands]) == ("0.05", [("5", "0.25")])
    assert (option.contracts[0].strike, option.contracts[0].underlying, option.high_limit) == (2600, "QX", None)
    assert [(leg.symbol, leg.ratio) for leg in stored(floor, "QXM0-QXU0").legs] == [("QXM0", -1), ("QXU0", 1)]
    assert (old.display, old.status, iso(old.stops_at)[:16]) == ("eighths", "expired", "2017-12-14T09:01")
    assert (crush.tick, [leg.ratio for leg in crush.legs]) == ("0.25", [11, -10])
    assert (made.skipped, "3 match by CME's algorithm K, which Crossdesk only approximates" in str(made.notes)) == (
        1,
        True,
    )
    floor.restart()
    assert (floor.place("o", "buy", 400, 1, "QGZ7"), "QGZ7" in floor.view.instruments) == ("contract_expired", False)
    again = plan(floor, packed(FILE), "instruments")
    assert (again.records, again.changes, again.errors, again.already_there) == ([], [], [], 7)


def test_fractions_hedges_and_cut_strikes_follow_the_documents(floor):
    note = s.future(
        bits=f"{1 << 11:032b}", t37702="32", t969="0.015625", t9787="1", t1148=None, t1149=None, t1150="106.5"
    )
    cover = s.spread("602=2|603=8|624=1|623=1|602=1|603=8|624=2|623=1|566=106.5|1017=0.4500")
    bring(
        floor,
        note.replace("6937=QX", "6937=ZT") + cover + s.option(t202="10612"),
        products=s.PLACES | {"ZT": s.PLACES["QX"]},
    )
    assert (stored(floor, "QXM0").display, str(stored(floor, "QOM0 C2600").contracts[0].strike)) == ("32nds", "106.125")
    hedge = stored(floor, "QXM0-QXU0").legs[1]
    assert (hedge.ratio, hedge.price, hedge.delta) == (None, "106.5", "-0.45")


def test_the_last_line_for_an_id_counts_and_a_spread_needs_its_legs(floor):
    made = bring(floor, s.future(t969="1") + LATER + s.spread() + s.future() + s.future(t48="3", t980="D"))
    assert [(each.symbol, each.tick) for each in made.records] == [("QXM0", "0.25")]
    assert "Skipped 1 spreads with a leg that is not in the file" in str(made.notes)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (s.option(t6350="18"), "tag 6350: QOM0 C2600 has tick code 18"),
        (s.future(t969="2x"), "tag 969"),
        (s.future(t969=None), "tag 969"),
        (s.future(t969="0"), "tag 969"),
        (s.future(t48=None), "tag 48"),
        (s.future(t200="204013"), "tag 200"),
        (s.future(last="20401315133000000000"), "tag 1145"),
        (s.future(t9787=None), "tag 9787"),
        (s.future(t1148="999999"), "tag 1149"),
        (s.spread(t555="3"), "tag 555"),
        (s.option(t201="7"), "tag 201"),
        (s.future(t6937="UNWANTED")[:-10], "tag 872"),
        (s.future(t55="Qé"), "tag 55"),
    ],
    ids=lambda each: each[:8],
)
def test_a_malformed_definition_names_its_line_and_tag(floor, bad, words):
    try:
        errors = plan(floor, LATER + bad, "instruments", products=s.PLACES).errors
    except Refused as refused:
        errors = [str(refused)]
    assert errors[0].startswith(f"Line 2, {words}")


def test_a_gzip_file_that_is_cut_short_is_refused(floor):
    with pytest.raises(Refused, match="cut short"):
        plan(floor, gzip.compress(FILE.encode())[:-30], "instruments", products=s.PLACES)


def test_an_operator_extends_the_tick_codes_and_they_are_kept(floor):
    bring(floor, s.option(t6350="17"), tick_codes="code,above,tick\n17,0,5\n17,2000,25\n17,1000,10")
    bring(floor, s.option(t6350="17", t48="8", t55="NEXT"))
    assert [(x.above, x.tick) for x in stored(floor, "NEXT").tick_bands] == [("10", "0.1"), ("20", "0.25")]


def test_the_next_days_file_updates_limits_and_adds_strikes_only_when_asked(floor):
    bring(floor, FILE)
    floor.place("o", "buy", 2500, 1, "QXM0")
    floor.must("delist_instrument", "adam", symbol="QXU0")
    tomorrow = FILE + s.future(t1149="280000") + s.option(t48="5", t55="QOM0 C2650", t202="265000")
    assert "--update" in plan(floor, tomorrow, "instruments").errors[0]
    made = bring(floor, tomorrow, update=True)
    assert [each.what for each in made.changes] == ["high limit 2759.5 → 2800"]
    assert [each.symbol for each in made.records] == ["QOM0 C2650"]
    floor.restart()
    assert (floor.place("p", "sell", 2800, 1, "QXM0"), floor.book("QXM0")[0]) == ("ok", [(2500, 1)])
    with floor.database.reading() as connection:
        assert verify(connection).damage is None


def test_a_symbol_comes_round_again_whichever_file_is_first(floor):
    bring(floor, s.future(t55="QGZ7", t200="203712"))
    bring(floor, s.older())
    assert stored(floor, "QGZ7").month == floor.view.instruments["QGZ7"].month == "2037-12"
    (error,) = plan(floor, s.future(t55="QGZ7", t200="204712"), "instruments", update=True).errors
    assert "Delist or correct that one first" in error


def test_a_table_updates_only_what_it_states(floor):
    bring(floor, listing(description="Kept", low_limit="1", tick_bands="5:2", last_trade_at="2040-01-01 12:00Z"))
    assert plan(floor, listing(description="Kept"), "instruments").already_there == 1
    bring(floor, listing(low_limit="", high_limit="1 1/2", max_quantity="1,000"), update=True)
    found = stored(floor, "F")
    assert (found.description, found.low_limit, found.high_limit, found.max_quantity) == ("Kept", "1", "1.5", 1000)
    accounts = "id,owner,kind,users\nMILL,Sample Mill,customer,bob\nFARM,Sample Farm,customer,\nN,New,house,\n"
    assert "--update" in plan(floor, accounts, "accounts").errors[0]
    made = bring(floor, accounts, "accounts", update=True)
    assert ([x.what for x in made.changes], len(made.records), made.already_there) == (["users bea bob → bob"], 1, 1)
    assert floor.view.accounts["MILL"].users == ("bob",)


def test_closures_are_imported_in_their_schedules_zone(floor):
    text = "schedule,from,to\nGlobex,2040-11-22 12:00,2040-11-22 23:00Z\nglobex,2040-12-25,2040-12-25\n"
    bring(floor, text, "closures")
    found = [(str(each.starts), str(each.ends)) for each in floor.view.schedules["globex"].closures]
    assert found == [("2040-11-22 12:00:00", "2040-11-22 17:00:00"), ("2040-12-25 00:00:00", "2040-12-26 00:00:00")]
    assert plan(floor, text, "closures").already_there == 2


def test_the_command_line_takes_a_map_and_keeps_it(floor, data, tmp_path):
    with pytest.raises(Refused, match="Product QX: group “nowhere”"):
        plan(floor, FILE, "instruments", products={"QX": Placing("cme-2021", "nowhere", "globex")})
    floor.writer.lease.release()
    (tmp_path / "map.csv").write_text("Product,Rulebook,Group,Hours\nqx,cme-2021,CME Equity,globex\n")

    def run(text, *options):
        (tmp_path / "secdef.dat").write_text(text)
        done = crossdesk("import", "instruments", tmp_path / "secdef.dat", "--data", data, *options)
        return (done.stdout or done.stderr).decode().strip()

    assert "No product of this file is mapped. It has QG, QO, QS, QX" in run(FILE)
    assert run(FILE, "--products", tmp_path / "map.csv") == "Imported 3 instruments; 0 already on file; 4 skipped."
    assert run(s.future(t1149="280000"), "--update") == "Imported 0 instruments; 1 changed; 0 already on file."
