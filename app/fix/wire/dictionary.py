"""FIX 4.4's tags and layouts, and the check of a message against them."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from app.fix.wire.session_values import SessionRejectReason as Reason
from app.fix.wire.tags import Tag

# In a layout, ! marks a required tag, and brackets hold a repeating group. A type that we do not read has none.
_TABLE = json.loads(Path(__file__).with_name("fix44.json").read_text(encoding="utf-8"))
_WHOLE, _NUMBER = r"[0-9]{1,18}", r"-?([0-9]+\.?[0-9]*|\.[0-9]+)"
_DATE, _TIME = r"[0-9]{4}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])", r"([01][0-9]|2[0-3]):[0-5][0-9]:([0-5][0-9]|60)"
_FORMATS = {
    **dict.fromkeys(("SEQNUM", "LENGTH", "NUMINGROUP"), _WHOLE),
    **dict.fromkeys(("QTY", "PRICE", "PRICEOFFSET", "AMT", "FLOAT", "PERCENTAGE"), _NUMBER),
    **dict.fromkeys(("LOCALMKTDATE", "UTCDATEONLY"), _DATE),
    "INT": f"-?{_WHOLE}",
    "CHAR": "(?s:.)",
    "BOOLEAN": "[YN]",
    "UTCTIMEONLY": rf"{_TIME}(\.[0-9]{{1,9}})?",
    "UTCTIMESTAMP": rf"{_DATE}-{_TIME}(\.[0-9]{{1,9}})?",
}
_TYPES = {int(tag): name for name, tags in _TABLE["types"].items() for tag in tags.split()}
_FITS = {tag: re.compile(_FORMATS[name]).fullmatch for tag, name in _TYPES.items() if name in _FORMATS}
_VALUES = {int(tag): frozenset(listed.split()) for tag, listed in _TABLE["values"].items() if tag != "35"}
_CONSTRAINED = _FITS.keys() | _VALUES.keys()
_MOST_REMEMBERED = 500
_sound_orders_of_tags: set[tuple[str, tuple[int, ...]]] = set()

_NAMES = {int(tag): name for tag, name in (each.split("=") for each in _TABLE["names"].split())}

TAG_NAMED = {name: tag for tag, name in _NAMES.items()}
DATA_AFTER: dict[int, int] = {int(length): data for length, data in _TABLE["lengths"].items()}
REASONS = {
    Reason.INVALID_TAG_NUMBER: "Invalid tag number",
    Reason.REQUIRED_TAG_MISSING: "Required tag missing",
    Reason.TAG_NOT_DEFINED_FOR_MESSAGE: "Tag not defined for this message type",
    Reason.TAG_WITHOUT_VALUE: "Tag specified without a value",
    Reason.VALUE_IS_INCORRECT: "Value is incorrect (out of range) for this tag",
    Reason.INCORRECT_DATA_FORMAT: "Incorrect data format for value",
    Reason.COMP_ID_PROBLEM: "CompID problem",
    Reason.SENDING_TIME_ACCURACY_PROBLEM: "SendingTime accuracy problem",
    Reason.INVALID_MSG_TYPE: "Invalid MsgType",
    Reason.TAG_REPEATED: "Tag appears more than once",
    Reason.TAG_OUT_OF_ORDER: "Tag specified out of required order",
    Reason.GROUP_FIELDS_OUT_OF_ORDER: "Repeating group fields out of order",
    Reason.INCORRECT_GROUP_COUNT: "Incorrect NumInGroup count for repeating group",
}

Fields = list[tuple[int, str]]


class Invalid(Exception):
    """`reason` is a SessionRejectReason."""

    def __init__(self, reason: int, tag: int | None = None) -> None:
        super().__init__(REASONS[reason])
        self.reason, self.tag = reason, tag


class Message(dict[int, str]):
    """A whole message, or one entry of a repeating group."""

    def __init__(self) -> None:
        self.groups: dict[int, list[Message]] = {}


class Layout(NamedTuple):
    members: dict[int, "Layout | None"]  # in order, each with its own layout if it counts a group
    required: list[int]


def _layout(text: str) -> Layout:
    open_, last = [Layout({}, [])], 0
    for word in text.split():
        if word == "(":
            open_[-1].members[last] = group = Layout({}, [])
            open_.append(group)
        elif word == ")":
            open_.pop()
        else:
            last = int(word.removesuffix("!"))
            open_[-1].members[last] = None
            if word.endswith("!"):
                open_[-1].required.append(last)
    return open_[0]


_HEADER = _layout(_TABLE["header"])
_LAYOUTS = {
    kind: None if body is None else _layout(f"{_TABLE['header']} {body} {_TABLE['trailer']}")
    for kind, body in _TABLE["messages"].items()
}
ENVELOPE = frozenset(map(int, re.findall("[0-9]+", f"{_TABLE['header']} {_TABLE['trailer']}")))


def tag_title(tag: int) -> str:
    return f"{_NAMES[tag]} ({tag})"


def layout_of(kind: str) -> Layout | None:
    return _LAYOUTS[kind]


def validate(fields: Fields) -> Message:
    """Of a type that we do not read, only the header is checked and kept."""
    if (kind := fields[2][1]) not in _LAYOUTS:
        raise Invalid(Reason.INVALID_MSG_TYPE)
    if (layout := _LAYOUTS[kind]) is None:
        layout, fields = _HEADER, [each for each in fields if each[0] in _HEADER.members]
    tags = tuple([tag for tag, _ in fields])
    if (kind, tags) in _sound_orders_of_tags:
        return _with_sound_tags(fields)
    in_body = False
    for tag, value in fields:
        if tag not in _TYPES:
            raise Invalid(Reason.INVALID_TAG_NUMBER, tag)
        if tag not in _HEADER.members:
            in_body = in_body or not Tag.HOP_COMP_ID <= tag <= Tag.HOP_REF_ID  # those are in the header's own group
        elif in_body and value:
            raise Invalid(Reason.TAG_OUT_OF_ORDER, tag)
        _check_value(tag, value)
    message, end = _read(fields, 0, layout)
    if end < len(fields):
        is_repeated = fields[end][0] in message
        raise Invalid(Reason.TAG_REPEATED if is_repeated else Reason.TAG_NOT_DEFINED_FOR_MESSAGE, fields[end][0])
    _check_required(message, layout)
    if not message.groups:
        if len(_sound_orders_of_tags) >= _MOST_REMEMBERED:
            _sound_orders_of_tags.clear()
        _sound_orders_of_tags.add((kind, tags))
    return message


def _with_sound_tags(fields: Fields) -> Message:
    """A client sends the same tags in the same order again and again, and then only the values need checking."""
    for tag, value in fields:
        if not value or tag in _CONSTRAINED:
            _check_value(tag, value)
    message = Message()
    message.update(fields)
    return message


def _check_value(tag: int, value: str) -> None:
    if not value:
        raise Invalid(Reason.TAG_WITHOUT_VALUE, tag)
    if (fits := _FITS.get(tag)) and not fits(value):
        raise Invalid(Reason.INCORRECT_DATA_FORMAT, tag)
    if (values := _VALUES.get(tag)) and value not in values and not _is_among(tag, value, values):
        raise Invalid(Reason.VALUE_IS_INCORRECT, tag)


def _is_among(tag: int, value: str, values: frozenset[str]) -> bool:
    if _TYPES[tag] == "MULTIPLEVALUESTRING":
        return values.issuperset(value.split(" "))
    return _TYPES[tag] in ("INT", "NUMINGROUP") and str(int(value)) in values


def _read(fields: Fields, place: int, layout: Layout) -> tuple[Message, int]:
    """Reads until a tag is not the layout's, or comes again."""
    message, members = Message(), layout.members
    while place < len(fields) and (tag := fields[place][0]) in members and tag not in message:
        message[tag] = fields[place][1]
        place += 1
        if group := members[tag]:
            entries = message.groups[tag] = []
            while place < len(fields) and fields[place][0] == next(iter(group.members)):
                entry, place = _read(fields, place, group)
                entries.append(entry)
            if len(entries) != int(message[tag]):
                stray = not entries and place < len(fields) and fields[place][0] in group.members
                raise Invalid(Reason.GROUP_FIELDS_OUT_OF_ORDER if stray else Reason.INCORRECT_GROUP_COUNT, tag)
    return message, place


def _check_required(message: Message, layout: Layout) -> None:
    for tag in layout.required:
        if tag not in message:
            raise Invalid(Reason.REQUIRED_TAG_MISSING, tag)
    for tag, entries in message.groups.items():
        for entry in entries:
            _check_required(entry, layout.members[tag] or layout)
