"""A seeded day on which nobody does anything wrong, as a scenario.

The ordinary orders are drawn with no regard to the crosses, so coincidences happen as they would on a desk.
"""

import json
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from app.scenarios.reading import Scenario, read_scenario

START = datetime(2026, 3, 3, 14, 30, tzinfo=UTC)
SECONDS = 23_400  # 6.5 hours
CROSSES, ORDERS = 40, 400
BROKERS = ("ann", "bob", "cat")
CUSTOMERS = {f"C{number}": f"Sample Customer {number}" for number in range(1, 21)}
MAKER = "MAKER"

# The market maker quotes this many ticks either side of the middle, and renews its quotes this often.
MIDDLE, HALF_SPREAD, QUOTE_LOTS, QUOTE_SECONDS = 100, 3, 500, 900
MARKETABLE_SHARE = 0.5
# A cross is sent within this long of its agreement, and is over within the longer time.
SENDING_SECONDS, CROSSING_SECONDS = 15, 45

Step = dict[str, Any]


class Contract(NamedTuple):
    symbol: str
    rulebook: str
    group: str
    protocols: tuple[str, ...]
    underlying: str | None = None  # only an option has one


CONTRACTS = (
    Contract("CRUDE", "cme-2021", "nymex_energy", ("g_cross", "a_cross")),
    Contract("CRUDE-CALL", "cme-2021", "nymex_energy", ("r_cross", "a_cross"), underlying="CRUDE"),
    Contract("RATE-CALL", "cme-2021", "cme_rates", ("c_cross",), underlying="RATE"),
    Contract("EURO", "cme-2016", "cme_fx", ("g_cross", "a_cross", "c_cross")),
    Contract("SUGAR", "ice-2018", "all", ("crossing_order", "exposed_order")),
    Contract("WHEAT", "miax-2024", "hard_red_spring_wheat", ("r_cross",)),
)


def innocent_day(seed: int) -> Scenario:
    chance = random.Random(seed)
    steps = [*_consents(), *_quotes(), *_crosses(chance), *_orders(chance)]
    accounts = [{"id": account, "owner": owner, "kind": "customer"} for account, owner in CUSTOMERS.items()]
    day = {
        "title": f"An innocent day, seed {seed}",
        "start": START.isoformat(),
        "users": {"officer": "compliance", "maker": "trader"},
        "instruments": [_listing(contract) for contract in CONTRACTS],
        "accounts": [*accounts, {"id": MAKER, "owner": "Sample Market Maker", "kind": "house"}],
        "steps": sorted(steps, key=lambda step: step["t"]),
        "until": SECONDS,
    }
    return read_scenario(json.dumps(day).encode())


def _listing(contract: Contract) -> dict[str, str]:
    listing = {
        "symbol": contract.symbol,
        "product": contract.symbol,
        "rulebook": contract.rulebook,
        "group": contract.group,
        "kind": "future",
        "expiry": "2035-07",
        "tick": "1",
        "hours": "globex",
    }
    if contract.underlying:
        listing |= {"kind": "option", "underlying": contract.underlying, "strike": "70", "right": "call"}
    return listing


def _step(t: float, user: str, do: str, **fields: object) -> Step:
    return {"t": round(t, 3), "user": user, "do": do, **fields}


def _moment(t: float) -> str:
    return (START + timedelta(seconds=round(t, 3))).isoformat()


def _price(side: str, ticks_through_middle: int) -> str:
    return str(MIDDLE + ticks_through_middle if side == "buy" else MIDDLE - ticks_through_middle)


def _consents() -> Iterator[Step]:
    paper = {"given_at": "2026-01-05T15:00:00Z", "method": "written", "evidence": "signed"}
    for account, owner in CUSTOMERS.items():
        yield _step(0, "officer", "record_consent", id=account, owner=owner, **paper)


def _quotes() -> Iterator[Step]:
    for t in range(0, SECONDS, QUOTE_SECONDS):
        yield _step(t, "maker", "cancel_all")
        for contract in CONTRACTS:
            for side in ("buy", "sell"):
                yield _step(
                    t,
                    "maker",
                    "place_order",
                    id=f"{contract.symbol}-{side}-{t}",
                    account=MAKER,
                    symbol=contract.symbol,
                    side=side,
                    price=_price(side, -HALF_SPREAD),
                    quantity=QUOTE_LOTS,
                )


def _orders(chance: random.Random) -> Iterator[Step]:
    """Half are priced to reach the market maker. The others rest inside its quotes, where customers meet."""
    for number in range(ORDERS):
        side = chance.choice(("buy", "sell"))
        marketable = chance.random() < MARKETABLE_SHARE
        ticks = HALF_SPREAD if marketable else -chance.randrange(HALF_SPREAD)
        yield _step(
            chance.uniform(0, SECONDS),
            chance.choice(BROKERS),
            "place_order",
            id=f"o{number}",
            account=chance.choice(list(CUSTOMERS)),
            symbol=chance.choice(CONTRACTS).symbol,
            side=side,
            price=_price(side, ticks),
            quantity=chance.randint(1, 25),
        )


def _crosses(chance: random.Random) -> Iterator[Step]:
    agreements: list[float] = []
    while len(agreements) < CROSSES:
        agreed = chance.uniform(300, SECONDS - CROSSING_SECONDS)
        # Conversations may overlap, but the engine would refuse some crosses that waited at the same time.
        if all(abs(agreed - other) > CROSSING_SECONDS for other in agreements):
            agreements.append(agreed)
    for number, agreed in enumerate(sorted(agreements), start=1):
        yield from _cross(chance, f"T{number}", agreed)


def _cross(chance: random.Random, ticket: str, agreed: float) -> Iterator[Step]:
    broker = chance.choice(BROKERS)
    contract = chance.choice(CONTRACTS)
    protocol = chance.choice(contract.protocols)
    buyer, seller = chance.sample(list(CUSTOMERS), 2)
    sent = agreed + chance.uniform(2, SENDING_SECONDS)
    talk = {
        "started_at": _moment(agreed - chance.uniform(60, 300)),
        "agreed_at": _moment(agreed),
        "channel": chance.choice(("phone", "chat")),
        "reference": f"recording {ticket}",
    }
    stated: dict[str, object] = {"communication": talk}
    if chance.random() < 0.5:
        stated = {"communication_id": f"K{ticket}"}
        yield _step(
            agreed,
            broker,
            "log_communication",
            id=f"K{ticket}",
            kind="pre_execution",
            symbol=contract.symbol,
            participants=[CUSTOMERS[buyer], CUSTOMERS[seller]],
            **talk,
        )
    yield _step(
        sent,
        broker,
        "open_ticket",
        id=ticket,
        symbol=contract.symbol,
        protocol=protocol,
        price=str(MIDDLE),
        quantity=chance.choice((100, 150, 200, 250, 500)),
        buyer=buyer,
        seller=seller,
        initiator=chance.choice(("buy", "sell")),
        leftover=chance.choice(("rest", "cancel")),
        **stated,
    )
    if protocol in ("g_cross", "exposed_order"):
        yield _step(sent, broker, "send_first_order", ticket=ticket, auto_submit=True)
    elif protocol in ("r_cross", "a_cross"):
        yield _step(sent, broker, "send_rfq", ticket=ticket, auto_submit=True)
    else:
        yield _step(sent, broker, "submit_cross", ticket=ticket)
