"""The engine on simulated time, with or without a database behind it."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from app.compliance.evidence.reconstruction import Reconstruction
from app.compliance.surveillance.alerts import list_alerts
from app.compliance.surveillance.passes import catch_up
from app.core.engine import Engine
from app.core.market.orders import Trade
from app.core.market.prices import to_decimal
from app.core.times import HOUR, SECOND, to_datetime, to_micros
from app.desk.clock import SimulatedClock, wall_time
from app.desk.writer import Request, Writer
from app.store.archive import StoredArchive
from tests.support import world
from tests.support.servers import until

TUESDAY_MORNING = "2026-03-03T15:00:00Z"


def at(text):
    return to_micros(datetime.fromisoformat(text))


class Floor:
    def __init__(self, start=TUESDAY_MORNING, rulebooks=world.RULEBOOKS):
        self.clock = SimulatedClock(at(start))
        self.engine = Engine(rulebooks, self.now)
        self.entries = self.engine.entries
        for command in world.reference_commands():
            assert self.send("adam", command).refusal is None

    @property
    def now(self):
        return self.clock.now()

    def send(self, user, command, key=None):
        return self.engine.execute(user, command, self.now, key=key)

    def wait(self, seconds):
        self.clock.advance(round(seconds * SECOND))
        self.engine.advance(self.now)

    def skip_to(self, clock):
        """The next Tuesday, at this time in Chicago."""
        today = to_datetime(self.now, ZoneInfo("America/Chicago"))
        day = today.date() + timedelta(7 - (today.weekday() - 1) % 7)
        self.wait((to_micros(datetime.combine(day, time.fromisoformat(clock), today.tzinfo)) - self.now) / SECOND)

    def do(self, do, user="bea", **fields):
        self.last = self.send(user, world.command(do, **fields))
        return self.last.refusal.code if self.last.refusal else "ok"

    def must(self, do, user="bea", **fields):
        assert self.do(do, user, **fields) == "ok", self.last.refusal

    def place(self, *terms, user="tia", **more):
        return self.do("place_order", user, **world.order(*terms, **more))

    def open(self, name="T", protocol="r_cross", user="bea", **more):
        return self.do("open_ticket", user, **world.ticket(self.now, name, protocol, **more))

    def start(self, name="T", protocol="r_cross", **more):
        """Open a ticket and take the step that starts its wait."""
        assert self.open(name, protocol, **more) == "ok", self.last.refusal
        self.must(world.PROTOCOLS[protocol][1], ticket=name)

    def cross(self, name="T", protocol="r_cross", **more):
        self.start(name, protocol, **more)
        self.wait(5)
        if world.PROTOCOLS[protocol][1] != "submit_cross":
            self.must("submit_cross", ticket=name)

    def ticket(self, name="T", user="bea"):
        return self.engine.state.ticket(user, name)

    @property
    def trades(self):
        """Buyer, seller, quantity and price."""
        trades = [trade for entry in self.entries for trade in entry.all(Trade)]
        return [
            (each.buy.account, each.sell.account, each.quantity, self._price(each.symbol, each.price))
            for each in trades
        ]

    def book(self, symbol):
        depth = self.engine.state.market(symbol).book.depth()
        return tuple(
            [(self._price(symbol, price), lots) for price, lots in side] for side in (depth.bids, depth.offers)
        )

    def _price(self, symbol, ticks):
        return float(to_decimal(ticks, self.engine.state.listing(symbol).tick))


class StoredFloor(Floor):
    """On a furnished database. It starts an hour into a trading session, so that none ends by accident."""

    def __init__(self, database, start=None):
        self.database = database
        self.clock = SimulatedClock(start or wall_time())
        self.writer = Writer(database, world.RULEBOOKS, self.clock)
        self.entries = []
        self.restart()
        self.clock.not_before(self.engine.state.schedules["always"].next_session_end(self.now) + HOUR)
        self.wait(0)

    @property
    def engine(self):
        return self.writer.engine

    def restart(self, after=0):
        self.clock.advance(round(after * SECOND))
        self.view = until(self.writer.recover)  # PostgreSQL frees the last session's lock a moment after it ends

    def send(self, user, command, key=None):
        return self._execute([Request(user, command, "page", key)])[0]

    def wait(self, seconds):
        self.clock.advance(round(seconds * SECOND))
        self._execute([])

    def ticket(self, name="T", user="bea"):
        with self.database.reading() as connection:
            return StoredArchive(connection).ticket(user, name)

    def perform(self, work):
        result, entries = self.writer.perform(work)
        self.view.apply(entries)
        return result

    def alerts(self):
        def raise_them(ledger):
            catch_up(ledger, world.RULEBOOKS)
            return list_alerts(ledger.connection, None, None, 100).items

        return self.perform(raise_them)

    def kinds(self):
        return sorted(alert.kind for alert in self.alerts())

    def story(self, name="T", user="bea"):
        with self.database.reading() as connection:
            return Reconstruction(connection, world.RULEBOOKS, user, name)

    def unmet(self, name="T", user="bea"):
        story = self.story(name, user)
        found = [each.name for each in story.requirements if each.result in ("failed", "unknown")]
        assert story.verdict == ("review" if found else "met")
        return found

    def _execute(self, requests):
        answers, entries = self.writer.execute(requests)
        self.entries += entries
        self.view.apply(entries)
        return answers
