"""No statement has more variables than its connection allows, which is 999 in some builds of SQLite."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import Engine, event, select

from app.core.times import NEVER
from app.store import consents, controls, fix, history, outside, trading
from app.store import tables as t
from app.store.archive import StoredArchive
from app.store.backup import back_up, restore
from app.store.database import Database
from app.store.rows import among
from app.store.verify import verify
from tests.compliance.test_imports import commit, plan, stored
from tests.desk.test_upgrades import FIXTURES, unpack
from tests.server.test_postgres import url

__all__ = ["url"]


@pytest.fixture(autouse=True)
def limit(request):
    def lower(connection, _record):
        if isinstance(connection, sqlite3.Connection):
            connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, getattr(request, "param", 999))

    event.listen(Engine, "connect", lower)
    yield
    event.remove(Engine, "connect", lower)


def padded(count, *wanted):
    return [*(f"other {number}" for number in range(count)), *wanted]


@pytest.mark.parametrize("limit", [999, 100], indirect=True)
@pytest.mark.slow
def test_consents_import_back_up_and_restore(floor, tmp_path):
    rows = "".join(f"Customer {number},2025-01-02T09:00Z,oral,Call {number}\n" for number in range(1200))
    before = len(stored(floor))
    commit(floor, plan(floor, "owner,given_at,method,evidence\n" + rows))
    assert len(stored(floor)) == before + 1200
    head = back_up(floor.database, tmp_path / "backup")
    with closing(Database.in_folder(tmp_path / "restored")) as restored:
        assert restore(tmp_path / "backup", restored) == head


@pytest.mark.parametrize("limit", [100], indirect=True)
@pytest.mark.parametrize("name", FIXTURES)
def test_older_data_migrates(name, tmp_path):
    with closing(Database.in_file(unpack(name, tmp_path))) as database, database.reading() as connection:
        assert verify(connection).damage is None


@pytest.mark.parametrize("count", [8, 499, 1200])
def test_long_lists_find_what_short_ones_do(floor, count):
    floor.cross()
    floor.place("a", "buy", 1, 1)
    mill, farm = padded(count, "sample mill"), padded(count, "sample farm")
    with floor.database.reading() as db:
        ticket, archive = trading.find_ticket(db, "bea", "T"), StoredArchive(db)
        trades = trading.ticket_trades(db, ticket)
        assert history.tickets_between(db, mill, farm, 0, NEVER) == [ticket]
        assert [trade for _, trade in history.trades_between(db, mill, farm[-40:], 0, NEVER)] == trades
        assert history.refused_steps(db, mill, farm, 0, NEVER) == []
        assert history.refused_openings(db, padded(count, "MILL"), 0, NEVER) == []
        assert history.accounts_ever_of(db, mill) == history.accounts_ever_of(db, mill[-1:]) != []
        assert (
            len(
                history.orders_entered(
                    db, history.Whose("tia", mill, farm, farm), (0, NEVER), lambda symbols: {*symbols, *farm}
                )
            )
            == 2
        )
        assert list(consents.reliances(db, padded(count, "c-mill"))) == ["c-mill"]
        assert list(trading.orders_named(db, "tia", padded(count, "a"))) == ["a"]
        assert archive.consents_of(mill) == archive.consents_of(mill[-1:]) != []
        assert controls.as_corrected(db, trades * count) == trades * count
        assert outside.crosses_among(db, mill, 0, NEVER) == []
        assert trading.list_tickets(db, trading.TicketFilter(search=" ".join(mill)), None, 10).items == []
        archive.expect(padded(count, "order:tia:a"))
        assert archive.receipt("order:tia:a") is not None


def test_a_search_of_crosses_may_match_many_accounts_with_every_word(floor):
    rows = "".join(f"A{number},a b c d e f g h,customer\n" for number in range(100))
    commit(floor, plan(floor, "id,owner,kind\n" + rows, "accounts"))
    with floor.database.reading() as db:
        assert outside.list_crosses(db, outside.OutsideFilter(search="a b c d e f g h"), None, 10).items == []


def test_many_fix_order_ids_are_written_and_found(database):
    names = [fix.Name("tia", b"%d" % number, "a", 0, 1) for number in range(2000)]
    with database.writing() as db:
        fix.write_names(db, names)
        assert set(fix.find_names(db, "tia", [each.name for each in names])) == set(names)


def check_lists_of_each_length(database):
    with database.reading() as db:
        # Each length comes twice with other values, since a compiled statement is used again.
        for count in (0, 20, 21, 600, 601):
            seq, user = 1 + count % 2, ("bea", "bob")[count % 2]
            numbers = among(t.journal.c.seq, [seq, *range(-count, 0)])
            assert db.scalars(select(t.journal.c.seq).where(numbers)).all() == [seq]
            texts = among(t.users.c.name, padded(count, user))
            assert db.scalars(select(t.users.c.name).where(texts)).all() == [user]


def test_lists_of_each_length_in_sqlite(database):
    check_lists_of_each_length(database)


def test_lists_of_each_length_in_postgres(url):
    with closing(Database.at_url(url)) as database:
        check_lists_of_each_length(database)
