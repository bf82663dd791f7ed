"""A plain list: one row a cross."""

import re
from collections.abc import Iterable, Iterator
from typing import cast

from app.core.crossing.rulebook import TITLES
from app.core.fields import ProtocolName
from app.core.records.outside import Event, OutsideCross
from app.core.refusals import invalid
from app.core.times import HOUR, to_datetime, to_micros
from app.imports.cells import Cells, LeftOut, by_keyword
from app.imports.matching import Matching
from app.imports.options import Options
from app.imports.outside import values
from app.imports.outside.values import Row
from app.imports.sheets import Unreadable
from app.imports.table import Table

_CLOCKS_DIFFER = HOUR
_PROTOCOLS = by_keyword(TITLES, **{name.replace("_", ""): name for name in TITLES})
# Each column of times, and the field that it fills.
_TIMES = {
    "crossed_at": "crossed_at",
    "first_step_at": "first_step_at",
    "communication_started_at": "talk_started_at",
    "agreed_at": "agreed_at",
}
_CLOCK = re.compile(r"[0-9]:[0-9]{2}(:[0-9]{2})?")
_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?", re.IGNORECASE)


def dates_in(rows: Iterable[tuple[int, Row | Unreadable]]) -> Iterator[str]:
    return (row[name] for _, row in rows if not isinstance(row, Unreadable) for name in _TIMES if name in row)


class PlainList:
    def __init__(self, file: str, options: Options, notes: list[str], now: int) -> None:
        self._file, self._now, self.left_out, self.matching = file, now, 0, Matching(options.choices)
        self._cells = Cells(Table([], ",", set()), options, self.matching, notes, to_datetime(now).date())

    def read(self, line: int, row: Row) -> Iterator[OutsideCross]:
        if "crossed_at" not in row and any(_TOTAL.fullmatch(text) for text in row.values()):
            self._cells.note_about(f"Line {line}", "{} is a row of totals, and was left out.")
            return
        names = ("cross_id", "symbol", "protocol", "buyer", "seller", "quantity", "price", "crossed_at")
        cross_id, symbol, protocol, buyer, seller, *_ = (values.needed(row, name) for name in names)
        values.identifier(row, "cross_id")
        try:
            protocol = self._cells.one_of("protocol", protocol, _PROTOCOLS)
        except LeftOut:
            self.left_out += 1
            return
        at, quantity = self._time(row, "crossed_at") or 0, values.lots(row, "quantity")
        if at > self._now + _CLOCKS_DIFFER:
            raise invalid("crossed_at", f"“{row['crossed_at']}” is in the future. Check the time and its zone.")
        if not quantity:
            raise invalid("quantity", "A cross has at least one lot.")
        price = values.price(row, "price")
        yield OutsideCross(
            id=values.record_id(cross_id, symbol, at),
            cross_id=cross_id,
            layout="plain list",
            instrument=symbol,
            crossed_at=at,
            events=(Event(at, "cross", f"{quantity} at {price}", self._file, line),),
            protocol=cast(ProtocolName, protocol),
            buyer=buyer,
            seller=seller,
            quantity=quantity,
            price=price,
            first_step_at=self._time(row, "first_step_at"),
            talk_started_at=self._time(row, "communication_started_at"),
            agreed_at=self._time(row, "agreed_at"),
            broker=values.short(row, "broker"),
            whole_minutes=tuple(field for column, field in _TIMES.items() if _has_no_seconds(row.get(column, ""))),
        )

    def _time(self, row: Row, column: str) -> int | None:
        if (text := values.short(row, column)) is None:
            return None
        if ":" not in text:
            raise invalid(column, f"“{text}” has no time of day.")
        is_cmes = re.match(r"[0-9]{8}-", text)
        return values.stamp(text, column) if is_cmes else to_micros(self._cells.moment(text, column))


def _has_no_seconds(text: str) -> bool:
    clock = _CLOCK.search(text)
    return clock is not None and clock[1] is None
