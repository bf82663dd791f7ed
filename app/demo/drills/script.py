"""What a drill's market and customers do. It is worked out from the record each time, so a restart loses nothing."""

import hashlib
import random
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from string import Template
from typing import NamedTuple
from zoneinfo import ZoneInfo

from app.core import commands as c
from app.core.fields import SIDES, Side
from app.core.times import DAY, SECOND, to_datetime
from app.demo.drills.attempt import Attempt
from app.demo.drills.drill import PARTIES, Cue, Drill
from app.demo.history import OFFICER
from app.demo.makers import MAKERS
from app.desk.writer import Request

LADDER_TICKS = (2, 3, 4)  # from the drill's price
ON_PAPER_AGO = 10 * DAY
_ON_FILE_SINCE = datetime(2024, 1, 8, 15, tzinfo=UTC)
_ADMIN = "admin"
_MAKER, _MAKER_ACCOUNT = next(iter(MAKERS.items()))

Moments = Mapping[str, int]  # when each thing that a cue can wait for first happened


class ChatLine(NamedTuple):
    at: int
    speaker: str
    is_instructor: bool
    text: str


def consents_on_file(drills: Iterable[Drill]) -> Iterator[Request]:
    """They are recorded ahead of any attempt, since one recorded after a conversation has begun raises an alert."""
    customers = (each for drill in drills for each in (drill.buyer, drill.seller))
    for owner in dict.fromkeys(each.owner for each in customers if each.consent == "on_file"):
        consent = c.RecordConsent(
            id=f"drill-{hashlib.sha256(owner.encode()).hexdigest()[:8]}",
            owner=owner,
            given_at=_ON_FILE_SINCE,
            method="written",
            evidence="A fictional brokerage agreement, for drills",
        )
        yield Request(OFFICER, consent, "server")


def setting_up(attempt: Attempt) -> Iterator[Request]:
    yield Request(_ADMIN, attempt.listing, "server")
    for party in PARTIES:
        account = c.AddAccount(attempt.account(party), attempt.owner(party), "customer", (attempt.user,))
        yield Request(_ADMIN, account, "server")
    chance = random.Random(attempt.seed)
    for side in SIDES:
        for away in LADDER_TICKS:
            lots = attempt.share(10 * chance.randint(4, 10))
            yield _market_order(attempt, f"{side}-{away}", side, -away if side == "buy" else away, lots)


def clearing_away(attempt: Attempt) -> Iterator[Request]:
    yield Request(_ADMIN, c.DelistInstrument(attempt.symbol), "server")
    for party in PARTIES:
        yield Request(_ADMIN, c.UpdateAccount(attempt.account(party), closed=True), "server")


def due_at(cue: Cue, moments: Moments) -> int | None:
    return moments[cue.on] + cue.after * SECOND if cue.on in moments else None


def orders_due(attempt: Attempt, moments: Moments, now: int) -> Iterator[Request]:
    """Each has a fixed id, so sending it again does nothing."""
    for number, cue, _ in _cues_so_far(attempt, moments, now):
        if order := cue.order:
            yield _market_order(attempt, f"cue-{number}", order.side, order.ticks, attempt.share(order.percent))


def chat(attempt: Attempt, moments: Moments, now: int, zone: str) -> list[ChatLine]:
    lines = []
    for _, cue, at in _cues_so_far(attempt, moments, now):
        if cue.says:
            speaker = "Instructor"
            if cue.speaker != "instructor":
                customer = attempt.drill.customer(cue.speaker)
                speaker = f"{customer.speaker}, {customer.owner}"
            lines.append(ChatLine(at, speaker, cue.speaker == "instructor", filled_in(cue.says, attempt, zone)))
    return sorted(lines, key=lambda line: line.at)


def filled_in(text: str, attempt: Attempt, zone: str) -> str:
    later = attempt.drill.answer.order
    return Template(text).substitute(
        symbol=attempt.symbol,
        price=attempt.shown_price(attempt.price),
        quantity=f"{attempt.quantity:,}",
        buyer=attempt.account("buyer"),
        seller=attempt.account("seller"),
        reference=attempt.reference,
        began=f"{to_datetime(attempt.started_at, ZoneInfo(zone)):%H:%M}",
        signed=f"{to_datetime(attempt.started_at - ON_PAPER_AGO, ZoneInfo(zone)):%Y-%m-%d}",
        **({"order_quantity": f"{attempt.share(later.percent):,}"} if later else {}),
    )


def _cues_so_far(attempt: Attempt, moments: Moments, now: int) -> Iterator[tuple[int, Cue, int]]:
    for number, cue in enumerate(attempt.drill.script):
        at = due_at(cue, moments)
        # What was to happen during the wait does not happen once the cross is done.
        if at is not None and at <= now and (cue.on == "cross" or at <= moments.get("cross", now)):
            yield number, cue, at


def _market_order(attempt: Attempt, name: str, side: Side, ticks_away: int, lots: int) -> Request:
    price = attempt.price_text(ticks_away)
    order = c.PlaceOrder(f"{attempt.reference}-{name}", _MAKER_ACCOUNT, attempt.symbol, side, price, lots)
    return Request(_MAKER, order, "server")
