"""A message's fields and groups, and the values in them. A refusal names the tag."""

import re
from functools import lru_cache

from app.core.refusals import Refused, invalid
from app.core.times import MINUTE, SECOND
from app.imports.outside import values
from app.imports.outside.fix import tags
from app.imports.outside.fix.tags import Fields

_FIELD = re.compile(r"([0-9]+)=([^\x01]+)")
_PREFIX_TIME = re.compile(r"([0-9]{4})[-/]?([0-9]{2})[-/]?([0-9]{2})[-T ]([0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?)")
_ZONE_STEP, _WIDEST_ZONE = 30 * MINUTE, 14 * 60 * MINUTE
_LONGEST = 200


def fields_of(text: str) -> Fields:
    """Of a tag that is repeated, the first counts."""
    pieces = text.replace("=", "\x01").split("\x01")
    if len(pieces) == 2 * text.count("=") and "" not in pieces:
        # No value holds "=", as is usual, so tags and values alternate. This is several times quicker.
        fields = dict(zip(pieces[-2::-2], pieces[::-2], strict=True))
        if "".join(fields).isdigit():
            return fields
    return dict(reversed(_FIELD.findall(text)))


def group(text: str, count_tag: str) -> list[Fields]:
    """An entry begins with whichever tag follows the count. The last also gets the fields after the group."""
    pairs = _FIELD.findall(text.partition(f"\x01{count_tag}=")[2].partition("\x01")[2])
    entries: list[Fields] = []
    for tag, value in pairs:
        if tag == pairs[0][0]:
            entries.append({})
        entries[-1].setdefault(tag, value)
    return entries


def labelled(text: str, value_tag: str, label_tag: str) -> dict[str, str]:
    """A group such as the parties, in which each value is followed by its role."""
    found: dict[str, str] = {}
    value = None
    for tag, content in _FIELD.findall(text):
        if tag == value_tag:
            value = content
        elif tag == label_tag and value:
            found.setdefault(content, value)
    return found


def needed(fields: Fields, tag: str, name: str) -> str:
    if tag not in fields:
        raise invalid("", f"The message has no {name} ({tag}).")
    return fields[tag]


def check_lengths(*names: str | None) -> None:
    if max(map(len, filter(None, names)), default=0) > _LONGEST:
        raise invalid("", f"An id or a name in the message is longer than {_LONGEST} characters.")


@lru_cache(maxsize=4096)
def lots(text: str | None, tag: str) -> int | None:
    if text is None:
        return None
    if found := re.fullmatch(r"([0-9]{1,12})(?:\.0*)?", text):
        return int(found[1])
    raise invalid("", f"Tag {tag}: “{text[:40]}” is not a whole number of lots.")


@lru_cache(maxsize=4096)
def price(text: str | None, tag: str) -> str | None:
    try:
        return text and values.price({tag: text}, tag)
    except Refused as refused:
        raise invalid("", f"Tag {tag}: {refused}") from None


def time(text: str, tag: str) -> int:
    """Most times share their second with the one before, so only the fraction is worked out each time."""
    fraction = text[18:]
    try:
        if text[17:18] == "." and fraction.isascii() and fraction.isdigit():
            return _second(text[:17]) + int(fraction[:6].ljust(6, "0"))
        return values.stamp(text, tag)
    except Refused:
        raise invalid("", f"Tag {tag}: “{text[:40]}” is not a time like 20260303-14:30:05.123.") from None


@lru_cache(maxsize=256)
def _second(text: str) -> int:
    return values.stamp(text, "")


def sending_time(fields: Fields, prefix: str) -> int:
    """When it was first sent. The line's own time serves only for a message that has none."""
    if tags.ORIG_SENDING_TIME in fields:
        return time(fields[tags.ORIG_SENDING_TIME], tags.ORIG_SENDING_TIME)
    if tags.SENDING_TIME not in fields and (stamps := _PREFIX_TIME.findall(prefix)):
        return time("{}{}{}-{}".format(*stamps[-1]), tags.SENDING_TIME)
    return time(needed(fields, tags.SENDING_TIME, "SendingTime"), tags.SENDING_TIME)


def transaction_time(fields: Fields, sent_at: int, surely_utc: bool) -> int | None:
    """None if it is missing, or coarser than the sending time. Some engines write it in local time, which is undone."""
    text = fields.get(tags.TRANSACT_TIME)
    if text is None:
        return None
    at = time(text, tags.TRANSACT_TIME)
    apart = sent_at - at
    if not surely_utc and MINUTE < abs(apart) < _WIDEST_ZONE + MINUTE:
        zone = round(apart / _ZONE_STEP) * _ZONE_STEP
        if abs(apart - zone) < MINUTE:
            at += zone
    if "." not in text and sent_at % SECOND and (not surely_utc or abs(sent_at - at) < 2 * SECOND):
        return None
    return at
