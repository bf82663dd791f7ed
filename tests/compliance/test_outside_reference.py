"""Accounts, instruments and the product map, for crosses that were done elsewhere."""

import pytest

from app.compliance.evidence.imported import ImportedReconstruction
from app.compliance.records.customers import list_customers
from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.affected import affected_by
from app.core.reference.product_map import MappedProduct, ProductChanges
from app.core.refusals import Refused
from app.core.times import NEVER
from app.desk.background import Progress
from app.imports.options import Options
from app.imports.outside_reference import store_outside_reference
from app.imports.plan import Upload, plan_import
from app.imports.product_map import change_products, read_products
from app.rulebooks.products import product_map_with, shipped_products
from app.store import outside
from app.store.consents import uncovered_customers
from app.store.journal import entries_after, read_head
from app.store.rebuilding import check_and_rebuild
from tests.support import world
from tests.support.floor import at
from tests.support.office import PLAIN

ACCOUNTS = "id,owner,kind\nalder1,Alder Fund,customer\nBIRCH1,Birch Trading,customer\n"
INSTRUMENTS = "symbol,rulebook,group,kind,tick,hours,product,expiry,security_id\n"
HOURS = ("globex", "grains", "always")
SHIPPED = product_map_with(ProductChanges())


def planned(office, kind, text, **options):
    upload = Upload(kind, "file.csv", text.encode(), Options(**options), "cora", office.now)
    return plan_import(upload, world.RULEBOOKS, office.database, Progress())


def set_up(office, kind, text, **options):
    plan = planned(office, kind, text, **options)
    store_outside_reference(plan, office.perform, Progress())
    return plan


def cross(office, symbol="ESH6", protocol="g_cross", buyer="ALDER1", seller="birch1"):
    office.load(f"{PLAIN}X1,{symbol},{protocol},{buyer},{seller},5,100,2026-03-03T16:00:10Z,2026-03-03T16:00:00Z,\n")
    return office.read(lambda db: outside.crosses_named(db, "X1", 0, NEVER))[0].id


def requirement(office, key, name):
    judged = office.read(lambda db: ImportedReconstruction(Lookups(db), world.RULEBOOKS, key))
    return next(each for each in judged.requirements if each.check == name)


def judged_again_after(office, change):
    office.alerts()
    head = office.read(read_head).seq
    change()
    return set(office.read(lambda db: affected_by(Lookups(db), entries_after(db, head, 100))))


def test_a_cross_is_met_with_accounts_that_the_engine_does_not_have(office):
    cross(office)
    set_up(office, "outside-accounts", ACCOUNTS)
    for owner in ("Alder Fund", "Birch Trading"):
        office.must(
            "record_consent",
            "cora",
            id=owner[:5],
            owner=owner,
            given_at="2026-01-05T10:00:00Z",
            method="written",
            evidence="Form",
        )
    office.talk(participants=("Alder Fund", "birch1"), symbol="ESM6")
    assert office.verdicts() == {"X1": "met"}
    office.writer.recover()
    assert not {"alder1", "ALDER1", "BIRCH1"} & office.writer.engine.state.accounts.keys()


def test_the_desks_own_account_and_listing_always_count(office):
    plan = set_up(office, "outside-accounts", "id,owner,kind\nmill,Alder Fund,house\nLATER,Alder Fund,customer\n")
    assert [each.id for each in plan.records] == ["LATER"]
    assert "its own counts" in plan.notes[0]
    office.must("add_account", "adam", id="LATER", owner="Cedar Bank", kind="customer", users=[])
    set_up(office, "outside-instruments", INSTRUMENTS + "WHEAT,cme-2021,cme_fx,future,1,globex,6E,2026-06,99\n")
    with office.database.reading() as db:
        lookups = Lookups(db)
        assert lookups.account_in_file("later", NEVER).owner == "Cedar Bank"
        assert lookups.accounts_ever_of("Alder Fund") == []
        assert lookups.listing_in_file("99", office.now) == lookups.listed("WHEAT")


def test_a_file_doubles_nothing_and_changes_only_when_asked(office):
    set_up(office, "outside-accounts", ACCOUNTS)
    assert planned(office, "outside-accounts", ACCOUNTS).already_there == 2
    moved = ACCOUNTS.replace("Birch Trading", "Alder Fund")
    assert "Row 3, column id: Account BIRCH1 already exists" in planned(office, "outside-accounts", moved).errors[0]
    key = cross(office)
    assert judged_again_after(office, lambda: set_up(office, "outside-accounts", moved, update=True)) == {key}
    assert "They are one customer" in requirement(office, key, "owners").evidence


def test_an_instrument_is_found_by_the_exchanges_id_and_survives_a_rebuild(office):
    key = cross(office, symbol="123456")
    table = INSTRUMENTS + "OWN1,cme-2021,cme_equity,future,0.25,globex,OWN,2026-03,123456\n"
    assert judged_again_after(office, lambda: set_up(office, "outside-instruments", table)) == {key}
    set_up(office, "outside-instruments", table.replace("cme_equity", "cme_rates"), update=True)
    assert "cme_rates" in requirement(office, key, "protocol").evidence
    assert (
        len(office.read(lambda db: outside.list_crosses(db, outside.OutsideFilter(search="own1"), None, 10)).items) == 1
    )
    office.writer.lease.release()
    assert not check_and_rebuild(office.database, None, lambda *_: None).damage
    assert planned(office, "outside-instruments", table.replace("cme_equity", "cme_rates")).already_there == 1


def test_an_owner_is_a_customer_that_can_be_renamed_and_sought(office):
    set_up(office, "outside-accounts", ACCOUNTS)
    key = cross(office)
    assert (
        len(office.read(lambda db: outside.list_crosses(db, outside.OutsideFilter(search="trading"), None, 10)).items)
        == 1
    )
    office.must("update_customer", "cora", customer="alder fund", name="Aspen Fund")
    (listed,) = office.read(lambda db: list_customers(db, "aspen", office.now, "", 10)).items
    assert (listed.name, listed.accounts) == ("Aspen Fund", ["alder1"])
    assert ("Aspen Fund", None) in office.read(lambda db: uncovered_customers(db, office.now, NEVER, "", limit=None))
    assert requirement(office, key, "owners").evidence.startswith("Aspen Fund buys")


def test_an_unlisted_symbol_is_judged_by_the_map_and_again_when_it_changes(office):
    key = cross(office, symbol="OZNH6 C1125")
    found = requirement(office, key, "protocol")
    assert found.result == "failed"
    assert "taken from the product map, which puts OZN in cbot_treasury" in found.evidence
    assert judged_again_after(
        office, lambda: office.perform(lambda ledger: change_products(ledger, "cora", {"OZN": None}))
    ) == {key}
    assert requirement(office, key, "protocol").result == "unknown"


@pytest.mark.parametrize(
    ("symbol", "kind", "group", "months"),
    [
        ("ESH7", "future", "cme_equity", ["2027-03"]),
        ("sr3z6", "future", "cme_rates", ["2026-12"]),
        ("CLF6", "future", "nymex_energy", ["2036-01"]),
        ("NGF28", "future", "nymex_energy", ["2028-01"]),
        ("LOF7 P7000", "option", "nymex_energy", ["2027-01"]),
        ("ESM7 C4250", "option", "cme_equity", ["2027-06"]),
        ("ESH7-ESM7", "spread", "cme_equity", ["2027-03", "2027-06"]),
    ],
)
def test_a_plain_globex_symbol_is_read_as_of_the_crosss_date(symbol, kind, group, months):
    found = SHIPPED.instrument(symbol, at("2027-01-05T15:00:00Z"))
    assert (found.kind, found.group, [each.expiry for each in found.contracts]) == (kind, group, months)


@pytest.mark.parametrize("symbol", ["ES", "OZNH7", "XXH7", "ESH7-ZNH7", "ESH7-ESH7", "ESH7-", "UD:1V: VT 0813", ""])
def test_nothing_is_guessed_of_any_other_symbol(symbol):
    assert SHIPPED.instrument(symbol, at("2027-01-05T15:00:00Z")) is None


def test_the_shipped_map_names_only_groups_hours_and_futures_that_exist():
    products = shipped_products()
    for each in products.values():
        assert each.group in world.RULEBOOKS[each.rulebook].groups
        assert each.hours in ("", *HOURS)
        assert not each.underlying or products[each.underlying].group == each.group


def test_a_map_file_is_checked_row_by_row():
    def read(rows):
        return read_products(
            f"product,rulebook,group,underlying\n{rows}".encode(), Options(), world.RULEBOOKS, HOURS, []
        )

    assert read("oxx,cme-2021,CME FX,xx\n") == {"OXX": MappedProduct("cme-2021", "cme_fx", "", "XX")}
    with pytest.raises(Refused, match="Row 3: Product YY: group “cheese”"):
        read("XX,cme-2021,cme_fx,\nYY,cme-2021,cheese,\n")


def definition(security_id, symbol, product, more="167=FUT|969=25"):
    return f"35=d|48={security_id}|55={symbol}|6937={product}|200=202606|9787=0.01|{more}|\n".replace("|", "\x01")


def test_definitions_are_listed_from_the_map_only_once_its_suggestion_is_accepted(office):
    text = definition(1, "ESM6", "ES") + definition(2, "XXM6", "XX")
    with pytest.raises(Refused, match=r"suggests ES in cme_equity \(globex hours\)"):
        planned(office, "instruments", text)
    plan = planned(office, "instruments", text, suggested=True)
    assert ([each.symbol for each in plan.records], list(plan.kept.products)) == (["ESM6"], ["ES"])


def test_definitions_for_imported_crosses_need_no_map_or_tick_code_and_leave_the_administrators_alone(office):
    text = definition(1, "ESM6", "ES") + definition(2, "ESM6 C4250", "ES", "167=OOF|201=1|202=425000|6350=17")
    plan = set_up(office, "outside-instruments", text)
    assert plan.kept is None
    assert office.read(lambda db: Lookups(db).listing_in_file("2", office.now)).symbol == "ESM6 C4250"
    assert planned(office, "outside-instruments", text).already_there == 2


def test_the_desks_own_instrument_table_takes_the_exchanges_id(office):
    row = "OWN{},cme-2021,cme_equity,future,0.25,globex,OWN,2026-06,{}\n"
    assert planned(office, "instruments", INSTRUMENTS + row.format(1, 77)).records[0].security_id == "77"
    assert "cut short" in planned(office, "instruments", INSTRUMENTS + row.format(1, "1.2E+11")).errors[0]
    twice = planned(office, "instruments", INSTRUMENTS + row.format(1, 77) + row.format(2, 77))
    assert twice.errors == ["Row 3, column security_id: An earlier row gives 77 to OWN1."]
