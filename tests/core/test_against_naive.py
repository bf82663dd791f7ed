"""The engine beside a naive book, under ordinary orders mixed with every protocol."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from msgspec.structs import replace

from app.core.crossing.preview import preview
from app.core.crossing.rulebook import ProtocolRules, Row
from app.core.fields import OPPOSITE
from app.core.market.orders import Order as RealOrder
from app.core.market.orders import Trade
from tests.core.naive import NaiveBook, Order
from tests.support import world
from tests.support.floor import Floor

# One product that permits every protocol, so that they all meet in one book.
EVERYTHING = replace(
    world.RULEBOOKS["ice-2018"],
    name="everything",
    protocols={
        name: ProtocolRules("Rule 1", "price_or_volume" if name == "c_cross" else None) for name in world.PROTOCOLS
    },
    rows=tuple(
        Row("all", "future", name, 5, 30 if name in ("r_cross", "a_cross") else None, 45 if name == "c_cross" else None)
        for name in world.PROTOCOLS
    ),
)
PARTIES = {"buy": "MILL", "sell": "FARM"}
sides, prices, sizes = st.sampled_from(["buy", "sell"]), st.integers(-2, 2), st.integers(1, 40)


class Market(RuleBasedStateMachine):
    @initialize(algorithm=st.sampled_from(["fifo", "pro_rata", "allocation"]))
    def begin(self, algorithm):
        self.floor = Floor(rulebooks=world.RULEBOOKS | {"everything": EVERYTHING})
        self.floor.must("add_instrument", **world.future("X", "everything", "all", algorithm=algorithm))
        self.naive, self.count, self.seconds, self.pending = NaiveBook(algorithm), 0, 0, []
        self.limit, self.owners, self.cancelled = None, {}, set()

    def name(self):
        self.count += 1
        return f"n{self.count}"

    @rule(
        orders=st.lists(
            st.tuples(sides, prices, sizes, st.sampled_from(["MILL", "FARM", "HOUSE", "NEWCO"]), st.integers(0, 5)),
            min_size=1,
            max_size=4,
        )
    )
    def place(self, orders):
        for side, price, lots, account, rests in orders:
            name = self.name()
            life = "day" if rests else "fak"
            code = self.floor.place(name, side, price, lots, "X", account, user="bea", time_in_force=life)
            refusal = "limit_exceeded" if self.exceeds(account, side, lots) else None
            assert code == (refusal or ("bypasses_ticket" if self.bypasses(account, side, price) else "ok"))
            self.owners[name] = account
            if code == "ok":
                self.naive.enter(Order(name, account, side, price, lots), bool(rests))

    def exceeds(self, account, side, lots):
        """Only HOUSE is given a limit, and it is on no ticket."""
        if account != "HOUSE" or self.limit is None:
            return False
        standing = (each for n, each in enumerate(self.naive.trades) if n not in self.cancelled)
        net = sum(
            x * ((self.owners.get(buy) == account) - (self.owners.get(sell) == account)) for buy, sell, _, x in standing
        )
        working = sum(each.left for each in self.naive.side(side) if each.owner == account)
        return (net if side == "buy" else -net) + working + lots > self.limit

    @rule(limit=st.none() | st.integers(0, 80))
    def set_limit(self, limit):
        self.floor.must("set_limits", account="HOUSE", max_position=limit)
        self.limit = limit

    @rule(account=st.sampled_from(["HOUSE", "NEWCO", "FARM"]))
    def stop_for_a_moment(self, account):
        self.floor.must("stop_trading", account=account, reason="x")
        firsts = [cross["orders"][cross["first"]] for cross in self.pending] if account == "FARM" else []
        for order in [each for each in self.naive.resting if each.owner == account or each in firsts]:
            self.naive.remove(order)
        self.pending = [] if account == "FARM" else self.pending
        assert self.floor.place(self.name(), "buy", 0, 1, "X", account, user="bea") == "trading_stopped"
        self.floor.must("allow_trading", account=account, reason="x")

    @rule(seconds=st.integers(0, 6))
    def halt_for(self, seconds):
        """No cross that was under way runs. Its broker then gives up the tickets that are left."""
        self.floor.must("halt", symbol="X", reason="x")
        assert self.floor.place(self.name(), "buy", 0, 1, "X", "NEWCO", user="bea") == "halted"
        firsts, self.pending = [cross["orders"][cross["first"]] for cross in self.pending], []
        self.wait(seconds)
        self.floor.must("resume", symbol="X", reason="x")
        self.wait(6)
        for name in list(self.floor.engine.state.tickets_of("bea")):
            self.floor.must("cancel_ticket", ticket=name)
        for order in [each for each in self.naive.resting if each in firsts]:
            self.naive.remove(order)

    @rule(pick=st.integers(0, 50))
    def cancel_a_trade(self, pick):
        if self.naive.trades and (n := pick % len(self.naive.trades)) not in self.cancelled:
            self.floor.must("cancel_trade", trade=n + 1, reason="x")
            self.cancelled.add(n)
            *names, _, lots = self.naive.trades[n]
            for order in filter(None, map(self.naive.find, names)):
                order.filled -= lots

    def bypasses(self, owner, side, price, besides=None):
        """Every ticket here has MILL buying from FARM, and a first order that has had its wait has crossed."""
        if not self.floor.engine.state.tickets_of("bea").keys() - {besides} or owner != PARTIES[side]:
            return False
        facing = (each for each in self.naive.resting if each.side != side and each.owner == PARTIES[each.side])
        return any((each.price - price) * each.sign >= 0 for each in facing)

    @rule(pick=st.integers(0, 50), price=st.none() | prices, total=st.none() | sizes)
    def amend_or_cancel(self, pick, price, total):
        if not self.naive.resting:
            return
        order = self.naive.resting[pick % len(self.naive.resting)]
        price = order.price if price is None else price
        if total is None:
            self.floor.must("cancel_order", order=order.id)
            self.naive.remove(order)
        elif any(order in cross["orders"].values() for cross in self.pending):
            assert self.floor.do("amend_order", order=order.id, price=str(price), quantity=total) == "cross_locked"
        elif (
            (more := total - order.filled - order.left) >= 0
            and (more or price != order.price)
            and self.exceeds(order.owner, order.side, more)
        ):
            assert self.floor.do("amend_order", order=order.id, price=str(price), quantity=total) == "limit_exceeded"
        elif (
            order.filled < total
            and (price != order.price or total > order.filled + order.left)
            and self.bypasses(order.owner, order.side, price)
        ):
            assert self.floor.do("amend_order", order=order.id, price=str(price), quantity=total) == "bypasses_ticket"
        else:
            self.floor.must("amend_order", order=order.id, price=str(price), quantity=total)
            self.naive.amend(order, price, total)

    @rule(protocol=st.sampled_from(list(world.PROTOCOLS)), first=sides, price=prices, lots=sizes, rests=st.booleans())
    def start_cross(self, protocol, first, price, lots, rests):
        name, naive, step = self.name(), self.naive, world.PROTOCOLS[protocol][1]
        terms = {
            "symbol": "X",
            "price": str(price),
            "quantity": lots,
            "initiator": first,
            "leftover": "rest" if rests else "cancel",
        }
        assert self.floor.open(name, protocol, **terms) == "ok"
        code = self.floor.do(step, ticket=name, **({} if step == "submit_cross" else {"auto_submit": True}))
        if step == "submit_cross" and any(cross["protocol"] == protocol for cross in self.pending):
            assert code == "cross_pending"
            return
        if step == "send_first_order" and self.bypasses(PARTIES[first], first, price, besides=name):
            assert code == "bypasses_ticket"
            self.floor.must("cancel_ticket", ticket=name)
            return
        assert code == "ok"
        orders = {
            side: Order(f"{name}:{side}", owner, side, price, lots)
            for side, owner in (("buy", "MILL"), ("sell", "FARM"))
        }
        showing = [side[0][1] for side in (naive.depth("buy"), naive.depth("sell")) if side and side[0][0] == price]
        inside = naive.betters("buy", price) and naive.betters("sell", price)
        eligible = lots if inside else max(0, lots - showing[0]) if showing else 0
        cross = {"protocol": protocol, "orders": orders, "first": first, "rests": rests, "due": self.seconds + 5}
        self.pending.append(cross | {"eligible": eligible, "place": next(naive.places), "seen": len(naive.entered)})
        if step == "send_first_order":
            naive.enter(orders[first])

    @rule(seconds=st.integers(1, 5))
    def wait(self, seconds):
        self.floor.wait(seconds)
        self.seconds += seconds
        while self.pending and self.pending[0]["due"] <= self.seconds:
            self.execute(**self.pending.pop(0))

    def execute(self, protocol, orders, first, rests, due, eligible, place, seen):
        naive, (buy, sell), price = self.naive, orders.values(), orders["buy"].price
        if protocol == "r_cross":
            naive.rfc(buy, sell, rests)
        elif protocol == "c_cross":
            lost = any(other > price if side == "buy" else other < price for side, other in naive.entered[seen:])
            naive.rfc(buy, sell, rests, 0 if lost else eligible * 45 // 100)
        elif protocol == "crossing_order":
            naive.rfc(buy, sell, False, before=place)
        elif protocol == "a_cross" or orders[first] in naive.resting:
            if protocol == "a_cross":
                naive.enter(orders[first])
            naive.enter(orders[OPPOSITE[first]], rests and protocol != "a_cross")
            if not rests and orders[first] in naive.resting:
                naive.remove(orders[first])

    def real_trades(self):
        return [trade for entry in self.floor.entries for trade in entry.all(Trade)]

    @invariant()
    def agrees_with_the_naive_book(self):
        assert [
            (each.buy.order, each.sell.order, each.price, each.quantity) for each in self.real_trades()
        ] == self.naive.trades
        assert self.floor.book("X") == (self.naive.depth("buy"), self.naive.depth("sell"))

    @invariant()
    def bought_equals_sold_and_the_book_is_not_crossed(self):
        orders = self.floor.engine.state.orders.values()
        assert sum(each.filled * (1 if each.side == "buy" else -1) for each in orders) == 0
        bids, offers = self.floor.book("X")
        assert not (bids and offers) or bids[0][0] < offers[0][0]

    @invariant()
    def no_limit_is_broken(self):
        limits = {}
        for fact in (fact for entry in self.floor.entries for fact in entry.facts):
            if isinstance(fact, RealOrder):
                limits[fact.id] = fact.price
                assert fact.filled + fact.remaining <= fact.quantity
            elif isinstance(fact, Trade):
                assert limits[fact.sell.order] <= fact.price <= limits[fact.buy.order]


TestMarket = Market.TestCase
TestMarket.settings = settings(max_examples=150, stateful_step_count=40)


def test_the_preview_is_what_the_cross_then_gets():
    for protocol, (symbol, step) in world.PROTOCOLS.items():
        for price, initiator, leftover in (
            (99, "buy", "rest"),
            (100, "sell", "cancel"),
            (101, "buy", "cancel"),
            (102, "sell", "rest"),
        ):
            floor = Floor()
            for n, (side, level, lots) in enumerate((("buy", 99, 30), ("sell", 101, 20), ("sell", 102, 15))):
                floor.place(f"o{n}", side, level, lots, symbol)
            floor.open("T", protocol, price=str(price), initiator=initiator, leftover=leftover)
            market, before = floor.engine.state.market(symbol), floor.book(symbol)
            previews = [preview(floor.ticket(), market.instrument, market.book.depth(), None)]
            assert floor.book(symbol) == before
            floor.must(step, ticket="T", **({} if step == "submit_cross" else {"auto_submit": True}))
            first_order = floor.engine.state.orders.get(("bea", f"T:{initiator}"))
            previews.append(preview(floor.ticket(), market.instrument, market.book.depth(), first_order))
            floor.wait(15)
            assert previews == [floor.ticket().result] * 2, (protocol, price)
