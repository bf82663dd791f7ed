"""Answers that can be long. They go in parts, each a turn of its own, so that no other client waits for them."""

from collections.abc import Callable, Iterator
from functools import partial

from app.access.credentials import Identity
from app.access.roles import OVERSEEING
from app.core.fields import SIDES
from app.core.market.instruments import Instrument
from app.core.refusals import Refusal, Refused, invalid
from app.desk.view import View
from app.fix.application import reports
from app.fix.application.executions import STATUS, Execution, pending_side
from app.fix.application.fix_application import FixApplication
from app.fix.application.instrument_tags import (
    PUT_OR_CALL,
    SECURITY_TYPES,
    cfi_code,
    check_description,
    disagreements,
    leg_side,
)
from app.fix.application.tag_checks import check_tags
from app.fix.wire.application_values import (
    NO_SYMBOL,
    SIDE_CODES,
    BusinessRejectReason,
    MsgType,
)
from app.fix.wire.codec import Body, encode
from app.fix.wire.dictionary import Message
from app.fix.wire.routing import return_address
from app.fix.wire.tags import Tag

_PART = 100


# SecurityListRequestType
_BY_SYMBOL = 0
_BY_TYPE_OR_CFI_CODE = 1
_ALL_SECURITIES = 4

# SecurityRequestResult
_VALID = 0
_UNSUPPORTED = 1
_NONE_FOUND = 2

# MassStatusReqType
_ONE_SYMBOL = 1
_ALL_ORDERS = 7

_EXCHANGE_SYMBOL = 8  # SecurityIDSource

Work = Callable[[FixApplication], None]


def security_list(view: View, identity: Identity, request: Message) -> Iterator[Work]:
    try:
        found = _instruments_asked_for(view, request)
        result = _VALID if found else _NONE_FOUND
    except Refused:
        found, result = [], _UNSUPPORTED
    for start in range(0, len(found) or 1, _PART):
        part = found[start : start + _PART]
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
        yield partial(_send, identity.name, MsgType.SECURITY_LIST, return_address(request) + body)


def _instruments_asked_for(view: View, request: Message) -> list[Instrument]:
    """Every tag that describes an instrument narrows the list."""
    check_tags(request)
    kind, listed = int(request[Tag.SECURITY_LIST_REQUEST_TYPE]), view.instruments
    if kind == _ALL_SECURITIES:
        return list(listed.values())
    if kind not in (_BY_SYMBOL, _BY_TYPE_OR_CFI_CODE):
        raise invalid("", "SecurityListRequestType (559) must be 0, 1 or 4.")
    if kind == _BY_TYPE_OR_CFI_CODE and Tag.SECURITY_TYPE not in request and Tag.CFI_CODE not in request:
        raise invalid("", "Give a SecurityType (167) or a CFICode (461).")
    symbol = request.get(Tag.SYMBOL, NO_SYMBOL) if kind == _BY_SYMBOL else NO_SYMBOL
    named = (each for each in listed.values() if symbol in (NO_SYMBOL, each.symbol))
    return [each for each in named if not any(disagreements(request, each, listed))]


def _security(instrument: Instrument) -> Body:
    """In the dictionary's order, as a group's fields must be."""
    strike = instrument.contracts[0].strike if instrument.kind == "option" else None
    return [
        (Tag.SYMBOL, instrument.symbol),
        (Tag.SECURITY_ID, instrument.security_id),
        (Tag.SECURITY_ID_SOURCE, _EXCHANGE_SYMBOL if instrument.security_id else None),
        (Tag.CFI_CODE, cfi_code(instrument)),
        (Tag.SECURITY_TYPE, SECURITY_TYPES[instrument.kind]),
        (Tag.MATURITY_MONTH_YEAR, instrument.month.replace("-", "")),
        (Tag.PUT_OR_CALL, PUT_OR_CALL.get(instrument.right)),
        (Tag.STRIKE_PRICE, None if strike is None else f"{strike:f}"),
        (Tag.SECURITY_DESC, instrument.description),
        (Tag.NO_LEGS, len(instrument.legs) or None),
        *(
            pair
            for leg in instrument.legs
            for pair in (
                (Tag.LEG_SYMBOL, leg.symbol),
                (Tag.LEG_RATIO_QTY, f"{abs(leg.weight):f}"),
                (Tag.LEG_SIDE, leg_side(leg)),
            )
        ),
        (Tag.TEXT, f"tick {instrument.tick}"),
    ]


def mass_status(view: View, identity: Identity, request: Message) -> Iterator[Work]:
    """A drop copy is told of everybody's. Each order is told as it stands when its turn comes."""
    kind, user = int(request[Tag.MASS_STATUS_REQ_TYPE]), identity.name
    address = return_address(request)
    try:
        if kind not in (_ONE_SYMBOL, _ALL_ORDERS) or (kind == _ONE_SYMBOL and Tag.SYMBOL not in request):
            raise invalid("", "MassStatusReqType (585) must be 1, with a Symbol, or 7.")
        check_tags(request)
        check_description(request, request.get(Tag.SYMBOL), view.instruments)
    except Refused as refused:
        rejection = reports.business_reject(request, BusinessRejectReason.OTHER, reports.text_of(refused.refusal))
        yield partial(_send, user, MsgType.BUSINESS_MESSAGE_REJECT, rejection)
        return
    pending = [pending_side(each, side) for each in view.tickets.values() for side in SIDES]
    wanted = {
        (each.user, each.id): each
        for each in (*pending, *view.orders.values())
        if each.user == user or identity.role in OVERSEEING
        if kind == _ALL_ORDERS or each.symbol == request[Tag.SYMBOL]
        if request.get(Tag.ACCOUNT, each.account) == each.account
        and request.get(Tag.SIDE) in (None, SIDE_CODES[each.side])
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
            if order.user != user:
                report += reports.party(order.user)
            application.messages.send(user, MsgType.EXECUTION_REPORT, address + report)
        if not keys:
            nothing = Refusal("not_found", "No order is working.")
            report = reports.order_reject(request, request, nothing, application.now, STATUS)
            totals = [
                (Tag.MASS_STATUS_REQ_ID, request[Tag.MASS_STATUS_REQ_ID]),
                (Tag.TOT_NUM_REPORTS, 0),
                (Tag.LAST_RPT_REQUESTED, "Y"),
            ]
            application.messages.send(user, MsgType.EXECUTION_REPORT, address + report + encode(totals))

    yield from (partial(send, start) for start in range(0, len(keys) or 1, _PART))


def _send(user: str, kind: str, body: bytes, application: FixApplication) -> None:
    application.messages.send(user, kind, body)
