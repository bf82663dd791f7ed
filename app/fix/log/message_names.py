"""What a logged message is, in the specification's words. The message need not be valid."""

from app.fix.wire.tags import Tag

SESSION_TYPES = {
    "0": "Heartbeat",
    "1": "TestRequest",
    "2": "ResendRequest",
    "3": "Reject",
    "4": "SequenceReset",
    "5": "Logout",
    "A": "Logon",
}
_REJECT_TYPES = {
    "3": "Reject",
    "9": "OrderCancelReject",
    "j": "BusinessMessageReject",
    "AG": "QuoteRequestReject",
    "Y": "MarketDataRequestReject",
}
_NAMES = {
    **SESSION_TYPES,
    **_REJECT_TYPES,
    "8": "ExecutionReport",
    "B": "News",
    "D": "NewOrderSingle",
    "E": "NewOrderList",
    "F": "OrderCancelRequest",
    "G": "OrderCancelReplaceRequest",
    "H": "OrderStatusRequest",
    "R": "QuoteRequest",
    "S": "Quote",
    "V": "MarketDataRequest",
    "W": "MarketDataSnapshotFullRefresh",
    "X": "MarketDataIncrementalRefresh",
    "c": "SecurityDefinitionRequest",
    "f": "SecurityStatus",
    "q": "OrderMassCancelRequest",
    "r": "OrderMassCancelReport",
    "s": "NewOrderCross",
    "t": "CrossOrderCancelReplaceRequest",
    "u": "CrossOrderCancelRequest",
    "x": "SecurityListRequest",
    "y": "SecurityList",
    "AB": "NewOrderMultileg",
    "AF": "OrderMassStatusRequest",
    "AH": "RFQRequest",
}
# These types are rejects only when this tag has this value.
_REJECTED_WHEN = {"8": (Tag.EXEC_TYPE, "8"), "r": (Tag.MASS_CANCEL_RESPONSE, "0")}


def first_value(data: bytes, tag: int) -> str:
    return data.partition(b"\x01%d=" % tag)[2].partition(b"\x01")[0].decode(errors="replace")


def type_name(data: bytes) -> str:
    kind = first_value(data, Tag.MSG_TYPE)
    name = _NAMES.get(kind, f"Type {kind[:8]}")
    return f"{name}, rejected" if kind in _REJECTED_WHEN and is_reject(data) else name


def is_reject(data: bytes) -> bool:
    kind = first_value(data, Tag.MSG_TYPE)
    if kind in _REJECTED_WHEN:
        tag, value = _REJECTED_WHEN[kind]
        return first_value(data, tag) == value
    return kind in _REJECT_TYPES
