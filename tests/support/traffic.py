"""A seeded stream of every kind of command, most of them sensible."""

from app.core.times import SECOND, iso
from tests.support import world


class Traffic:
    def __init__(self, chance, prefix="", controls=False):
        self._controls, self._in_force = controls, []
        self._chance, self._prefix, self._count = chance, prefix, 0
        self._orders, self._tickets, self._consents = ["none"], [("none", "r_cross")], ["c-farm"]

    def next(self, now):
        """A user, the command's name, and its fields."""
        pick, roll = self._chance.choice, self._chance.random()
        if self._controls and self._chance.random() < (0.3 if self._in_force else 0.04):
            do, fields = self._control()
            return "sam", do, fields | {"reason": "to try it"}
        self._count += 1
        name, price, lots = (
            f"{self._prefix}{self._count}",
            str(self._chance.randint(97, 103)),
            self._chance.randint(1, 40),
        )
        ticket, protocol = pick(self._tickets[-4:])
        if roll < 0.3:
            self._orders.append(name)
            symbol, life = pick(["WHEAT", "OIL", "EURO", "SUGAR", "COFFEE"]), pick(["day", "day", "day", "fak"])
            terms = world.order(
                name, pick(["buy", "sell"]), price, lots, symbol, pick(["MAKER", "OTHER"]), time_in_force=life
            )
            return "tia", "place_order", terms
        if roll < 0.36:
            return "tia", "amend_order", {"order": pick(self._orders[-8:]), "price": price, "quantity": lots}
        if roll < 0.42:
            return "tia", "cancel_order", {"order": pick(self._orders[-8:])}
        if roll < 0.55:
            protocol = pick(list(world.PROTOCOLS))
            self._tickets.append((name, protocol))
            terms = {
                "price": price,
                "quantity": 5 * lots,
                "initiator": pick(["buy", "sell"]),
                "leftover": pick(["rest", "cancel"]),
            }
            return (
                "bea",
                "open_ticket",
                world.ticket(now - SECOND, name, protocol, seller=pick(["FARM", "FARM", "HOUSE"]), **terms),
            )
        if roll < 0.72:
            step = world.PROTOCOLS[protocol][1]
            return (
                "bea",
                step,
                {"ticket": ticket} | ({} if step == "submit_cross" else {"auto_submit": pick([True, False])}),
            )
        if roll < 0.92:
            return "bea", "submit_cross", {"ticket": ticket}
        if roll < 0.94:
            return "bea", "amend_ticket", {"ticket": ticket, "price": price, "quantity": lots}
        if roll < 0.96:
            return "bea", "cancel_ticket", {"ticket": pick(self._tickets[-8:])[0]}
        if roll < 0.975:
            return "cora", "revoke_consent", {"consent": self._consents[-1]}
        self._consents.append(name)
        return "cora", "record_consent", world.consent(name, "Sample Farm", expires_at=iso(now + 600 * SECOND))

    def _control(self):
        """A halt or a stop is soon lifted, so that crosses still happen."""
        pick, roll = self._chance.choice, self._chance.random()
        account = pick(["MAKER", "OTHER", "MILL", "FARM"])
        if self._in_force and roll < 0.8:
            return self._in_force.pop()
        if roll < 0.2:
            what = pick([{}, {"symbol": "WHEAT"}, {"product": "EURO"}, {"product": "OIL"}])
            self._in_force.append(("resume", what))
            return "halt", what
        if roll < 0.45:
            what = pick([{"trader": "tia"}, {"trader": "bea"}, {"account": account}])
            self._in_force.append(("allow_trading", what))
            return "stop_trading", what
        if roll < 0.72:
            limits = {"max_position": pick([None, 150, 400, 2000]), "max_order_quantity": pick([None, None, 30, 150])}
            return "set_limits", {"account": account} | limits
        trade = {"trade": self._chance.randint(1, 1 + self._count // 8)}
        return pick(
            [("cancel_trade", trade), ("move_trade", trade | {"side": pick(["buy", "sell"]), "account": account})]
        )


ROUTES = {
    "record_consent": ("POST", "/consents"),
    "revoke_consent": ("POST", "/consents/{consent}/revoke"),
    "place_order": ("POST", "/orders"),
    "amend_order": ("PATCH", "/orders/{order}"),
    "cancel_order": ("DELETE", "/orders/{order}"),
    "request_quote": ("POST", "/rfqs"),
    "open_ticket": ("POST", "/tickets"),
    "amend_ticket": ("PATCH", "/tickets/{ticket}"),
    "send_rfq": ("POST", "/tickets/{ticket}/rfq"),
    "send_first_order": ("POST", "/tickets/{ticket}/first-order"),
    "submit_cross": ("POST", "/tickets/{ticket}/cross"),
    "cancel_ticket": ("DELETE", "/tickets/{ticket}"),
}


def over_http(client, do, fields, key):
    method, path = ROUTES[do]
    body = {name: value for name, value in fields.items() if f"{{{name}}}" not in path}
    return client.request(method, path.format(**fields), json=body, headers={"Idempotency-Key": key})
