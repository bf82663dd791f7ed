"""A few days of history, produced by the real engine on a simulated clock."""

import hashlib
import random
from collections.abc import Iterable
from typing import Any

from app.compliance.records.communications import log_talk
from app.compliance.surveillance import alerts
from app.compliance.surveillance.passes import catch_up
from app.core import commands as c
from app.core.crossing.talks import LogTalk
from app.core.fields import ProtocolName, Side
from app.core.market.prices import to_decimal
from app.core.parsing import parse
from app.core.records.documents import Attachment
from app.core.times import DAY, HOUR, MINUTE, SECOND, to_datetime
from app.demo.makers import Makers
from app.demo.trail import import_sample
from app.desk.clock import SimulatedClock
from app.desk.view import View
from app.desk.writer import Request, Writer
from app.store.files import write_part
from app.store.journal import Ledger

BROKER, SECOND_BROKER, OFFICER = "broker", "broker-two", "compliance"


class History:
    def __init__(self, writer: Writer, clock: SimulatedClock, view: View) -> None:
        self._writer, self._clock, self._view = writer, clock, view
        self._makers = Makers(random.Random(1))
        self._tickets = 100

    def _send(self, requests: Iterable[Request]) -> None:
        self._view.apply(self._writer.execute(list(requests))[1])

    def do(self, user: str, command: c.AnyCommand, refused: str | None = None) -> None:
        answers, entries = self._writer.execute([Request(user, command, "page")])
        self._view.apply(entries)
        if (refusal := answers[0].refusal and answers[0].refusal.code) != refused:
            raise AssertionError(f"the demo's {c.action_of(command)} met {refusal}, not {refused}")

    def play(self) -> None:
        """Starts just after a trading session begins, and each day's part ends well within it."""
        start = self._clock.now()
        for day, part in enumerate((self._onboarding, self._ordinary_day, self._eventful_day)):
            self._clock.not_before(start + day * DAY + 16 * HOUR)
            part()
            self._wait(60)
            self._raise_alerts()

    def _onboarding(self) -> None:
        self._consent("C-1001", "Fictional Bakery Group", "written", "Brokerage agreement, schedule B", 200)
        self._consent("C-1002", "Make-Believe Macro Fund", "electronic", "Client portal acceptance 88213", 90)
        self._consent("C-1003", "Pretend Pension Trust", "written", "Side letter", 350, expires_at=self._ago(-20 * DAY))
        self._consent("C-1004", "Notional Roasters", "written", "Softs addendum", 30, groups=["all"])
        self._consent("C-1005", "Hypothetical Dairy", "oral", "Recorded line 2, call 4410", 60)
        self._attach("consent:C-1001", "schedule-b.txt", "Sample document. Fictional Bakery Group consents.\n")
        self._wait(1800)
        self._cross(BROKER, "MWE", "r_cross", "BAKERY", "MACRO", 100)

    def _ordinary_day(self) -> None:
        self._cross(BROKER, "6E", "c_cross", "MACRO", "PENSION", 500)
        self._cross(SECOND_BROKER, "CL", "a_cross", "PENSION", "MACRO", 75)
        self._cross(BROKER, "ZN", "g_cross", "PENSION", "HOUSE", 250)
        self._cross(BROKER, "KC", "crossing_order", "ROASTERS", "MACRO", 60)
        self.do(OFFICER, c.WithdrawConsent("Hypothetical Dairy", reason="By letter."))
        talk = {"id": "M-1", "kind": "market_colour", "started_at": self._ago(5 * MINUTE), "channel": "chat"}
        talk |= {"reference": "Chat export 5521", "participants": ["Make-Believe Macro Fund"]}
        talk |= {"notes": "Asked how wheat had traded overnight. No order was discussed."}
        self._writer.perform(lambda ledger: log_talk(ledger, BROKER, parse(talk, LogTalk)), "page")

    def _eventful_day(self) -> None:
        self._open(SECOND_BROKER, "DC", "r_cross", "DAIRY", "MACRO", 40, refused="no_consent")
        self._wait(900)
        self._consent("C-1006", "Invented Elevator Co", "oral", "Broker's note of a call last week", 6, SECOND_BROKER)
        self._wait(20)
        ticket = self._open(SECOND_BROKER, "MWE", "r_cross", "BAKERY", "ELEVATOR", 150)
        self._order(SECOND_BROKER, "HOUSE", "MWE", "buy", 10, -2)
        self.do(SECOND_BROKER, c.SendRfq(ticket))
        for _ in range(3):
            self._wait(1.4)
            self.do(SECOND_BROKER, c.SubmitCross(ticket), "too_early")
        self._wait(1.9)
        self.do(SECOND_BROKER, c.SubmitCross(ticket))
        self._attach(
            f"talk:{SECOND_BROKER}:{ticket}:talk", "call-transcript.txt", "Sample transcript of a fictional call.\n"
        )
        self._wait(2400)
        self._cross(SECOND_BROKER, "SB", "crossing_order", "ROASTERS", "PENSION", 80, agreed_ago=200)
        self._order(SECOND_BROKER, "MACRO", "GC", "buy", 25, 0)
        self._wait(1.2)
        self._order(SECOND_BROKER, "PENSION", "GC", "sell", 25, 0)
        self._wait(1500)
        self._cross(BROKER, "MWE", "r_cross", "MACRO", "BAKERY", 120)
        self._crosses_elsewhere()

    def _crosses_elsewhere(self) -> None:
        symbol, start = self._front("DC"), self._clock.now() - 2 * HOUR
        talk = {"id": "X-1", "kind": "pre_execution", "started_at": to_datetime(start - 5 * MINUTE), "channel": "phone"}
        talk |= {"reference": "Line 3, call 918", "participants": ["BAKERY", "MACRO"], "symbol": symbol}
        self._writer.perform(lambda ledger: log_talk(ledger, BROKER, parse(talk, LogTalk)), "page")
        import_sample(self._writer, OFFICER, symbol, ("BAKERY", "MACRO"), start)

    def _cross(
        self, user: str, product: str, protocol: ProtocolName, buyer: str, seller: str, lots: int, agreed_ago: int = 5
    ) -> None:
        ticket = self._open(user, product, protocol, buyer, seller, lots, agreed_ago)
        self._wait(2.3)
        if protocol in ("r_cross", "a_cross"):
            self.do(user, c.SendRfq(ticket))
            self._wait(2.1)
            self._wait(4.735)
        if protocol == "g_cross":
            self.do(user, c.SendFirstOrder(ticket, auto_submit=True))
        else:
            self.do(user, c.SubmitCross(ticket))
        self._wait(2.2)
        self._wait(1200)

    def _open(
        self,
        user: str,
        product: str,
        protocol: ProtocolName,
        buyer: str,
        seller: str,
        lots: int,
        agreed_ago: int = 5,
        refused: str | None = None,
    ) -> str:
        symbol = self._front(product)
        for _ in range(25):
            self._clock.advance(1_700_000)
            self._send(self._makers.requote(self._view, symbol, self._clock.now()))
        self._tickets += 1
        ticket, ago = f"T-{self._tickets}", agreed_ago * SECOND
        talk = c.Communication(
            self._ago(ago + 2 * MINUTE), "phone", f"Line 1, call {7 * self._tickets}", self._ago(ago)
        )
        self.do(
            user,
            c.OpenTicket(ticket, symbol, protocol, self._price(symbol, 0), lots, buyer, seller, "buy", talk),
            refused,
        )
        return ticket

    def _order(self, user: str, account: str, product: str, side: Side, lots: int, from_fair: int) -> None:
        symbol, name = self._front(product), f"O-{account}-{product}"
        self.do(user, c.PlaceOrder(name, account, symbol, side, self._price(symbol, from_fair), lots))

    def _consent(
        self, name: str, owner: str, method: str, evidence: str, days_ago: int, user: str = OFFICER, **more: Any
    ) -> None:
        stated = {
            "id": name,
            "owner": owner,
            "given_at": self._ago(days_ago * DAY),
            "method": method,
            "evidence": evidence,
        }
        self.do(user, parse(stated | more, c.RecordConsent))
        self._clock.advance(7 * SECOND)

    def _attach(self, subject: str, name: str, text: str) -> None:
        data = text.encode()
        sha256 = hashlib.sha256(data).hexdigest()

        def store(ledger: Ledger) -> None:
            write_part(ledger.connection, sha256, 0, data)
            ledger.note(OFFICER, Attachment(sha256[:16], subject, name, len(data), sha256, OFFICER, ledger.now))

        self._writer.perform(store, "page")

    def _wait(self, seconds: float) -> None:
        self._clock.advance(round(seconds * SECOND))
        self._send([])
        self._send(self._makers.answer(self._view, self._clock.now()))

    def _raise_alerts(self) -> None:
        def review(ledger: Ledger) -> None:
            for alert in alerts.list_alerts(ledger.connection, "open", None, 50).items:
                if alert.kind == "mistimed_rfcs":
                    note = "All were refused, and the cross was in its window. Showed the broker automatic submission."
                    alerts.review_alert(ledger, OFFICER, alert.id, alerts.ReviewAlert("closed", note))

        self._writer.perform(lambda ledger: catch_up(ledger, self._writer.rulebooks))
        self._writer.perform(review, "page")

    def _front(self, product: str) -> str:
        return next(each.symbol for each in self._view.instruments.values() if each.contracts[0].product == product)

    def _price(self, symbol: str, from_fair: int) -> str:
        return to_decimal((self._makers.fair(self._view, symbol) or 0) + from_fair, self._view.instruments[symbol].tick)

    def _ago(self, micros: int) -> Any:
        return to_datetime(self._clock.now() - micros)
