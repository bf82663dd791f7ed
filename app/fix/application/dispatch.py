"""Reads each application message on the event loop, and queues its work for the writer."""

import asyncio
from functools import partial

from app.access.permissions import Permit
from app.access.throttles import CommandThrottle
from app.desk.desk import Desk
from app.fix.application import crosses, lists, orders, reports
from app.fix.application.cl_ord_ids import MAX_NAME_BYTES
from app.fix.application.fix_application import FixApplication
from app.fix.application.mass_cancel import MassCancel
from app.fix.application.request import Request
from app.fix.session.connection import ROLES, Connection
from app.fix.wire.application_values import (
    BusinessRejectReason,
    MsgType,
)
from app.fix.wire.codec import to_bytes
from app.fix.wire.dictionary import Message
from app.fix.wire.tags import Tag

_REST_SECONDS = 0.005  # after a request that the rate limit does not cover, or has refused
_REQUESTS: dict[str, type[Request]] = {
    MsgType.NEW_ORDER_SINGLE: orders.NewOrder,
    MsgType.ORDER_CANCEL_REQUEST: orders.Cancel,
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: orders.Replace,
    MsgType.ORDER_MASS_CANCEL_REQUEST: MassCancel,
    MsgType.ORDER_STATUS_REQUEST: orders.Status,
    MsgType.QUOTE_REQUEST: orders.QuoteRequest,
    MsgType.NEW_ORDER_CROSS: crosses.NewCross,
    MsgType.CROSS_ORDER_CANCEL_REQUEST: crosses.CancelCross,
}
_LISTS = {MsgType.SECURITY_LIST_REQUEST: lists.security_list, MsgType.ORDER_MASS_STATUS_REQUEST: lists.mass_status}


class Dispatcher:
    def __init__(self, desk: Desk, application: FixApplication, throttle: CommandThrottle) -> None:
        self._desk = desk
        self._application = application
        self._throttle = throttle

    async def dispatch(self, connection: Connection[FixApplication], message: Message) -> None:
        identity = connection.link.identity
        user = identity.name
        kind = message[Tag.MSG_TYPE]
        if kind in _REQUESTS:
            permit = partial(Permit, self._desk, self._throttle, identity, ROLES, "fix")
            request = _REQUESTS[kind](message, permit, user, self._desk.clock.now())
            names = (to_bytes(message[tag]) for tag in (Tag.CL_ORD_ID, Tag.ORIG_CL_ORD_ID) if tag in message)
            self._application.coming.extend((user, each) for each in names if len(each) <= MAX_NAME_BYTES)
            connection.queue(request, request.receipt)
            if request.is_counted:
                return
        elif kind in _LISTS:
            for work in _LISTS[kind](self._desk.view, identity, message):
                await connection.queue_and_wait(work)
        elif kind == MsgType.MARKET_DATA_REQUEST:
            await connection.queue_and_wait(lambda application: application.market.subscribe(user, message))
        elif kind == MsgType.RFQ_REQUEST:
            await connection.queue_and_wait(lambda application: application.market.listen(user, message))
        elif kind != MsgType.BUSINESS_MESSAGE_REJECT:  # two sides could refuse each other's refusals for ever
            reason = BusinessRejectReason.UNSUPPORTED_MESSAGE_TYPE
            refusal = reports.business_reject(message, reason, "Unsupported Message Type")
            connection.queue(
                lambda application: application.messages.send(user, MsgType.BUSINESS_MESSAGE_REJECT, refusal, keep=True)
            )
        await asyncio.sleep(_REST_SECONDS)
