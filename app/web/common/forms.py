"""Reads a form's fields, and gathers every fault so that each can be shown beside its field."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, time, timedelta
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from starlette.datastructures import ImmutableMultiDict, UploadFile

from app.compliance.records.attachments import check_attachment
from app.core.market.instruments import Instrument
from app.core.market.prices import to_decimal, to_lots
from app.core.parsing import parse
from app.core.refusals import Refusal, Refused, invalid
from app.core.times import HOUR, MINUTE, to_datetime, to_micros
from app.text.encodings import storable
from app.text.prices import read_ticks
from app.text.times import Home, locate, read_written

T = TypeVar("T")

_MAY_BE_AHEAD = ("expires_at", "last_trade_at", "until", "at")


class NeedsConfirming(Refused):
    """The page asks, and then sends the form again with `token`."""

    def __init__(self, reason: str, token: str) -> None:
        super().__init__("confirm", reason)
        self.token = token


class FormRefused(Refused):
    def __init__(self, errors: dict[str, str]) -> None:
        super().__init__("invalid", " ".join(errors.values()))
        self.errors = errors


def beside_field(refusal: Refusal) -> str:
    """Next to its field, a message need not use the name that programs know the field by."""
    name = re.escape(refusal.field)
    return re.sub(rf"^{name} ", "This ", re.sub(rf"^{name}: ", "", refusal.detail)) if name else refusal.detail


def field_name(path: str) -> str:
    """`communication.started_at` is the form's `started_at`, and `legs[1]` its `legs`."""
    return path.partition("[")[0].rpartition(".")[2]


class Form:
    def __init__(self, values: ImmutableMultiDict[str, Any], zone: str, now: int) -> None:
        self.values = values
        self.errors: dict[str, str] = {}
        self.zone = ZoneInfo(zone)
        self._now = now

    def text(self, name: str) -> str:
        value = self.values.get(name)
        return storable(value).replace("\r\n", "\n").strip() if isinstance(value, str) else ""

    def exact(self, name: str) -> str:
        """For passwords and the names of existing records, where a space at either end counts."""
        value = self.values.get(name)
        return storable(value) if isinstance(value, str) else ""

    def several(self, name: str) -> list[str]:
        return [storable(value) for value in self.values.getlist(name) if isinstance(value, str) and value]

    def given(self, *names: str) -> dict[str, str]:
        return {name: self.text(name) for name in names if self.text(name)}

    @contextmanager
    def field(self, name: str | None = None) -> Iterator[None]:
        """Note a refusal against a field, and carry on with the others."""
        try:
            yield
        except Refused as refused:
            self.errors.setdefault(name or field_name(refused.refusal.field), beside_field(refused.refusal))

    def require(self, name: str, message: str) -> str:
        if not self.text(name):
            self.errors.setdefault(name, message)
        return self.text(name)

    def check(self) -> None:
        if self.errors:
            raise FormRefused(self.errors)

    def confirm(self, doubts: list[str], token: str) -> None:
        """Ask before going on, unless the user has confirmed exactly what `token` stands for."""
        if doubts and self.exact("confirmed") != token:
            raise NeedsConfirming(" ".join(doubts), token)

    def parse(self, data: dict[str, Any], shape: type[T]) -> T:
        self.check()
        return parse(data, shape)

    def number(self, name: str) -> int | None:
        text = self.text(name)
        if re.fullmatch(r"[+-]?([0-9]{1,18}|[0-9]{1,3}(,[0-9]{3}){1,5})", text):
            return int(text.replace(",", ""))
        self.errors.setdefault(name, "Enter a whole number.")
        return None

    def quantity(self) -> int | None:
        lots = self.number("quantity")
        self.errors.pop("quantity", None)
        with self.field("quantity"):
            return to_lots(lots or 0)
        return None

    def ticks(self, instrument: Instrument | None, name: str = "price") -> int | None:
        with self.field(name):
            return read_ticks(self.text(name), instrument) if instrument else None
        return None

    def price(self, instrument: Instrument | None) -> str | None:
        ticks = self.ticks(instrument)
        return to_decimal(ticks, instrument.tick) if instrument and ticks is not None else None

    def moment(self, name: str, *, date_alone: time | None = None) -> datetime | None:
        """A typed time, in the user's zone unless it names another. None if it is blank or at fault."""
        with self.field(name):
            return self._moment(self.text(name), date_alone, name not in _MAY_BE_AHEAD) if self.text(name) else None
        return None

    def time_of_day(self, name: str) -> time:
        with suppress(Refused):
            written = read_written(self.text(name))
            if written.clock is not None and written.day is None and written.zone is None:
                return written.clock.replace(microsecond=0)
        raise invalid(name, "Enter only a time of day, such as 17:00.")

    def micros(self, name: str, *, date_alone: time | None = None) -> int | None:
        moment = self.moment(name, date_alone=date_alone)
        return to_micros(moment) if moment else None

    def period(self) -> tuple[int | None, int | None]:
        """The fields `since` and `until`. A date alone stands for all of that day."""
        since, until = self.micros("since", date_alone=time()), self.micros("until", date_alone=time.max)
        if since is not None and until is not None and until < since:
            self.errors["until"] = "The period ends before it begins."
        return since, None if until is None else until + 1

    def file(self) -> tuple[str, UploadFile]:
        file = self.values.get("file")
        if not isinstance(file, UploadFile) or not file.filename:
            raise invalid("file", "Choose a file.")
        return file.filename, file

    async def attachment(self) -> tuple[str, bytes] | None:
        """None if no file was chosen."""
        try:
            name, file = self.file()
        except Refused:
            return None
        data = await file.read()
        with self.field("file"):
            check_attachment(data)
        return name, data

    def _moment(self, text: str, date_alone: time | None, is_past: bool) -> datetime:
        if ago := re.fullmatch(r"now|-\s*([0-9]{1,4})\s*(?:m|min)?", text, re.IGNORECASE):
            return to_datetime(self._now - int(ago[1] or 0) * MINUTE)
        home = Home(self.zone, to_datetime(self._now, self.zone).date(), loosely=True)
        day, clock, zone = read_written(re.sub(r"^([01]?[0-9]|2[0-3])\.?([0-5][0-9])$", r"\1:\2", text), home=home)
        zone = zone or self.zone
        today = to_datetime(self._now, zone).date()
        clock = date_alone if clock is None else clock
        if clock is None:
            raise invalid("", f"Add the time of day, like {day or today} 14:30.")
        if day and day.year < 1900:
            raise invalid("", "Check the year.")
        if day is None and is_past and to_micros(datetime.combine(today, clock, zone)) - self._now > 12 * HOUR:
            # Just after midnight, 23:58 was minutes ago. A time only a little ahead is a slip, and stays one.
            day = today - timedelta(1)
        return locate(day or today, clock, zone)
