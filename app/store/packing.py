"""Many similar records as one compressed value. Stored rows depend on this format."""

import zlib
from typing import TypeVar

from msgspec import msgpack

T = TypeVar("T")


def pack(records: object) -> bytes:
    return zlib.compress(msgpack.encode(records), zlib.Z_BEST_SPEED)


def unpack(body: bytes, kind: type[T]) -> T:
    return msgpack.decode(zlib.decompress(body), type=kind)
