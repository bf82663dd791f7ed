"""The users, accounts and instruments that most tests share."""

import csv
import io
from functools import cache
from pathlib import Path

from argon2 import PasswordHasher

from app.access import credentials, users
from app.core import commands as c
from app.core.parsing import parse
from app.core.times import DAY, iso
from app.desk.clock import SimulatedClock, wall_time
from app.desk.writer import Request, Writer
from app.rulebooks import load_rulebooks

DATA = Path(__file__).parent.parent / "data"
RULEBOOKS = load_rulebooks()
PASSWORD = "correct horse"
ROLES = {"bea": "broker", "bob": "broker", "tia": "trader", "cora": "compliance", "adam": "admin", "sam": "supervisor"}
COMMANDS = {c.action_of(kind): kind for kind in c.AnyCommand.__args__}
LONG_AGO = "2020-01-02T00:00:00Z"


def future(symbol, rulebook, group, tick="1", **more):
    listed = {"symbol": symbol, "rulebook": rulebook, "group": group, "kind": "future", "tick": tick}
    return listed | {"hours": "always", "product": symbol, "expiry": "2030-06"} | more


def option(symbol, rulebook, group, **more):
    return future(symbol, rulebook, group, **{"kind": "option", "strike": "100", "right": "call"} | more)


def chain(strikes=range(70, 75), product="LO", **more):
    """Options on OIL."""
    terms = {"product": product, "underlying": "OIL", "tick": "0.01"} | more
    return [
        option(
            f"{product} {right[0].upper()}{strike}",
            "cme-2021",
            "nymex_energy",
            strike=str(strike),
            right=right,
            **terms,
        )
        for strike in strikes
        for right in ("call", "put")
    ]


INSTRUMENTS = [
    future("WHEAT", "miax-2024", "hard_red_spring_wheat", "0.25", display="eighths"),
    option("WHEAT-C", "miax-2024", "hard_red_spring_wheat", underlying="WHEAT"),
    future("OIL", "cme-2021", "nymex_energy"),
    future("OIL-LATER", "cme-2021", "nymex_energy", product="OIL", expiry="2030-09"),
    future("EURO", "cme-2021", "cme_fx", algorithm="allocation"),
    future("NOTE", "cme-2021", "cbot_treasury", "0.015625", display="32nds"),
    future("SUGAR", "ice-2018", "all"),
    future("COFFEE", "ice-2018", "all", algorithm="pro_rata"),
    future("CORN", "cme-2016", "cbot_grain_oilseed"),
]
ACCOUNTS = [
    {"id": "MILL", "owner": "Sample Mill", "kind": "customer", "users": ["bea", "bob"]},
    {"id": "FARM", "owner": "Sample Farm", "kind": "customer", "users": ["bea", "bob"]},
    {"id": "NEWCO", "owner": "Sample Newcomer", "kind": "customer", "users": ["bea"]},
    {"id": "HOUSE", "owner": "Sample House", "kind": "house", "users": ["bea", "bob"]},
    {"id": "MAKER", "owner": "Sample Maker", "kind": "house", "users": ["tia"]},
    {"id": "OTHER", "owner": "Unrelated Fund", "kind": "customer", "users": ["tia"]},
]
# The product that each protocol is tried in, and the command that starts its wait.
PROTOCOLS = {
    "r_cross": ("WHEAT", "send_rfq"),
    "a_cross": ("OIL", "send_rfq"),
    "g_cross": ("OIL", "send_first_order"),
    "c_cross": ("EURO", "submit_cross"),
    "crossing_order": ("SUGAR", "submit_cross"),
    "exposed_order": ("SUGAR", "send_first_order"),
}


def command(do, **fields):
    return parse(fields, COMMANDS[do])


def consent(name, owner, **more):
    return {"id": name, "owner": owner, "given_at": LONG_AGO, "method": "written", "evidence": "agreement"} | more


def talk(started_at, **more):
    return {"started_at": iso(started_at), "channel": "phone", "reference": "call 7731"} | more


def ticket(now, name="T", protocol="r_cross", **more):
    terms = {"id": name, "symbol": PROTOCOLS[protocol][0], "protocol": protocol, "price": "100", "quantity": 100}
    return terms | {"buyer": "MILL", "seller": "FARM", "initiator": "buy", "communication": talk(now)} | more


def order(name, side, price, quantity, symbol="WHEAT", account="MAKER", **more):
    terms = {"id": name, "account": account, "symbol": symbol, "side": side, "price": str(price)}
    return terms | {"quantity": quantity} | more


def reference_commands():
    return [
        *(command("add_instrument", **each) for each in INSTRUMENTS),
        *(command("add_account", **each) for each in ACCOUNTS),
        command("record_consent", **consent("c-mill", "Sample Mill")),
        command("record_consent", **consent("c-farm", "Sample Farm")),
    ]


def read_csv(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


@cache
def _password_hash():
    """A hash states its own cost. This one is cheap to check, because the tests sign in hundreds of times."""
    return PasswordHasher(time_cost=1, memory_cost=8, parallelism=1).hash(PASSWORD)


def furnish(database, at=None):
    writer = Writer(database, RULEBOOKS, SimulatedClock(at or wall_time() - DAY))
    writer.recover()

    def add_people(ledger):
        for name, role in ROLES.items():
            users.add_user(ledger, "adam", name, role, _password_hash())
        return {name: credentials.add_token(ledger, "adam", name) for name in ROLES}

    tokens, _ = writer.perform(add_people)
    requests = [Request("cora" if isinstance(each, c.RecordConsent) else "adam", each) for each in reference_commands()]
    assert not any(answer.refusal for answer in writer.execute(requests)[0])
    writer.lease.release()
    return tokens
