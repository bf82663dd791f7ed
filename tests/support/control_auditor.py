"""A second reading of the controls, from the journal's raw JSON, by counting everything again each time."""

from collections import Counter

from app.core.market.hours import STANDARD_SCHEDULES
from tests.support.auditor import raw_entries

_ALWAYS = STANDARD_SCHEDULES[-1]


class Controls:
    def __init__(self):
        self.accounts, self.products, self.orders, self.tickets, self.trades = {}, {}, {}, {}, {}
        self.rights = {}
        self.in_force, self.seen = set(), Counter()

    def read(self, entry):
        self.seen[entry.get("refusal", {}).get("code") or entry.get("command", {}).get("do")] += 1
        for user, account, symbol, side, total, more in self._new_business(entry):
            barred = {("market", ""), ("symbol", symbol), ("product", self.products[symbol])}
            assert not self.in_force & {*barred, ("trader", user), ("account", account)}
            limits = self.accounts[account]
            if more is not None:
                assert total <= limits.get("max_order_quantity", total)
                reach = self._reach(account, symbol, side, entry["at"]) + more
                assert reach <= limits.get("max_position", reach), entry
        for fact in entry["facts"]:
            self._note(fact)
        for order in self.orders.values():
            assert not order["remaining"] or not self.in_force & {
                ("trader", order["user"]),
                ("account", order["account"]),
            }

    def _new_business(self, entry):
        """`more` is None for a reduction, and for a cross that had been accepted."""
        for fact in entry["facts"]:
            if fact["type"] == "ticket" and fact.get("event") == "accepted":
                for side, party in (("buy", fact["buyer"]), ("sell", fact["seller"])):
                    yield fact["user"], party["account"], fact["symbol"], side, fact["quantity"], fact["quantity"]
            elif fact["type"] == "order" and fact.get("event", "entered") in ("entered", "reentered"):
                old = self.orders.get((fact["user"], fact["id"]), {"quantity": 0})
                accepted = self.tickets.get((fact["user"], fact.get("ticket")), {}).get("status") == "waiting"
                more = None if accepted or fact["quantity"] < old["quantity"] else fact["quantity"] - old["quantity"]
                yield fact["user"], fact["account"], fact["symbol"], fact["side"], fact["quantity"], more

    def _reach(self, account, symbol, side, now):
        began, other = _ALWAYS.last_session_end(now), "sell" if side == "buy" else "buy"

        def counted_as(name):
            return self.products[name], self.rights[name]

        def theirs(records):
            return (each for each in records.values() if counted_as(each["symbol"]) == counted_as(symbol))

        standing = [each for each in theirs(self.trades) if each["at"] >= began and not each.get("cancelled")]
        net = sum(
            x["quantity"] * ((x[side]["account"] == account) - (x[other]["account"] == account)) for x in standing
        )
        working = sum(x["remaining"] for x in theirs(self.orders) if (x["account"], x["side"]) == (account, side))
        waiting = (each for each in theirs(self.tickets) if each.get("status") == "waiting")
        return net + working + sum(x["quantity"] for x in waiting if x[f"{side}er"]["account"] == account)

    def _note(self, fact):
        match fact["type"]:
            case "account":
                self.accounts[fact["id"]] = fact
            case "instrument":
                self.products[fact["symbol"]] = fact["contracts"][0]["product"]
                self.rights[fact["symbol"]] = fact.get("right")
            case "order" | "ticket":
                (self.orders if fact["type"] == "order" else self.tickets)[fact["user"], fact["id"]] = fact
            case "trade" | "correction":
                trade = fact.get("trade", fact)
                self.trades[trade["id"]] = trade
            case "halt" | "stop":
                (self.in_force.add if fact["in_force"] else self.in_force.discard)((fact["scope"], fact["name"]))


def audit_controls(database):
    """Asserts that no order passed a limit, a halt or a stop. Returns how often each command or refusal came."""
    controls = Controls()
    for entry in raw_entries(database):
        controls.read(entry)
    return controls.seen
