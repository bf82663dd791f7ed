"""What is kept for resending, for how long, and who is told when it has gone."""

from contextlib import closing
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

from app.core.times import DAY, NEVER
from app.desk.clock import wall_time
from app.fix.session import message_store
from app.fix.session.message_store import KEPT_DAYS, Link, MessageStore
from app.fix.session.protocol import Resend
from app.store import fix, fix_log
from app.store.formats import migrate
from app.store.packing import pack
from tests.support.fix import Heard


@pytest.fixture(params=["sqlite", "postgresql"])
def connection(request):
    url = "sqlite://"
    if request.param == "postgresql":
        url = request.getfixturevalue("cluster").new_database().replace(":", "+psycopg:", 1)
    engine = sa.create_engine(url)
    with closing(engine.connect()) as opened:
        yield opened
    engine.dispose()


@pytest.fixture
def store():
    engine = sa.create_engine("sqlite://")
    with closing(engine.connect()) as opened:
        migrate(opened)
        yield MessageStore("DESK", opened)
    engine.dispose()


def log_on(store, user, role="trader"):
    link = Link(SimpleNamespace(name=user, role=role))
    store.attach(link)
    store.send(user, "A", b"")
    store.store()
    return link


def report(store, *users, count=1):
    for n in range(count):
        for user in users:
            store.send(user, "8", b"37=%d\x0158=%b\x01" % (n, str(7**200 * (n + 1)).encode()), keep=True)
    store.store()


def kept(store, user, first=1, last=10_000, limit=10_000):
    return [each[0] for each in fix.read_messages(store._connection, user, first, last, limit)]


def news(store, link):
    heard = [Heard(each) for each in store.outgoing.pop(link) if isinstance(each, bytes)]
    return [each[58] for each in heard if each[35] == "B"]


def test_messages_stored_by_release_1_1_are_resent_and_pruned_like_any_others(connection):
    migrate(connection, "0013")
    old = sa.Table("fix_messages", sa.MetaData(), autoload_with=connection)
    rows = [
        {"user": user, "number": n, "sent_at": n, "kind": "8", "body": b"11=\xff%d\x01" % n}
        for user, count in (("bea", 3), ("tia", 2100))
        for n in range(1, count + 1)
    ]
    connection.execute(old.insert(), rows)
    connection.exec_driver_sql(
        "INSERT INTO fix_sessions VALUES ('bea', 'broker', 1, 4, 0), ('tia', 'trader', 1, 2101, 0)"
    )
    migrate(connection)
    store = MessageStore("DESK", connection)
    report(store, "tia")
    store.prune(wall_time())
    assert fix.read_messages(connection, "bea", 2, 2, 9) == [(2, 2, "8", b"11=\xff2\x01")]
    assert kept(store, "tia") == list(range(1, 2102))
    store.prune(wall_time() + (KEPT_DAYS + 1) * DAY)
    assert (kept(store, "tia"), fix.stored_bytes(connection), store.sessions["tia"].lost) == ([], 0, 1)


def test_a_log_is_read_both_ways_and_pruned_by_age_or_size(connection):
    migrate(connection)
    rows = [pack([fix_log.Line(at, "in", "trader", b"35=0")]) for at in range(4)]
    for at, row in enumerate(rows):
        fix_log.append(connection, "tia", row, at)
    fix_log.append(connection, "bea", rows[0], 0)

    def times(start, newest_first):
        return [lines[0].at for _, lines in fix_log.read_rows(connection, "tia", start, 9, newest_first=newest_first)]

    assert fix_log.last_to_prune(connection, "tia", 0, NEVER, 9) is None
    fix_log.prune(connection, "tia", fix_log.last_to_prune(connection, "tia", 1, NEVER, 9))
    assert times(NEVER, True) == [3, 2, 1]
    fix_log.prune(connection, "tia", fix_log.last_to_prune(connection, "tia", 0, len(rows[2] + rows[3]), 9))
    assert times(0, False) == [2, 3]
    assert fix_log.stored_bytes(connection, "bea") == len(rows[0])
    assert fix_log.logged_users(connection) == []  # neither is a user of this desk


def test_a_range_is_read_across_commits_and_a_reset_touches_no_other_session(store):
    log_on(store, "tia")
    log_on(store, "cora", "compliance")
    for _ in range(3):
        report(store, "tia", "cora", count=4)
    assert kept(store, "tia", 4, 11) == list(range(4, 12))
    assert kept(store, "tia", 4, 11, limit=3) == [4, 5, 6]
    store.reset("tia")
    report(store, "tia")
    assert (kept(store, "tia"), kept(store, "cora")) == ([1], list(range(2, 14)))


def test_a_drop_copy_takes_a_small_part_of_a_reports_room(store):
    for user in ("tia", "cora", "sam"):
        log_on(store, user)
    report(store, "tia", count=50)
    alone = fix.stored_bytes(store._connection)
    report(store, "tia", "cora", "sam", count=50)
    assert fix.stored_bytes(store._connection) - alone < 1.5 * alone


def test_a_client_that_asks_for_pruned_messages_is_told_and_so_is_the_administrator(store, monkeypatch):
    link = log_on(store, "tia")
    report(store, "tia", count=2)
    monkeypatch.setattr(message_store, "KEPT_BYTES", fix.stored_bytes(store._connection))
    report(store, "tia")
    store.prune(wall_time())
    assert (kept(store, "tia"), list(store.losses)) == ([4], [])
    store.resend(link, Resend(4, 0))
    assert news(store, link) == []
    store.resend(link, Resend(2, 0))
    assert news(store, link)[0].startswith("Messages 2 to 3 are no longer kept")
    assert list(store.losses) == [("tia", "It asked for messages 2 to 3, which are no longer kept")]


def test_missed_reports_that_were_pruned_are_told_of_at_a_reset(store):
    log_on(store, "tia")
    report(store, "tia", count=5)
    store.prune(wall_time() + (KEPT_DAYS + 1) * DAY)
    store.count_lost("tia", [(3, 4), (6, 9), (12, 15)])
    store.reset("tia")
    assert "3 in all" in news(store, log_on(store, "tia"))[0]


def test_reports_pruned_while_a_client_was_away_are_counted_at_its_next_logon(store):
    log_on(store, "tia")
    report(store, "tia", count=5)
    store.detach("tia")
    report(store, "tia", count=3)
    store.prune(wall_time() + (KEPT_DAYS + 1) * DAY)
    store.store()
    assert [user for user, _ in store.losses] == ["tia"]
    restarted = MessageStore("DESK", store._connection)
    restarted.reset("tia")
    assert "3 in all" in news(restarted, log_on(restarted, "tia"))[0]
    restarted.detach("tia")
    assert news(restarted, log_on(restarted, "tia")) == []
