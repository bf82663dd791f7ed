"""The enumerated values that several application messages share, under their names in the specification."""

from app.core.fields import Side


class MsgType:
    EXECUTION_REPORT = "8"
    ORDER_CANCEL_REJECT = "9"
    NEWS = "B"
    NEW_ORDER_SINGLE = "D"
    ORDER_CANCEL_REQUEST = "F"
    ORDER_CANCEL_REPLACE_REQUEST = "G"
    ORDER_STATUS_REQUEST = "H"
    QUOTE_REQUEST = "R"
    MARKET_DATA_REQUEST = "V"
    MARKET_DATA_SNAPSHOT_FULL_REFRESH = "W"
    MARKET_DATA_INCREMENTAL_REFRESH = "X"
    MARKET_DATA_REQUEST_REJECT = "Y"
    SECURITY_STATUS = "f"
    BUSINESS_MESSAGE_REJECT = "j"
    ORDER_MASS_CANCEL_REQUEST = "q"
    ORDER_MASS_CANCEL_REPORT = "r"
    NEW_ORDER_CROSS = "s"
    CROSS_ORDER_CANCEL_REQUEST = "u"
    SECURITY_LIST_REQUEST = "x"
    SECURITY_LIST = "y"
    ORDER_MASS_STATUS_REQUEST = "AF"
    QUOTE_REQUEST_REJECT = "AG"
    RFQ_REQUEST = "AH"


class BusinessRejectReason:
    OTHER = 0
    UNKNOWN_SECURITY = 2
    UNSUPPORTED_MESSAGE_TYPE = 3


SIDE_CODES: dict[Side, str] = {"buy": "1", "sell": "2"}
SIDES_BY_CODE: dict[str, Side] = {code: side for side, code in SIDE_CODES.items()}
LIMIT_ORDER = "2"  # OrdType
NO_SYMBOL = "[N/A]"
EVERY_SYMBOL = ("*", NO_SYMBOL)
