"""Answers that can be long. They go in parts, each a turn of its own, so that no other client waits for them."""

from collections.abc import Callable, Iterator
from functools import partial

from app.access.credentials import Identity
from app.access.roles import OVERSEEING
from app.core.fields import SIDES
from app.core.market.instruments import Instrument
from app.core.refusals import Refusal
from app.desk.view import View
from app.fix.application import reports
from app.fix.application.executions import STATUS, Execution, pending_side
from app.fix.application.fix_application import FixApplication
from app.fix.wire.codec import Body, encode
from app.fix.wire.dictionary import Message
from app.fix.wire.tags import Tag

_PART = 100
_TYPES = {"future": "FUT", "option": "OPT", "spread": "MLEG"}

Work = Callable[[FixApplication], None]


def security_list(view: View, identity: Identity, request: Message) -> Iterator[Work]:
    kind = int(request[Tag.SECURITY_LIST_REQUEST_TYPE])
    found = [
        each
        for each in view.instruments.values()
        if kind == 4
        or (kind == 0 and request.get(Tag.SYMBOL, each.symbol) == each.symbol)
        or (kind == 1 and request.get(Tag.SECURITY_TYPE) == _TYPES[each.kind])
    ]
    for start in range(0, len(found) or 1, _PART):
        part, result = found[start : start + _PART], 0 if found else 2 if kind in (0, 1, 4) else 1
        head = [
            (Tag.SECURITY_REQ_ID, request[Tag.SECURITY_REQ_ID]),
            (Tag.SECURITY_RESPONSE_ID, f"{int(request[Tag.MSG_SEQ_NUM])}-{start // _PART}"),
            (Tag.SECURITY_REQUEST_RESULT, result),
            (Tag.TOT_NO_RELATED_SYM, len(found)),
        ]
        more = [
            (Tag.LAST_FRAGMENT, "Y" if start + _PART >= len(found) else "N"),
            (Tag.NO_RELATED_SYM, len(part) or None),
        ]
        body = encode([*head, *more, *(pair for each in part for pair in _security(each))])
        yield partial(_send, identity.name, "y", body)


def _security(instrument: Instrument) -> Body:
    """In the dictionary's order, as a group's fields must be."""
    strike = instrument.contracts[0].strike if instrument.kind == "option" else None
    return [
        (Tag.SYMBOL, instrument.symbol),
        (Tag.SECURITY_TYPE, _TYPES[instrument.kind]),
        (Tag.MATURITY_MONTH_YEAR, instrument.month.replace("-", "")),
        (Tag.PUT_OR_CALL, {"put": 0, "call": 1}.get(instrument.right or "")),
        (Tag.STRIKE_PRICE, None if strike is None else f"{strike:f}"),
        (Tag.SECURITY_DESC, instrument.description),
        (Tag.NO_LEGS, len(instrument.legs) or None),
        *(
            pair
            for leg in instrument.legs
            for pair in (
                (Tag.LEG_SYMBOL, leg.symbol),
                (Tag.LEG_RATIO_QTY, f"{abs(leg.weight):f}"),
                (Tag.LEG_SIDE, 1 if leg.weight > 0 else 2),
            )
        ),
        (Tag.TEXT, f"tick {instrument.tick}"),
    ]


def mass_status(view: View, identity: Identity, request: Message) -> Iterator[Work]:
    """A drop copy is told of everybody's. Each order is told as it stands when its turn comes."""
    kind, user = int(request[Tag.MASS_STATUS_REQ_TYPE]), identity.name
    if kind not in (1, 7) or (kind == 1 and Tag.SYMBOL not in request):
        text = "invalid: MassStatusReqType (585) must be 1, with a Symbol, or 7."
        yield partial(_send, user, "j", reports.business_reject(request, 0, text))
        return
    pending = [pending_side(each, side) for each in view.tickets.values() for side in SIDES]
    wanted = {
        (each.user, each.id): each
        for each in (*pending, *view.orders.values())
        if each.user == user or identity.role in OVERSEEING
        if kind == 7 or each.symbol == request[Tag.SYMBOL]
        if request.get(Tag.ACCOUNT, each.account) == each.account
        and request.get(Tag.SIDE) in (None, "1" if each.side == "buy" else "2")
    }
    keys = list(wanted)

    def send(start: int, application: FixApplication) -> None:
        for key in keys[start : start + _PART]:
            order = application.state.orders.get(key) or application.state.archive.order(*key) or wanted[key]
            more = [
                (Tag.MASS_STATUS_REQ_ID, request[Tag.MASS_STATUS_REQ_ID]),
                (Tag.TOT_NUM_REPORTS, len(keys)),
                (Tag.LAST_RPT_REQUESTED, "Y" if key == keys[-1] else "N"),
            ]
            report = application.describe(Execution(STATUS, order), application.now, more)
            application.messages.send(user, "8", report + (b"" if order.user == user else reports.party(order.user)))
        if not keys:
            none = reports.order_reject(
                request, request, Refusal("not_found", "No order is working."), application.now, STATUS
            )
            application.messages.send(
                user,
                "8",
                none
                + encode(
                    [
                        (Tag.MASS_STATUS_REQ_ID, request[Tag.MASS_STATUS_REQ_ID]),
                        (Tag.TOT_NUM_REPORTS, 0),
                        (Tag.LAST_RPT_REQUESTED, "Y"),
                    ]
                ),
            )

    yield from (partial(send, start) for start in range(0, len(keys) or 1, _PART))


def _send(user: str, kind: str, body: bytes, application: FixApplication) -> None:
    application.messages.send(user, kind, body)
