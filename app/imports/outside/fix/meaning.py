"""What each FIX message says about an order, a cross or an RFQ."""

import re
from collections import Counter, OrderedDict
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, get_args

from app.core.fields import ProtocolName
from app.core.refusals import invalid
from app.imports.outside.fix import fields as read
from app.imports.outside.fix import tags
from app.imports.outside.fix.instruments import instrument_of
from app.imports.outside.fix.scanning import Logged
from app.imports.outside.fix.tags import Fields
from app.imports.outside.messages import Message

LEG_FILLS, BLOCKS = "reports of a spread's legs", "reports of block trades"

_TYPE = re.compile(r"\x0135=([^\x01]+)")
_SIDES = {"1": "buy", "2": "sell", "3": "buy", "4": "sell", "5": "sell", "6": "sell"}
_INITIATORS = {"1": "buy", "2": "sell"}
_AUTOMATED = {"N": True, "0": True, "Y": False, "1": False}
_PROTOCOLS: dict[str, ProtocolName] = {name: name for name in get_args(ProtocolName)}
# By ExecType. The table turns "pending" and "correction" into answers, once it has used them.
_REPORTS = {
    "0": "accepted",
    "1": "fill",
    "2": "fill",
    "F": "fill",
    "5": "amended",
    "8": "rejected",
    "A": "pending",
    "G": "correction",
    "H": "bust",
}
_BY_TRANSACTION_TYPE = {"1": "bust", "2": "correction", "3": "status"}
_BY_STATUS = {"H": "bust", "G": "correction"}
_CHANGES_NOTHING = ("I", "6", "E")  # a status, a pending cancel, a pending replace
_TRADES = ("fill", "bust", "correction")
_LEG, _BLOCK, _TT_CROSSES = "2", "1", ("1055", "1056")
_QUOTE_REJECTED = "5"
_ACCOUNT_ROLE, _OPERATOR_ROLES = "24", ("11", "12", "44")
_DESK_EXEC_ID = re.compile(r"T[0-9]+-(?:buy|sell)|[0-9a-f]{16}")
_REQUESTS_REMEMBERED = 2000


class Context(NamedTuple):
    """What the table needs to know of a message, and the joiner does not."""

    sender: str
    resent: bool
    ordered: int | None = None  # the order's lots and price, where the message's own are a fill's
    limit_price: str | None = None
    filled_before: bool = False
    on_desk: bool = False  # a report from a Crossdesk desk
    initiator: str | None = None


Row = tuple[Message, Context]


class Envelope(NamedTuple):
    line: int
    text: str
    fields: Fields
    session: str
    sender: str
    sent_at: int
    at_cme: bool
    resent: bool


class Interpreter:
    def __init__(self) -> None:
        self.left_out = Counter[str]()
        # A Reject names only the sequence number of what it refuses.
        self._requests: OrderedDict[tuple[str, str], list[Row]] = OrderedDict()
        self._readers: dict[str, Callable[[Envelope], list[Row]]] = {
            "8": self._report,
            "D": self._order,
            "AB": self._order,
            "s": self._cross,
            "R": self._rfq,
            "b": _rfq_answer,
            "AG": _rfq_answer,
            "3": self._reject,
            "j": self._reject,
            "CX": _party_details,
        }

    def rows(self, logged: Logged) -> list[Row]:
        """None for a message that has no bearing on a cross, such as a heartbeat."""
        found = _TYPE.search(logged.text)
        if found is None:
            raise invalid("", "The message has no MsgType (35).")
        if found[1] == "n":
            raise invalid("", "The wrapper (35=n) holds no FIX message that can be read in 213.")
        reader = self._readers.get(found[1])
        if reader is None:
            return []
        rows = reader(_envelope(logged))
        for each, _ in rows:
            names = (each.instrument, each.account, each.operator, each.cross_id, each.client_id, each.order_id)
            read.check_lengths(*names, each.request_id, each.exec_id, each.match_id, each.session)
        return rows

    def _order(self, envelope: Envelope) -> list[Row]:
        return self._remember(envelope, [_request("order", envelope, envelope.fields)])

    def _cross(self, envelope: Envelope) -> list[Row]:
        read.needed(envelope.fields, tags.CROSS_ID, "CrossID")
        text = envelope.text
        if tags.NO_SIDES not in envelope.fields:
            text = text.replace("\x0154=", f"\x01{tags.NO_SIDES}=2\x0154=", 1)
        sides = read.group(text, tags.NO_SIDES)
        if not 1 <= len(sides) <= 2:
            raise invalid("", f"The cross has {len(sides)} sides (552), and not two.")
        # One side must not take the other's account or id. It takes only what stands before the group.
        before = read.fields_of(text.partition(f"\x01{tags.NO_SIDES}=")[0])
        own = (tags.ACCOUNT, tags.CL_ORD_ID, tags.SIDE, tags.PARTY_DETAILS_LIST_REQ_ID)
        shared = {tag: value for tag, value in envelope.fields.items() if tag not in own} | before
        return self._remember(envelope, [_request("cross", envelope, shared | side) for side in sides])

    def _rfq(self, envelope: Envelope) -> list[Row]:
        fields = envelope.fields
        several = fields.get(tags.NO_RELATED_SYM, "1") != "1"
        rows = []
        for entry in (several and read.group(envelope.text, tags.NO_RELATED_SYM)) or [fields]:
            message = Message(
                line=envelope.line,
                at=envelope.sent_at,
                kind="rfq",
                session=envelope.session,
                instrument=_needed_instrument(entry, envelope),
                quantity=read.lots(entry.get(tags.ORDER_QTY), tags.ORDER_QTY),
                operator=_operator(envelope, tags.SENDER_SUB_ID),
                request_id=fields.get(tags.QUOTE_REQ_ID),
            )
            rows.append((message, Context(envelope.sender, envelope.resent)))
        return self._remember(envelope, rows)

    def _remember(self, envelope: Envelope, rows: list[Row]) -> list[Row]:
        key = envelope.session, envelope.fields.get(tags.MSG_SEQ_NUM, "").lstrip("0")
        self._requests[key] = rows
        self._requests.move_to_end(key)
        if len(self._requests) > _REQUESTS_REMEMBERED:
            self._requests.popitem(last=False)
        return rows

    def _reject(self, envelope: Envelope) -> list[Row]:
        fields = envelope.fields
        answered = {"line": envelope.line, "at": envelope.sent_at, "kind": "rejected", "reason": _reason(fields)}
        context = Context(envelope.sender, envelope.resent)
        return [
            (request._replace(**answered, transacted_at=None), context)  # type: ignore[arg-type]
            for request, sent in self._refused_by(envelope)
            if sent.sender != envelope.sender
        ]

    def _refused_by(self, envelope: Envelope) -> list[Row]:
        fields = envelope.fields
        if fields.get(tags.REF_MSG_TYPE, "D") not in ("D", "AB", "s", "R"):
            return []
        if number := fields.get(tags.REF_SEQ_NUM, "").lstrip("0"):
            return self._requests.get((envelope.session, number), [])
        name = fields.get(tags.BUSINESS_REJECT_REF_ID)
        for (session, _), rows in reversed(self._requests.items()):
            ids = (each for row, _ in rows for each in (row.request_id, row.cross_id, row.client_id))
            if session == envelope.session and (name is None or name in ids):
                return rows
        return []

    def _report(self, envelope: Envelope) -> list[Row]:
        fields = envelope.fields
        get = fields.get
        kind = _kind_of_report(fields)
        if kind == "status":
            return []
        if get(tags.MULTI_LEG_REPORTING_TYPE) == _LEG or get(tags.TRD_TYPE) == _BLOCK:
            self.left_out[BLOCKS if get(tags.TRD_TYPE) == _BLOCK else LEG_FILLS] += 1
            return []
        ordered, limit_price = read.lots(get(tags.ORDER_QTY), tags.ORDER_QTY), read.price(get(tags.PRICE), tags.PRICE)
        quantity, price, filled_before = ordered, limit_price, False
        if kind in _TRADES:
            quantity, price = read.lots(get(tags.LAST_QTY), tags.LAST_QTY), read.price(get(tags.LAST_PX), tags.LAST_PX)
            filled_before = (read.lots(get(tags.CUM_QTY), tags.CUM_QTY) or 0) > (quantity or 0)
        if kind == "fill" and (quantity is None or price is None):
            raise invalid("", "The fill lacks its LastQty (32) or its LastPx (31).")
        on_desk = not envelope.at_cme and _is_from_desk(fields)
        session, operator = envelope.session, _operator(envelope, tags.TARGET_SUB_ID)
        match_id = get(tags.TRD_MATCH_ID) or get(tags.MD_TRADE_ENTRY_ID)
        if on_desk:
            # Its drop copy has every user's reports, and names the user as a party.
            operator = get(tags.PARTY_ID) or get(tags.TARGET_COMP_ID, "")
            session, match_id = _session(envelope.sender, operator), get(tags.SECONDARY_EXEC_ID)
        transacted_at = read.transaction_time(fields, envelope.sent_at, envelope.at_cme or on_desk)
        message = Message(
            line=envelope.line,
            at=transacted_at or envelope.sent_at,
            kind=kind,
            session=session,
            instrument=instrument_of(fields, envelope.text, envelope.at_cme),
            side=_SIDES.get(get(tags.SIDE, "")),
            quantity=quantity,
            price=price,
            account=_account(fields, envelope.text),
            party=get(tags.PARTY_DETAILS_LIST_REQ_ID),
            operator=operator,
            cross_id=_cross_id(fields),
            client_id=get(tags.CL_ORD_ID),
            order_id=_order_id(fields),
            reason=_correction(fields) if kind == "correction" else _reason(fields),
            match_id=match_id if kind in _TRADES else None,
            transacted_at=transacted_at,
            automated=_AUTOMATED.get(get(tags.MANUAL_ORDER_INDICATOR, "")),
            exec_id=get(tags.EXEC_ID),
            refers_to=get(tags.EXEC_REF_ID),
        )
        return [(message, Context(envelope.sender, envelope.resent, ordered, limit_price, filled_before, on_desk))]


def _envelope(logged: Logged) -> Envelope:
    fields = read.fields_of(logged.text)
    sender, target = fields.get(tags.SENDER_COMP_ID, ""), fields.get(tags.TARGET_COMP_ID, "")
    return Envelope(
        line=logged.line,
        text=logged.text,
        fields=fields,
        session=_session(sender, target),
        sender=sender,
        sent_at=read.sending_time(fields, logged.prefix),
        at_cme=logged.wrapped or "CME" in (sender, target),
        resent=logged.wrapper_resent or "Y" in (fields.get(tags.POSS_DUP), fields.get(tags.POSS_RESEND)),
    )


@lru_cache(maxsize=1024)
def _session(one: str, other: str) -> str:
    """The same in both directions. At CME the seventh character only says which gateway is in use."""
    if "CME" in (one, other):
        one, other = (name[:6] if len(name) == 7 else name for name in (one, other))
    return "/".join(sorted((one, other)))


def _request(kind: str, envelope: Envelope, fields: Fields) -> Row:
    side = _SIDES.get(read.needed(fields, tags.SIDE, "Side"))
    if side is None and kind == "cross":
        raise invalid("", f"Tag 54: “{fields[tags.SIDE][:40]}” is neither 1, a buy, nor 2, a sell.")
    is_cross = kind == "cross"
    message = Message(
        line=envelope.line,
        at=envelope.sent_at,
        kind=kind,
        session=envelope.session,
        instrument=_needed_instrument(fields, envelope),
        side=side,
        quantity=read.lots(fields.get(tags.ORDER_QTY), tags.ORDER_QTY),
        price=read.price(fields.get(tags.PRICE), tags.PRICE),
        account=_account(fields, "" if is_cross else envelope.text),
        party=fields.get(tags.PARTY_DETAILS_LIST_REQ_ID),
        operator=_operator(envelope, tags.SENDER_SUB_ID),
        cross_id=_cross_id(fields) or (fields[tags.CROSS_ID] if is_cross else None),
        client_id=fields.get(tags.CL_ORD_ID),
        order_id=_order_id(fields),
        transacted_at=read.transaction_time(fields, envelope.sent_at, envelope.at_cme),
        automated=_AUTOMATED.get(fields.get(tags.MANUAL_ORDER_INDICATOR, "")),
        protocol=_PROTOCOLS.get(fields.get(tags.TARGET_STRATEGY_PARAMETERS, "")) if is_cross else None,
    )
    initiator = _INITIATORS.get(fields.get(tags.CROSS_PRIORITIZATION, ""))
    return message, Context(envelope.sender, envelope.resent, initiator=initiator)


def _rfq_answer(envelope: Envelope) -> list[Row]:
    fields = envelope.fields
    refused = fields[tags.MSG_TYPE] == "AG" or fields.get(tags.QUOTE_STATUS) == _QUOTE_REJECTED
    if not refused or tags.QUOTE_REQ_ID not in fields:
        return []
    message = Message(
        line=envelope.line,
        at=envelope.sent_at,
        kind="rejected",
        session=envelope.session,
        request_id=fields[tags.QUOTE_REQ_ID],
        reason=_reason(fields),
    )
    return [(message, Context(envelope.sender, envelope.resent))]


def _party_details(envelope: Envelope) -> list[Row]:
    parties = read.labelled(envelope.text, tags.PARTY_DETAIL_ID, tags.PARTY_DETAIL_ROLE)
    message = Message(
        line=envelope.line,
        at=envelope.sent_at,
        kind="account",
        session=envelope.session,
        account=envelope.fields.get(tags.ACCOUNT) or parties.get(_ACCOUNT_ROLE),
        party=envelope.fields.get(tags.PARTY_DETAILS_LIST_REQ_ID),
    )
    return [(message, Context(envelope.sender, envelope.resent))]


def _kind_of_report(fields: Fields) -> str:
    """LastPx and LastQty prove nothing: some venues put them on every report."""
    status = fields.get(tags.ORD_STATUS, "")
    exec_type = fields.get(tags.EXEC_TYPE, status)
    if kind := _BY_TRANSACTION_TYPE.get(fields.get(tags.EXEC_TRANS_TYPE, "")):
        return kind
    if exec_type in _CHANGES_NOTHING:
        return "status"
    if not exec_type:
        raise invalid("", "The report has neither an ExecType (150) nor an OrdStatus (39).")
    return _BY_STATUS.get(status) or _REPORTS.get(exec_type, "answer")


def _is_from_desk(fields: Fields) -> bool:
    """A desk's CompID is a setting, so it is known by the ids that it gives."""
    if fields.get(tags.ORDER_ID, "").endswith((":buy", ":sell")):
        return fields[tags.ORDER_ID].rpartition(":")[0] == fields.get(tags.CROSS_ID)
    return fields[tags.BEGIN_STRING] == "FIX.4.4" and bool(_DESK_EXEC_ID.fullmatch(fields.get(tags.EXEC_ID, "")))


def _needed_instrument(fields: Fields, envelope: Envelope) -> str:
    if name := instrument_of(fields, envelope.text, envelope.at_cme):
        return name
    raise invalid("", "The message names no instrument (55, 107 or 48).")


def _account(fields: Fields, text: str) -> str | None:
    if tags.ACCOUNT in fields or tags.PARTY_ID not in fields:
        return fields.get(tags.ACCOUNT)
    if fields.get(tags.PARTY_ROLE) == _ACCOUNT_ROLE:
        return fields[tags.PARTY_ID]
    return read.labelled(text, tags.PARTY_ID, tags.PARTY_ROLE).get(_ACCOUNT_ROLE)


def _operator(envelope: Envelope, header_tag: str) -> str | None:
    fields = envelope.fields
    name = fields.get(tags.TT_USER) or fields.get(tags.SENDER_ID) or fields.get(header_tag)
    if name or tags.PARTY_ID not in fields:
        return name
    parties = read.labelled(envelope.text, tags.PARTY_ID, tags.PARTY_ROLE)
    return next((parties[role] for role in _OPERATOR_ROLES if role in parties), None)


def _cross_id(fields: Fields) -> str | None:
    name = fields.get(tags.CROSS_ID)
    if name and name != "0":
        return name
    return fields.get(tags.TRD_MATCH_ID) if fields.get(tags.TRD_TYPE) in _TT_CROSSES else None


def _order_id(fields: Fields) -> str | None:
    name = fields.get(tags.ORDER_ID)
    return None if name in ("0", "NONE") else name


def _reason(fields: Fields) -> str | None:
    return fields.get(tags.TEXT, "")[:300] or None


def _correction(fields: Fields) -> str:
    return ": ".join(filter(None, ("a correction of its fill", _reason(fields))))
