"""A plain model of a client's order manager. It books what the reports say, and knows nothing else."""

from collections import Counter
from decimal import Decimal
from typing import NamedTuple

from tests.support.fix import Client

ORDER_STATUSES = {"0": "working", "1": "working", "2": "filled", "4": "cancelled", "8": "rejected", "C": "expired"}
FILL, CORRECTION, TRADE_CANCEL, STATUS = "F", "G", "H", "I"


class BookedOrder(NamedTuple):
    status: str
    price: Decimal
    quantity: int
    filled: int
    left: int


class BookedFill(NamedTuple):
    account: str | None  # None where the report names no account
    symbol: str
    lots: int  # negative if sold


class ModelClient:
    def __init__(self, site, user):
        self.site, self.user, self.wire = site, user, Client(site, user)
        self.orders = {}  # by user and OrderID
        self.order_named = {}  # by user and ClOrdID
        self.fills = {}  # by the ExecID of each one's latest version
        self.positions = Counter()  # by account and symbol
        self.is_connected = False
        self._exec_ids = set()
        self._next_number = 1

    def connect(self):
        """Asks for everything, so that it is also sent what it has booked already."""
        assert self.wire.connect(self.site)[35] == "A"
        self.is_connected = True
        self.wire.send("2", f"7={max(1, self._next_number - 5)}|16=0")
        self.listen()

    def disconnect(self):
        self.wire.socket.close()
        self.is_connected = False

    def listen(self):
        """Books, and returns, the messages that are new to it."""
        news = []
        for message in self.wire.news():
            if int(message[34]) >= self._next_number:
                news.append(message)
                self._book(message)
        self._next_number = int(self.wire.heard[-1][34]) + 1
        return news

    def _book(self, message):
        if message[35] == "8":
            self._book_execution(message)
        elif message[35] == "9" and (key := self.order_named.get((self.user, message[41]))):
            self.orders[key] = self.orders[key]._replace(status=ORDER_STATUSES[message[39]])

    def _book_execution(self, report):
        if report[150] != STATUS:
            assert report[17] not in self._exec_ids, report.text
            self._exec_ids.add(report[17])
        if report[150] in (CORRECTION, TRADE_CANCEL):
            assert report[19] in self.fills, f"It refers to no fill's latest version: {report.text}"
            earlier = self.fills.pop(report[19])
            account = report.get(1) if report[150] == TRADE_CANCEL else earlier.account
            self.positions[account, earlier.symbol] -= earlier.lots
        if report[150] in (FILL, CORRECTION):
            lots = int(report[32]) if report[54] == "1" else -int(report[32])
            self.fills[report[17]] = BookedFill(report.get(1), report[55], lots)
            self.positions[report.get(1), report[55]] += lots

        user = report.get(448, self.user)
        key = self.order_named.get((user, report[11])) if report[37] == "NONE" else (user, report[37])
        if key:
            holder = self.order_named.get((user, report[11]), key)
            assert holder == key or not self.orders[holder].left, f"Two live orders share a ClOrdID: {report.text}"
            self.order_named[user, report[11]] = key
            self.orders[key] = BookedOrder(
                status=ORDER_STATUSES[report[39]],
                price=Decimal(report[44]),
                quantity=int(report[38]),
                filled=int(report[14]),
                left=int(report[151]),
            )
