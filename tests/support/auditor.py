"""A second reading of the journal, from its raw JSON and the published table, sharing no code with the engine."""

import csv
import json
from collections import Counter

from sqlalchemy import text

from tests.support.world import DATA

with (DATA / "protocols.csv").open() as _file:
    TABLE = list(csv.DictReader(_file))
_ROWS = {(row["rulebook"], row["group"], row["kind"], row["protocol"]): row for row in TABLE}


def raw_entries(database):
    with database.reading() as connection:
        return [json.loads(body) for body in connection.scalars(text("SELECT body FROM journal ORDER BY seq"))]


def audit(database):
    """Asserts that every executed cross had its consents and kept its window. Returns them, by protocol."""
    instruments, consents, waits, submitted = {}, {}, {}, {}
    executed, filled, orders = Counter(), Counter(), {}
    for entry in raw_entries(database):
        now = entry["at"]
        if entry.get("happening") == "resume":
            waits = {key: now for key in waits if key[2] == "first_order_sent"}
        crosses = Counter()
        for fact in entry["facts"]:
            if fact["type"] == "instrument":
                instruments[fact["symbol"]] = fact
            elif fact["type"] == "consent":
                consents[fact["id"]] = fact
            elif fact["type"] == "order":
                orders[fact["user"], fact["id"]] = fact
            elif fact["type"] == "trade":
                buy, sell = fact["buy"], fact["sell"]
                assert buy["owner"] != sell["owner"]
                filled.update({(side["user"], side["order"]): fact["quantity"] for side in (buy, sell)})
                if buy.get("ticket") and (buy["user"], buy["ticket"]) == (sell["user"], sell.get("ticket")):
                    crosses[buy["user"], buy["ticket"]] += fact["quantity"]
            elif fact["type"] == "correction" and fact["trade"].get("cancelled"):
                trade = fact["trade"]
                filled.subtract({(trade[x]["user"], trade[x]["order"]): trade["quantity"] for x in ("buy", "sell")})
            elif fact["type"] == "ticket":
                key, event = (fact["user"], fact["id"]), fact.get("event")
                if event in ("rfq_sent", "first_order_sent", "accepted"):
                    waits[(*key, event)] = now
                if event in ("accepted", "executed") and key not in submitted:
                    submitted[key] = now
                    _check_consents(fact, consents.values(), instruments[fact["symbol"]]["group"], now)
                if event == "executed":
                    _check_window(fact, instruments[fact["symbol"]], waits, now)
                    assert crosses.pop(key, 0) == fact["result"]["crossed"]
                    executed[fact["protocol"]] += 1
        assert not crosses, "a ticket's orders met outside its execution"
    assert +filled == Counter({key: order["filled"] for key, order in orders.items() if order.get("filled")})
    return executed


def _check_window(ticket, instrument, waits, now):
    row = _ROWS[instrument["rulebook"], instrument["group"], instrument["kind"], ticket["protocol"]]
    start = {
        "r_cross": "rfq_sent",
        "a_cross": "rfq_sent",
        "g_cross": "first_order_sent",
        "exposed_order": "first_order_sent",
    }
    waited = (now - waits[ticket["user"], ticket["id"], start.get(ticket["protocol"], "accepted")]) / 1e6
    assert int(row["min_seconds"]) <= waited <= float(row["max_seconds"] or "inf")


def _check_consents(ticket, consents, group, now):
    for party in (ticket["buyer"], ticket["seller"]):
        if party["kind"] == "customer" and ticket["talk"]:
            assert any(
                each["owner"] == party["owner"]
                and each["given_at"] <= ticket["talk"]["started_at"]
                and "revocation" not in each
                and "corrected_by" not in each
                and each.get("expires_at", now + 1) > now
                and group in each.get("groups", [group])
                and each.get("ticket", ticket["id"]) == ticket["id"]
                for each in consents
            )
