"""Whatever happens, a client that books only what its reports say has the desk's orders and positions."""

import random
from collections import Counter
from decimal import Decimal

import pytest
from sqlalchemy import select

from app.access.throttles import CommandThrottle, Throttled
from app.core.crossing.ticket import Ticket
from app.core.fields import SIDES
from app.core.market.orders import Order
from app.core.times import DAY, SECOND
from app.store import tables
from app.store.rows import bodies, fetch
from tests.fix.model_client import BookedOrder, ModelClient
from tests.support import world
from tests.support.fix import order, stamp
from tests.support.servers import until

STEPS = 220
ACCOUNTS = {"bea": ("MILL", "FARM", "HOUSE"), "tia": ("MAKER", "OTHER")}
DROP_COPY = "cora"
TICKS = {each["symbol"]: Decimal(each["tick"]) for each in world.INSTRUMENTS}
CROSSES = ("a_cross", "g_cross", "c_cross")
SYMBOLS = ("OIL", "OIL", "EURO")


class Traffic:
    """Two trading clients, a drop copy and a supervisor, acting at random on a clock that only they move."""

    def __init__(self, site, seed):
        self.site, self.random = site, random.Random(seed)
        self.now = site.now
        site.clock.now = lambda: self.now
        self.clients = {user: ModelClient(site, user) for user in (*ACCOUNTS, DROP_COPY)}
        self.supervisor, self.broker = site.api("sam"), site.api("bea")
        self.is_over_the_rate_limit = self.is_halted = False
        self.accepted = []  # the user, type and body of each request that took effect
        self.seen = Counter()
        self._names = (f"n{number}" for number in range(10**6))
        for client in self.clients.values():
            client.connect()

    def step(self):
        weights = {
            self.new_order: 14,
            self.replace: 8,
            self.cancel: 2,
            self.mass_cancel: 1,
            self.cross: 3,
            self.cancel_cross: 2,
            self.order_by_api: 1,
            self.amend_by_api: 1,
            self.ticket_by_api: 2,
            self.ask_status: 2,
            self.repeat: 8,
            self.halt_or_resume: 12 if self.is_halted else 1,
            self.move_fill: 6,
            self.cancel_trade: 3,
            self.disconnect: 2,
            self.wait: 2,
        }
        self.now += SECOND // 10
        self.random.choices(list(weights), list(weights.values()))[0]()

    def check(self):
        listening = [client for client in self.clients.values() if client.is_connected]
        for client in listening:
            client.listen()
        orders, fills = self._desk()
        for client in listening:
            readable = {key: each for key, each in orders.items() if client.user in (key[0], DROP_COPY)}
            # The sides of a cross that was rejected at its first step were never the client's orders.
            expected = {key: each for key, each in readable.items() if key in client.orders or each.left or each.filled}
            assert client.orders == expected, client.user
            assert {key: lots for key, lots in client.positions.items() if lots} == _positions(client.user, fills)

    def new_order(self):
        user = self._trader()
        terms = {"side": self.random.choice((1, 2)), "price": self._price(), "lots": self.random.randint(1, 12)}
        account, symbol = self.random.choice(ACCOUNTS[user]), self.random.choice(SYMBOLS)
        time_in_force = self.random.choice("000003")
        self._send(user, "D", order(self._name(user), symbol=symbol, account=account, **terms) + f"|59={time_in_force}")

    def replace(self):
        user = self._trader()
        if found := self._an_order(user):
            booked, naming = found
            lots = max(1, booked.filled + self.random.choice((-1, 0, 0, 1, 4, 9)))
            price = self.random.choice((booked.price, self._price()))
            self._send(user, "G", f"11={self._name(user)}|{naming}|38={lots}|40=2|44={price}|60={stamp()}")

    def cancel(self):
        user = self._trader()
        if found := self._an_order(user):
            self._send(user, "F", f"11={self._name(user)}|{found[1]}|60={stamp()}")

    def mass_cancel(self):
        self._send(self._trader(), "q", f"11={next(self._names)}|530=7|60={stamp()}")

    def cross(self):
        protocol, lots = self.random.choice(CROSSES), self.random.randint(2, 20)
        sides = f"552=2|54=1|11={self._name('bea')}|1=MILL|38={lots}|54=2|11={self._name('bea')}|1=FARM|38={lots}"
        kind = f"549={self.random.choice('23')}|550={self.random.choice('12')}"
        terms = f"55={world.PROTOCOLS[protocol][0]}|40=2|44={self._price()}|60={stamp()}|376=talk|848={protocol}"
        self._send("bea", "s", f"548={next(self._names)}|{kind}|{sides}|{terms}")

    def cancel_cross(self):
        opened = [each for each in self.clients["bea"].wire.heard if each.get(150) == "0" and 548 in each]
        if opened:
            buy, sell = opened[-2:]
            sides = f"552=2|54=1|41={buy[11]}|11={self._name('bea')}|54=2|41={sell[11]}|11={self._name('bea')}"
            body = f"548={next(self._names)}|551={buy[548]}|549=3|550=1|{sides}|55={buy[55]}|60={stamp()}"
            self._send("bea", "u", body)

    def order_by_api(self):
        terms = world.order(next(self._names), self.random.choice(SIDES), self._price(), 5, "OIL", "HOUSE")
        self.broker.code("POST", "/orders", terms)

    def amend_by_api(self):
        if found := self._an_order("bea"):
            booked, naming = found
            _, order_id = self.clients["bea"].order_named["bea", naming.split("|")[0].removeprefix("41=")]
            terms = {"price": str(self._price()), "quantity": max(1, booked.filled + self.random.choice((0, 3)))}
            self.broker.code("PATCH", f"/orders/{order_id}", terms)

    def ticket_by_api(self):
        name, protocol = next(self._names), self.random.choice(CROSSES)
        self.broker.code("POST", "/tickets", world.ticket(self.now, name, protocol, quantity=9))
        self.broker.code("PATCH", f"/tickets/{name}", {"price": str(self._price()), "quantity": 7})
        first_step = {"a_cross": "rfq", "g_cross": "first-order"}.get(protocol)
        if first_step:
            self.broker.code("POST", f"/tickets/{name}/{first_step}", {"auto_submit": True})

    def ask_status(self):
        user = self._trader()
        if found := self._an_order(user):
            self._ask(user, "H", found[1].replace("41=", "11="))

    def repeat(self):
        if not self.accepted:
            return
        kind = self.random.choice(sorted({each[1] for each in self.accepted}))
        user, _, body = self.random.choice([each for each in self.accepted if each[1] == kind][-3:])
        marking = self.random.choice(("97=Y", f"43=Y|122={stamp(-1)}"))
        self._connected(user).listen()
        before = self._desk()
        answers = self._ask(user, kind, f"{marking}|{body}")
        assert self._desk() == before, body
        assert answers, body
        assert not any(map(_is_refusal, answers)), body
        self.seen[f"repeated {kind}"] += 1

    def halt_or_resume(self):
        self.supervisor.ok("POST", "/halts/resume" if self.is_halted else "/halts", {"reason": "news"})
        self.is_halted = not self.is_halted

    def move_fill(self):
        account = self.random.choice(world.ACCOUNTS)["id"]
        move = {"side": self.random.choice(SIDES), "account": account, "reason": "error"}
        self.seen["move"] += self.supervisor.code("POST", f"/trades/{self._a_trade()}/move", move) == "ok"

    def cancel_trade(self):
        outcome = self.supervisor.code("POST", f"/trades/{self._a_trade()}/cancel", {"reason": "error"})
        self.seen["cancelled trade"] += outcome == "ok"

    def disconnect(self):
        client = self.random.choice(list(self.clients.values()))
        if client.is_connected:
            client.disconnect()
            until(lambda: client.user not in self.site.services.gateway.connections)
        else:
            client.connect()

    def wait(self):
        self.now += 5 * SECOND
        self._connected(DROP_COPY).listen()  # any message makes the desk do what has fallen due

    def work_with_fix_off(self):
        """The reports of this are made from the journal, when the gateway next starts."""
        for client in self.clients.values():
            if client.is_connected:
                client.disconnect()
        self._restart(with_fix=False)
        for _ in range(4):
            self.move_fill()
            self.order_by_api()
        self.cancel_trade()
        self._restart(with_fix=True)
        self.reconnect()

    def end_the_day(self):
        self.now += DAY
        self.wait()

    def reconnect(self):
        for user in self.clients:
            self._connected(user)

    def _restart(self, with_fix):
        self.site.stop()
        self.site.with_fix = with_fix
        self.site.start()

    def _send(self, user, kind, body):
        self._connected(user).listen()
        answers = self._ask(user, kind, body)
        if not any(map(_is_refusal, answers)):
            self.accepted.append((user, kind, body))
        self.seen["duplicate"] += any(each.get(58, "").startswith("duplicate_id") for each in answers)

    def _ask(self, user, kind, body):
        client = self._connected(user)
        self.is_over_the_rate_limit = self.random.random() < 0.15
        client.wire.send(kind, body)
        answers = client.listen()
        self.is_over_the_rate_limit = False
        return answers

    def _connected(self, user):
        if not self.clients[user].is_connected:
            self.clients[user].connect()
        return self.clients[user]

    def _trader(self):
        return self.random.choice(list(ACCOUNTS))

    def _price(self):
        return self.random.randint(99, 101)

    def _name(self, user):
        """Now and then it is one that is taken. The id of an order from the API is free once that order has ended."""
        client = self._connected(user)
        used = [name for (_, name), key in client.order_named.items() if name != key[1] or client.orders[key].left][-8:]
        return self.random.choice(used) if used and self.random.random() < 0.15 else next(self._names)

    def _an_order(self, user):
        """It prefers one that is partly filled. Returns it, and the tags that name it."""
        client = self._connected(user)
        latest = {each[37]: each for each in client.wire.heard if each[35] == "8" and (user, each[37]) in client.orders}
        live = [each for each in latest if client.orders[user, each].left]
        partly_filled = [each for each in live if client.orders[user, each].filled]
        if not latest:
            return None
        chosen = self.random.choice(partly_filled * 4 + live + list(latest)[-1:])
        report = latest[chosen]
        return client.orders[user, chosen], f"41={report[11]}|54={report[54]}|55={report[55]}"

    def _a_trade(self):
        """One of the last few, so that some are corrected several times."""
        last = max((each.trade for each in self._desk()[1]), default=1)
        return self.random.randint(max(1, last - 2), last)

    def _desk(self):
        with self.site.database.reading() as connection:
            tickets = fetch(connection, bodies(tables.tickets), Ticket)
            orders = fetch(connection, bodies(tables.orders), Order)
            fills = sorted(connection.execute(select(tables.fills)), key=lambda each: (each.trade, each.side))
        sides = {(each.user, each.order_id(side)): _booked_side(each) for each in tickets for side in SIDES}
        return sides | {(each.user, each.id): _booked(each) for each in orders}, fills


def _is_refusal(message):
    return message[35] in ("3", "9", "j") or message.get(150) == "8" or message.get(531) == "0"


def _booked_side(ticket):
    price = ticket.price * TICKS[ticket.symbol]
    if ticket.unfinished:
        return BookedOrder("working", price, ticket.quantity, filled=0, left=ticket.quantity)
    return BookedOrder("cancelled", price, ticket.quantity, filled=0, left=0)


def _booked(order):
    quantity = order.amended_down_to or order.quantity
    status = "filled" if order.filled == quantity else order.status
    return BookedOrder(status, order.price * TICKS[order.symbol], quantity, order.filled, order.remaining)


def _positions(reader, fills):
    """Fills in accounts that the reader may not see are counted together, under None."""
    visible = {each["id"] for each in world.ACCOUNTS if reader in (*each["users"], DROP_COPY)}
    positions = Counter()
    for fill in fills:
        if reader in (fill.user, DROP_COPY):
            account = fill.account if fill.account in visible else None
            positions[account, fill.symbol] += fill.quantity if fill.side == "buy" else -fill.quantity
    return {key: lots for key, lots in positions.items() if lots}


@pytest.mark.parametrize("seed", [1, 2])
def test_a_client_that_books_only_its_reports_has_the_desks_orders_and_positions(site, monkeypatch, seed):
    traffic = Traffic(site, seed)

    def admit(_throttle, _user):
        if traffic.is_over_the_rate_limit:
            raise Throttled("Too many commands.", 1)

    monkeypatch.setattr(CommandThrottle, "admit", admit)
    for step in range(STEPS):
        if step == STEPS // 2:
            traffic.work_with_fix_off()
        traffic.step()
        traffic.check()
    traffic.end_the_day()
    for _ in range(10):
        traffic.repeat()
    traffic.reconnect()
    traffic.check()
    for client in traffic.clients.values():
        client.disconnect()
    wanted = {"duplicate", "move", "cancelled trade", *(f"repeated {kind}" for kind in "DGFqsu")}
    assert set(+traffic.seen) == wanted
