"""Streams the file, and keeps only the lines of the wanted products."""

import gzip
import io
import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from app.core.refusals import Refused, invalid
from app.desk.background import Progress
from app.imports.table import MAX_ROWS

MAX_FILE_BYTES = 2**30
GZIP_START = b"\x1f\x8b"
_MAX_LINE_BYTES, _MAX_LINES, _MAX_PRODUCTS = 2**16, 5_000_000, 5000
_FIELDS = re.compile(rb"(?:[0-9]{1,6}=[ -~]*+\x01)*+")


class Line(NamedTuple):
    number: int
    text: str

    @property
    def is_option(self) -> bool:
        return self._is_outright("\x01167=OOF\x01", "\x01461=O")

    @property
    def is_future(self) -> bool:
        return self._is_outright("\x01167=FUT\x01", "\x01461=F")

    def _is_outright(self, mark: str, older_mark: str) -> bool:
        has_legs = "\x01602=" in self.text
        return not has_legs and (older_mark if "\x01107=" in self.text else mark) in self.text

    def fault(self, tag: object, what: str) -> Refused:
        return invalid("file", f"Line {self.number}, tag {tag}: {what}")


class Product(Struct):
    code: str
    exchange: str
    example: str
    lines: int = 0
    has_options: bool = False


class Scanned(NamedTuple):
    """Lines are by id. The last line for an id counts, unless it deletes it."""

    wanted: dict[str, Line]
    other_futures: dict[str, Line]  # a wanted option may be on one of these
    products: list[Product]


def is_definitions(start: bytes) -> bool:
    return start.startswith(GZIP_START) or re.search(rb"(?m)(^|\x01|\xbf)35=d\x01", start[:4096]) is not None


def scan(data: bytes | Path, wanted: Collection[str], progress: Progress) -> Scanned:
    kept: dict[str, Line] = {}
    other_futures: dict[str, Line] = {}
    products: dict[str, Product] = {}
    for number, raw in _lines(data, progress):
        older = b"\x01107=" in raw
        value = partial(_value, number, raw)
        if value(b"35") != "d":
            raise Line(number, "").fault(35, "this is not a security definition.")
        security_id, code = value(b"48"), value(b"1151" if older else b"6937")
        kept.pop(security_id, None)
        other_futures.pop(security_id, None)
        if b"\x01980=D\x01" in raw:
            continue
        if code not in products:
            products[code] = Product(code, value(b"207", "")[:20], value(b"107" if older else b"55")[:60])
        products[code].lines += 1
        line = Line(number, raw.decode())
        if not products[code].has_options:
            products[code].has_options = line.is_option
        if code.upper() in wanted:
            kept[security_id] = line
        elif line.is_future and len(other_futures) < MAX_ROWS:
            other_futures[security_id] = line
        if len(kept) > MAX_ROWS or len(products) > _MAX_PRODUCTS:
            reason = f"A file can have at most {MAX_ROWS:,} wanted instruments and {_MAX_PRODUCTS:,} products."
            raise Refused("too_large", reason, "Map fewer products, or split the file.", field="file")
    return Scanned(kept, other_futures, sorted(products.values(), key=lambda each: each.code))


def _value(number: int, raw: bytes, tag: bytes, default: str | None = None) -> str:
    start = raw.find(b"\x01" + tag + b"=") + len(tag) + 2
    if start > len(tag) + 1 and (found := raw[start : raw.index(b"\x01", start)]):
        return found[:200].decode()
    if default is None:
        raise Line(number, "").fault(tag.decode(), "it is missing.")
    return default


def _lines(data: bytes | Path, progress: Progress) -> Iterator[tuple[int, bytes]]:
    """Each begins with a separator, so that every tag follows one."""
    with ExitStack() as stack:
        file = stack.enter_context(data.open("rb") if isinstance(data, Path) else io.BytesIO(data))
        size, zipped = file.seek(0, io.SEEK_END), file.seek(0) == 0 and file.read(2) == GZIP_START
        file.seek(0)
        source = stack.enter_context(gzip.GzipFile(fileobj=file)) if zipped else file
        progress.begin("Reading the definitions", size)
        number = 0
        try:
            while raw := source.readline(_MAX_LINE_BYTES):
                number += 1
                if number > _MAX_LINES:
                    raise Refused("too_large", f"A file can have at most {_MAX_LINES:,} lines.", field="file")
                if number % 2000 == 0:
                    progress.reach(file.tell(), size)
                if raw := raw.rstrip(b"\r\n").removeprefix(b"\xef\xbb\xbf"):
                    _check_framing(number, raw)
                    yield number, b"\x01" + raw
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise invalid("file", f"The gzip file is damaged or cut short, after line {number}.") from None


def _check_framing(number: int, raw: bytes) -> None:
    good = _FIELDS.match(raw)
    if good and good.end() < len(raw):
        tag = ascii(re.split(rb"[=\x01]", raw[good.end() :][:30])[0].decode("latin-1"))[1:-1]
        raise Line(number, "").fault(tag, "this is cut short, or is not tag=value in ASCII and ended by byte 0x01.")
