"""Answers that can be long. They go in parts, each a turn of its own, so that no other client waits for them."""

from collections.abc import Callable, Iterator
from functools import partial

from app.access.credentials import Identity
from app.access.roles import OVERSEEING
from app.core.fields import SIDES
from app.core.market.instruments import Instrument
from app.core.refusals import Refusal
from app.desk.view import View
from app.fix import reports
from app.fix.codec import Body, encode
from app.fix.dictionary import Message
from app.fix.executions import STATUS, Execution, pending_side
from app.fix.office import Office

_PART = 100
_TYPES = {"future": "FUT", "option": "OPT", "spread": "MLEG"}

Work = Callable[[Office], None]


def security_list(view: View, identity: Identity, request: Message) -> Iterator[Work]:
    kind = int(request[559])
    found = [
        each
        for each in view.instruments.values()
        if kind == 4
        or (kind == 0 and request.get(55, each.symbol) == each.symbol)
        or (kind == 1 and request.get(167) == _TYPES[each.kind])
    ]
    for start in range(0, len(found) or 1, _PART):
        part, result = found[start : start + _PART], 0 if found else 2 if kind in (0, 1, 4) else 1
        head = [(320, request[320]), (322, f"{int(request[34])}-{start // _PART}"), (560, result), (393, len(found))]
        more = [(893, "Y" if start + _PART >= len(found) else "N"), (146, len(part) or None)]
        body = encode([*head, *more, *(pair for each in part for pair in _security(each))])
        yield partial(_send, identity.name, "y", body)


def _security(instrument: Instrument) -> Body:
    """In the dictionary's order, as a group's fields must be."""
    strike = instrument.contracts[0].strike if instrument.kind == "option" else None
    return [
        *((55, instrument.symbol), (167, _TYPES[instrument.kind]), (200, instrument.month.replace("-", ""))),
        (201, {"put": 0, "call": 1}.get(instrument.right or "")),
        *((202, None if strike is None else f"{strike:f}"), (107, instrument.description)),
        (555, len(instrument.legs) or None),
        *(
            pair
            for leg in instrument.legs
            for pair in ((600, leg.symbol), (623, f"{abs(leg.weight):f}"), (624, 1 if leg.weight > 0 else 2))
        ),
        (58, f"tick {instrument.tick}"),
    ]


def mass_status(view: View, identity: Identity, request: Message) -> Iterator[Work]:
    """A drop copy is told of everybody's. Each order is told as it stands when its turn comes."""
    kind, user = int(request[585]), identity.name
    if kind not in (1, 7) or (kind == 1 and 55 not in request):
        text = "invalid: MassStatusReqType (585) must be 1, with a Symbol, or 7."
        yield partial(_send, user, "j", reports.business_reject(request, 0, text))
        return
    pending = [pending_side(each, side) for each in view.tickets.values() for side in SIDES]
    wanted = {
        (each.user, each.id): each
        for each in (*pending, *view.orders.values())
        if each.user == user or identity.role in OVERSEEING
        if kind == 7 or each.symbol == request[55]
        if request.get(1, each.account) == each.account
        and request.get(54) in (None, "1" if each.side == "buy" else "2")
    }
    keys = list(wanted)

    def send(start: int, office: Office) -> None:
        for key in keys[start : start + _PART]:
            order = office.state.orders.get(key) or office.state.archive.order(*key) or wanted[key]
            more = [(584, request[584]), (911, len(keys)), (912, "Y" if key == keys[-1] else "N")]
            report = office.describe(Execution(STATUS, order), office.now, more)
            office.mail.send(user, "8", report + (b"" if order.user == user else reports.party(order.user)))
        if not keys:
            none = reports.order_reject(
                request, request, Refusal("not_found", "No order is working."), office.now, STATUS
            )
            office.mail.send(user, "8", none + encode([(584, request[584]), (911, 0), (912, "Y")]))

    yield from (partial(send, start) for start in range(0, len(keys) or 1, _PART))


def _send(user: str, kind: str, body: bytes, office: Office) -> None:
    office.mail.send(user, kind, body)
