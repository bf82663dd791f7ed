"""Fills an empty store with the practice market, once."""

import secrets
from collections.abc import Iterable, Mapping

from app.access import credentials, users
from app.core.commands import AddAccount, SetLimits
from app.core.crossing.rulebook import Rulebook
from app.core.entries import SERVER
from app.core.market.hours import STANDARD_SCHEDULES
from app.core.records.users import Role
from app.core.refusals import invalid
from app.core.times import DAY, to_datetime
from app.demo.contracts import REAL_HOURS, listings
from app.demo.history import BROKER, OFFICER, SECOND_BROKER, History
from app.demo.makers import MAKERS, TAKER, TAKER_ACCOUNT
from app.desk.clock import SimulatedClock
from app.desk.writer import Request, Writer
from app.store.database import Database
from app.store.journal import Ledger, read_head
from app.store.settings import read_setting, write_setting
from app.store.unjournalled import read_unjournalled, write_unjournalled
from app.web.common.services import MARKET_SETTING, MarketSetting

# Kept readable, so that every start can print them. They open nothing but fictional data.
_SIGN_INS, _FIX_TOKEN = "demo sign-ins", "demo FIX token"
_PEOPLE: dict[str, Role] = {
    BROKER: "broker",
    "trader": "trader",
    OFFICER: "compliance",
    "supervisor": "supervisor",
    "admin": "admin",
}
_BROKERS = (BROKER, SECOND_BROKER)
_ACCOUNTS = (
    AddAccount("BAKERY", "Fictional Bakery Group", "customer", _BROKERS),
    AddAccount("COOP", "Imaginary Growers Co-op", "customer", _BROKERS),
    AddAccount("DAIRY", "Hypothetical Dairy", "customer", _BROKERS),
    AddAccount("ELEVATOR", "Invented Elevator Co", "customer", _BROKERS),
    AddAccount("HOUSE", "Example Brokerage", "house", _BROKERS),
    AddAccount("MACRO", "Make-Believe Macro Fund", "customer", _BROKERS),
    AddAccount("PENSION", "Pretend Pension Trust", "customer", _BROKERS),
    AddAccount("ROASTERS", "Notional Roasters", "customer", _BROKERS),
    AddAccount("PROP", "Practice Trading LLC", "house", ("trader",)),
    AddAccount(TAKER_ACCOUNT, "Simulated Order Flow", "house", (TAKER,)),
    *(AddAccount(account, f"Simulated {user}", "house", (user,)) for user, account in MAKERS.items()),
)


def prepare(
    database: Database, rulebooks: Mapping[str, Rulebook], now: int, also: Iterable[Request] = ()
) -> dict[str, str]:
    """Returns each user's password. A new market begins with the commands in `also`."""
    with database.reading() as connection:
        sign_ins = read_unjournalled(connection, _SIGN_INS, dict[str, str])
        if sign_ins:
            return {
                name: password if users.password_matches(users.stored_hash(connection, name), password) else "(changed)"
                for name, password in sign_ins.items()
            }
        if read_setting(connection, MARKET_SETTING, MarketSetting).practice:
            raise invalid(
                "", "This practice market was stopped while it was being set up. Delete its data and start again."
            )
        if read_head(connection).seq:
            raise invalid("", "This data belongs to a real desk, and the demo will not add to it. Use another --data.")
    return _seed(database, rulebooks, now, also)


def fix_token(ledger: Ledger) -> str:
    """The trader's, kept readable like the sign-ins. If it has been revoked, there is a new one."""
    token = read_unjournalled(ledger.connection, _FIX_TOKEN, str)
    if token is None or credentials.token_identity(ledger.connection, credentials.digest_of(token)) is None:
        token = credentials.add_token(ledger, SERVER, "trader", "For trying FIX")
        write_unjournalled(ledger.connection, _FIX_TOKEN, token)
    return token


def _seed(database: Database, rulebooks: Mapping[str, Rulebook], now: int, also: Iterable[Request]) -> dict[str, str]:
    sign_ins = {name: "".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(14)) for name in _PEOPLE}
    hashes = {name: users.hash_password(password) for name, password in sign_ins.items()}
    clock = SimulatedClock(STANDARD_SCHEDULES[-1].last_session_end(now) - 3 * DAY)
    writer = Writer(database, rulebooks, clock)
    view = writer.recover()
    if view is None:
        raise invalid("", "Another Crossdesk server is already running on this data.")

    def add_people(ledger: Ledger) -> None:
        write_setting(ledger, SERVER, MARKET_SETTING, MarketSetting(practice=True))
        for name, role in {**_PEOPLE, SECOND_BROKER: "broker", **dict.fromkeys((*MAKERS, TAKER), "trader")}.items():
            users.add_user(ledger, SERVER, name, role, hashes.get(name))

    writer.perform(add_people)
    history = History(writer, clock, view)
    for commands in (REAL_HOURS, listings(to_datetime(now).date()), _ACCOUNTS):
        for command in commands:
            history.do("admin", command)
    history.do("supervisor", SetLimits("COOP", 500, 2000, "Agreed with the customer."))
    history.do("supervisor", SetLimits("PROP", 1000, 5000, "House limit."))
    for request in also:
        history.do(request.user, request.command)
    history.play()
    writer.perform(lambda ledger: write_unjournalled(ledger.connection, _SIGN_INS, sign_ins))
    writer.lease.release()
    return sign_ins
