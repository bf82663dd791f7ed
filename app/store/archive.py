"""What the engine asks of the database: its open records at a start, and finished ones on demand."""

from collections.abc import Collection

from sqlalchemy import Connection, Table, bindparam, func, select, true

from app.core.controls.positions import Fills
from app.core.controls.records import Halt, Stop
from app.core.crossing.consent import Consent, Withdrawal
from app.core.crossing.ticket import Talk, Ticket
from app.core.entries import Entry
from app.core.market.hours import Schedule
from app.core.market.instruments import Instrument
from app.core.market.orders import Order, Trade
from app.core.records.outside_reference import OutsideAccount
from app.core.records.settings import CONSENT_POLICY, ConsentPolicy
from app.core.records.users import Role, User
from app.core.reference.account import Account
from app.core.state import Archive, Snapshot
from app.store import tables as t
from app.store.controls import NOT_CANCELLED, as_corrected, fills_since
from app.store.listings import last_editions, latest_listing, live_instruments
from app.store.reference import all_accounts, customer_records
from app.store.rows import SHORT_LIST, among_keys, bodies, decode, fetch, fetch_among, find
from app.store.settings import read_setting
from app.store.variables import in_batches, variable_limit
from app.store.writing import slots

UNFINISHED = t.tickets.c.status.in_(["open", "waiting"])
WORKING = t.orders.c.working == true()

_CONSENTS = bodies(t.consents, among_keys(t.consents.c.id))
_CONSENTS_OF = bodies(t.consents, t.consents.c.owner.in_(bindparam("keys", expanding=True)))
_CONSENTS_OF_MANY = bodies(t.consents, among_keys(t.consents.c.owner))
_WITHDRAWALS_OF = bodies(t.withdrawals, among_keys(t.withdrawals.c.owner)).order_by(t.withdrawals.c.seq)
_LAST_NUMBER = select(func.max(t.tickets.c.number)).where(t.tickets.c.user == bindparam("user"))
_LAST_TRADES = (
    bodies(t.trades, t.trades.c.symbol == bindparam("symbol"), NOT_CANCELLED)
    .order_by(t.trades.c.id.desc())
    .limit(bindparam("limit"))
)
_RECEIPTS = "SELECT name, body FROM receipts JOIN journal ON seq = entry WHERE name IN "


class StoredArchive(Archive):
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._receipts: dict[str, Entry | None] = {}

    def expect(self, names: list[str]) -> None:
        """Look up a whole batch's receipts in as few queries as the connection allows."""
        self._receipts = dict.fromkeys(names)
        for some in in_batches(names, variable_limit(self._connection)):
            rows = self._connection.exec_driver_sql(
                _RECEIPTS + slots(self._connection.dialect.name, len(some)), tuple(some)
            )
            self._receipts.update((name, decode(body, Entry)) for name, body in rows)

    def receipt(self, name: str) -> Entry | None:
        if name not in self._receipts:
            expected = self._receipts
            self.expect([name])
            self._receipts |= expected
        return self._receipts[name]

    def order(self, user: str, order_id: str) -> Order | None:
        return find(self._connection, t.orders, Order, user, order_id)

    def ticket(self, user: str, ticket_id: str) -> Ticket | None:
        return find(self._connection, t.tickets, Ticket, user, ticket_id)

    def last_ticket_number(self, user: str) -> int:
        return self._connection.scalar(_LAST_NUMBER, {"user": user}) or 0

    def consents(self, ids: Collection[str]) -> list[Consent]:
        return fetch_among(self._connection, _CONSENTS, Consent, ids)

    def consents_of(self, keys: Collection[str]) -> list[Consent]:
        if len(keys) > SHORT_LIST:
            return fetch_among(self._connection, _CONSENTS_OF_MANY, Consent, keys)
        return fetch(self._connection, _CONSENTS_OF, Consent, keys=list(keys))

    def withdrawals_of(self, keys: Collection[str]) -> list[Withdrawal]:
        return fetch_among(self._connection, _WITHDRAWALS_OF, Withdrawal, keys)

    def talk(self, user: str, talk_id: str) -> Talk | None:
        return find(self._connection, t.talks, Talk, user, talk_id)

    def owner_named(self, key: str) -> str | None:
        for table in (t.consents, t.versions):
            if body := self._connection.scalar(bodies(table, table.c.owner == key).order_by(table.c.entry).limit(1)):
                return (decode(body, Consent) if table is t.consents else decode(body, Account)).owner
        outside = bodies(t.outside_accounts, t.outside_accounts.c.owner == key).order_by(t.outside_accounts.c.entry)
        return next((each.owner for each in fetch(self._connection, outside.limit(1), OutsideAccount)), None)

    def needs_approval(self, user: str) -> bool:
        if not read_setting(self._connection, CONSENT_POLICY, ConsentPolicy).brokers_need_approval:
            return False
        return self.role_of(user) == "broker"

    def trade(self, trade_id: int) -> Trade | None:
        found = find(self._connection, t.trades, Trade, trade_id)
        return as_corrected(self._connection, [found])[0] if found else None

    def last_trades(self, symbol: str, limit: int) -> list[Trade]:
        return fetch(self._connection, _LAST_TRADES, Trade, symbol=symbol, limit=limit)

    def fills_since(self, accounts: Collection[str], since: int) -> list[Fills]:
        return fills_since(self._connection, accounts, since)

    def role_of(self, user: str) -> Role | None:
        found = find(self._connection, t.users, User, user)
        return found.role if found else None

    def listing(self, symbol: str) -> Instrument | None:
        return latest_listing(self._connection, symbol)

    def edition(self, symbol: str, edition: int) -> Instrument | None:
        return find(self._connection, t.instruments, Instrument, symbol, edition)

    def last_editions(self, symbols: Collection[str]) -> dict[str, int]:
        return last_editions(self._connection, symbols)


def load_snapshot(connection: Connection) -> Snapshot:
    def last_id(table: Table) -> int:
        return connection.scalar(select(func.max(table.c.id))) or 0

    return Snapshot(
        fetch(connection, bodies(t.schedules), Schedule),
        live_instruments(connection),
        all_accounts(connection),
        customer_records(connection),
        fetch(connection, bodies(t.orders, WORKING), Order),
        fetch(connection, bodies(t.tickets, UNFINISHED), Ticket),
        last_id(t.trades),
        last_id(t.rfqs),
        last_id(t.notices),
        [each for each in fetch(connection, bodies(t.halts), Halt) if each.in_force],
        [each for each in fetch(connection, bodies(t.stops), Stop) if each.in_force],
        [
            each.name
            for each in fetch(connection, bodies(t.users), User)
            if each.event != "added" and not each.may_trade
        ],
    )


def latest_time(connection: Connection) -> int:
    return connection.scalar(select(func.max(t.journal.c.at))) or 0
