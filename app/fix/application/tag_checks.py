"""Refuses a request that has an instruction which the desk would not carry out."""

from app.core.refusals import invalid
from app.fix.application.tag_classes import CHECKED, HARMLESS, HARMLESS_IN, ONLY_VALUE, READ
from app.fix.wire.dictionary import ENVELOPE, Message, tag_title
from app.fix.wire.tags import Tag

_PASSED = {kind: read | HARMLESS | HARMLESS_IN.get(kind, frozenset()) | ENVELOPE for kind, read in READ.items()}


def check_tags(message: Message) -> None:
    _check_part(message, _PASSED[message[Tag.MSG_TYPE]])


def _check_part(part: Message, passed: frozenset[int]) -> None:
    if not passed.issuperset(part):
        for tag, value in part.items():
            is_empty_group = part.groups.get(tag) == []
            if tag not in passed and tag not in CHECKED and not is_empty_group:
                _check_value(tag, value)
    for entries in part.groups.values():
        for entry in entries:
            _check_part(entry, passed)


def _check_value(tag: int, value: str) -> None:
    if tag not in ONLY_VALUE:
        raise invalid("", f"{tag_title(tag)} is not supported.")
    only, meaning = ONLY_VALUE[tag]
    if value.lstrip("0") != only.lstrip("0"):
        raise invalid("", f"{tag_title(tag)} can only be {only}, {meaning}.")
