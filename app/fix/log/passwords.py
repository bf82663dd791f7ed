"""Blanks the secrets in a message, whether or not it is sound. In doubt it blanks too much. The length is kept."""

import re

from app.fix.wire.tags import Tag

_PASSWORDS = (b"%d" % Tag.PASSWORD, b"%d" % Tag.NEW_PASSWORD)
# These may hold the separator, so each has a tag that gives its length. The encrypted ones are from later versions.
_LENGTH_TAGS = {
    b"%d" % Tag.SECURE_DATA: Tag.SECURE_DATA_LEN,
    b"%d" % Tag.RAW_DATA: Tag.RAW_DATA_LENGTH,
    b"%d" % Tag.ENCRYPTED_PASSWORD: Tag.ENCRYPTED_PASSWORD_LEN,
    b"%d" % Tag.ENCRYPTED_NEW_PASSWORD: Tag.ENCRYPTED_NEW_PASSWORD_LEN,
}
_SECRET_TAGS = (*_PASSWORDS, *_LENGTH_TAGS)
_TOKEN_START = b"cd_"
_SIGNS = (_TOKEN_START, *(tag + b"=" for tag in _SECRET_TAGS))
_TOKEN = re.compile(rb"cd_[0-9a-f]{8}_[\w-]*")
_FIELD_START = re.compile(rb"(?<![0-9])([0-9]+)=")
_NEXT_FIELD = re.compile(rb"\x01[0-9]+=|\x01?\Z")
_CHECKSUM = re.compile(rb"(?<=\x01)10=[0-9]{1,3}\x01\Z")


def may_hold_secret(data: bytes) -> bool:
    """A quick look, which is enough for nearly all traffic."""
    return any(sign in data for sign in _SIGNS)


def blanked(data: bytes) -> bytes:
    result = bytearray(_TOKEN.sub(lambda token: b"*" * len(token[0]), data))
    blanked_to = 0
    for field in _FIELD_START.finditer(data):
        if field.start() >= blanked_to and (tag := _secret_tag(data, field)):
            blanked_to = _end_of_value(data, field, tag)
            result[field.end() : blanked_to] = b"*" * (blanked_to - field.end())
    if result != data and (checksum := _CHECKSUM.search(result)):
        # The old checksum would say something of the secret. The new one is wrong by as much as the old one was.
        start = checksum.start()
        error = int(checksum[0][3:-1]) - sum(data[:start])
        result[start:] = b"10=%03d\x01" % ((sum(result[:start]) + error) % 256)
    return bytes(result)


def _secret_tag(data: bytes, field: re.Match[bytes]) -> bytes | None:
    """296 is another tag. But where a separator has been lost, as in 108=30554=, the digits may hide a secret's."""
    digits = field[1].lstrip(b"0")
    if data.endswith(b"\x01", 0, field.start()):
        return digits if digits in _SECRET_TAGS else None
    return next((tag for tag in _SECRET_TAGS if digits.endswith(tag)), None)


def _end_of_value(data: bytes, field: re.Match[bytes], tag: bytes) -> int:
    place = field.end()
    if tag in _LENGTH_TAGS:
        length = re.search(rb"\x01%d=([0-9]{1,9})\x01\Z" % _LENGTH_TAGS[tag], data[: field.start()][-20:])
        if length is None or not _NEXT_FIELD.match(data, min(place + int(length[1]), len(data))):
            checksum = _CHECKSUM.search(data, place)
            return checksum.start() - 1 if checksum else len(data)
        place = min(place + int(length[1]), len(data))
    following = _NEXT_FIELD.search(data, place)
    assert following is not None
    return following.start()
