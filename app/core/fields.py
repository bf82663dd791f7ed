"""The shapes and limits of the values that commands carry."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta

MAX_QUANTITY = 1_000_000

_CONTROL = r"\x00-\x1f\x7f"
ID_PATTERN = rf"^[^{_CONTROL}:/\\]*[^{_CONTROL}:/\\. ][^{_CONTROL}:/\\]*\Z"
LINE_PATTERN = rf"^[^{_CONTROL}]*[^{_CONTROL} ][^{_CONTROL}]*\Z"
TEXT_PATTERN = r"^[^\x00]*\Z"
FILLED_TEXT_PATTERN = r"^\s*[^\s\x00][^\x00]*\Z"
DECIMAL_PATTERN = r"^[+-]?([0-9]{1,15}(\.[0-9]{0,15})?|\.[0-9]{1,15})\Z"
EXPIRY_PATTERN = r"^[0-9]{4}-(0[1-9]|1[0-2])\Z"
DIGITS_PATTERN = r"^[0-9]{1,18}\Z"
USER_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.@-]*\Z"

PATTERN_MEANINGS = {
    ID_PATTERN: "must be a name on one line, without a colon, slash or backslash",
    LINE_PATTERN: "must be one line of text, not blank, with no control characters",
    TEXT_PATTERN: "cannot hold a NUL character",
    FILLED_TEXT_PATTERN: "must be text, and not blank",
    DECIMAL_PATTERN: "must be a decimal number such as 450.25, with at most 15 digits each side of the point",
    EXPIRY_PATTERN: "must be a month such as 2027-06",
    DIGITS_PATTERN: "must be a whole number",
    USER_PATTERN: "must be letters and digits, with . _ @ or - after the first",
}

Id = Annotated[str, Meta(max_length=128, pattern=ID_PATTERN)]
# A ticket's orders are named TICKET:buy and TICKET:sell, so a reference may hold a colon.
Reference = Annotated[str, Meta(max_length=140, pattern=LINE_PATTERN)]
Name = Annotated[str, Meta(max_length=200, pattern=LINE_PATTERN)]
UserName = Annotated[str, Meta(max_length=64, pattern=USER_PATTERN)]
Text = Annotated[str, Meta(max_length=4000, pattern=TEXT_PATTERN)]
FilledText = Annotated[str, Meta(max_length=4000, pattern=FILLED_TEXT_PATTERN)]
DecimalText = Annotated[str, Meta(pattern=DECIMAL_PATTERN, examples=["450.25"])]
Expiry = Annotated[str, Meta(pattern=EXPIRY_PATTERN)]
Moment = Annotated[datetime, Meta(tz=True)]
# A fraction is well formed but breaks a trading rule, so it reaches the engine and is recorded.
Quantity = Annotated[int | float, Meta(description="A whole number from 1 to 1,000,000.", examples=[100])]
Lots = Annotated[int, Meta(ge=1, le=10**9)]
Limit = Annotated[int, Meta(ge=0, le=10**12)]
TradeId = Annotated[int, Meta(ge=0, le=10**18)] | Annotated[str, Meta(pattern=DIGITS_PATTERN)]  # a path gives text

Side = Literal["buy", "sell"]
TimeInForce = Literal["day", "fak"]
Leftover = Literal["rest", "cancel"]
AccountKind = Literal["customer", "house"]
InstrumentKind = Literal["future", "option", "spread"]
Right = Literal["call", "put"]
Algorithm = Literal["fifo", "pro_rata", "allocation"]
Display = Literal["decimal", "32nds", "64ths", "eighths"]
Method = Literal["written", "electronic", "oral"]
Channel = Literal["phone", "chat", "email", "in_person"]
ProtocolName = Literal["r_cross", "a_cross", "g_cross", "c_cross", "crossing_order", "exposed_order"]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]

SIDES: tuple[Side, Side] = ("buy", "sell")
OPPOSITE: dict[Side, Side] = {"buy": "sell", "sell": "buy"}
WEEKDAYS: tuple[Weekday, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
