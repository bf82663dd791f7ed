"""Reads one cell's value: a time, a number, a month, a choice or a list."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from functools import lru_cache
from typing import TypeVar
from zoneinfo import ZoneInfo

from app.core.fields import Display
from app.core.market.hours import find_zone
from app.core.refusals import Refused, invalid
from app.imports.date_order import with_date_order
from app.imports.matching import Matching, Value
from app.imports.options import LEAVE_OUT, Options
from app.imports.table import Table
from app.text.prices import conventional_readings, exact_decimal, read_fraction
from app.text.times import Home, locate, month_number, read_exact, read_written

T = TypeVar("T")

_TIMES = ("given_at", "expires_at", "revoked_at", "withdrawn_at", "corrected_at", "last_trade_at", "starts", "ends")
_NUMBERS = ("tick", "strike", "low_limit", "high_limit", "reference_price")
_MOST_VALUES = 40
_USUAL_VALUES = {
    theirs: ours
    for ours, words in {
        "oral": "verbal verbally phone telephone call spoken recorded_line",
        "written": "paper letter signed wet_ink wet_signature in_writing fax agreement",
        "electronic": "email e_mail esign e_sign e_signature docusign portal online digital chat",
        "in_force": "activated completed signed approved current executed yes",
        "revoked": "cancelled canceled terminated voided inactive",
        LEAVE_OUT: "draft declined sent delivered",
        "customer": "client cust",
        "house": "proprietary prop firm",
        "future": "fut futures",
        "option": "opt oof options",
    }.items()
    for theirs in words.split()
}
_EITHER_MARK = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "x"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def by_keyword(words: Iterable[str], **also: str) -> dict[str, str]:
    return {keyword(word): word for word in words} | also


@lru_cache(maxsize=1024)
def keyword(text: str) -> str:
    """`Pro Rata` and `pro-rata` both mean `pro_rata`."""
    return re.sub(r"[\s_-]+", "_", text.casefold())


class LeftOut(Exception):
    """The person importing has said that rows with this value stay out."""


class Cells:
    """A file keeps to one order of day and month and one decimal mark, so one clear cell settles the rest."""

    def __init__(self, table: Table, options: Options, matching: Matching, notes: list[str], today: date) -> None:
        self._matching, self.names = matching, table.names
        self._notes = notes
        self._named: dict[str, set[str]] = {}
        self._zone = find_zone(options.zone) if options.zone else None
        self._home = Home(self._zone, today) if self._zone else None
        self._table, self._today = table, today
        self._order = with_date_order(options, self._texts(_TIMES), notes).date_order
        self._mark = {"point": ".", "comma": ","}.get(options.decimal or "") or _only(
            map(_implied_mark, self._texts(_NUMBERS))
        )

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)

    def note_about(self, name: str, template: str, limit: int = 5) -> None:
        """A note that a file can earn on every row. Only the first few are spelled out, so that none hides another."""
        names = self._named.setdefault(template, set())
        if len(names) < limit and name not in names:
            names.add(name)
            last = len(names) == limit
            self._notes.append(template.format(name) + (" Any more like this are not listed." if last else ""))

    def choice(self, field: str, text: str, offered: Mapping[str, str], *, doubtful: bool = False) -> str | None:
        """Our word for the cell: as it was matched, or else as it stands. `offered` has ours, each by its keyword."""
        matched = self._matching.choices.values.get(field, {})
        chosen = next((ours for theirs, ours in matched.items() if keyword(theirs) == keyword(text)), "")
        if not chosen and not doubtful and keyword(text) in offered:
            return offered[keyword(text)]
        values, words = self._matching.values, [*dict.fromkeys(offered.values()), LEAVE_OUT]
        if len(values) < _MOST_VALUES:
            usual = _USUAL_VALUES.get(keyword(text), "")
            value = Value(field, text[:200], words, chosen, usual if usual in words else "")
            values.setdefault(f"{field} {keyword(text)}", value)
        if chosen == LEAVE_OUT:
            raise LeftOut
        if chosen and keyword(chosen) not in offered:
            raise invalid(field, f"“{text}” was matched to “{chosen}”. Use one of {', '.join(words[:-1])}.")
        return offered[keyword(chosen)] if chosen else None

    def one_of(self, field: str, text: str, offered: Mapping[str, str]) -> str:
        if (word := self.choice(field, text, offered)) is None:
            words = ", ".join(dict.fromkeys(offered.values()))
            raise invalid(field, f"“{text}” is not one of {words}. Match it to one (--value).")
        return word

    def moment(self, text: str, field: str, *, end_of_day: bool = False, local: ZoneInfo | None = None) -> datetime:
        """`local` is the zone that the row itself implies."""
        if exact := read_exact(text):
            return exact
        try:
            day, clock, zone = read_written(text, self._order, Home(local, self._today) if local else self._home)
            if day is None:
                raise invalid(field, f"“{text}” has no date.")
            if (zone := zone or self._zone or local) is None:
                reason = f"“{text}” has no time zone."
                raise Refused("invalid", reason, "Name the file's time zone (--zone), such as America/Chicago.")
            if clock is None:
                # The reading that claims least for the consent.
                clock = time(23, 59, 59) if end_of_day else time()
                self.note(f"A date with no time in {field} was read as {clock} that day.")
            return locate(day, clock, zone)
        except Refused as refused:
            ambiguous = refused.refusal.code == "ambiguous_date"
            advice = "Say day-first or month-first (--date-order)." if ambiguous else refused.refusal.next_step
            if ambiguous and not (self._zone or local or read_written(text, "day-first", self._home).zone):
                advice += " It has no time zone either, so name that too (--zone)."
            raise Refused("invalid", refused.refusal.reason, advice, field=field) from None

    def price(self, text: str, field: str, display: Display) -> str:
        """A decimal, a fraction, a mixed number, or the contract's own convention, such as 0'2 in eighths."""
        text = re.sub("[’‘′`]", "'", text.replace("−", "-"))
        sign, size = ("-", text[1:].strip()) if text.startswith("-") else ("", text)
        if (value := read_fraction(size)) is None and re.fullmatch(r"[0-9]*['-][0-9]+(\.[0-9]+|\+)?", size):
            readings = conventional_readings(size, display)
            # A strike is in its future's convention, which for an option in 64ths is another.
            if len(readings) == 1 and (field, display) != ("strike", "64ths"):
                value = readings[0]
            elif display != "decimal" or not re.fullmatch(r"[1-9][0-9]{0,2}'[0-9]{3}\.[0-9]{2,}", size):
                raise invalid(
                    field, f"“{text}” has no one reading under the display “{display}”. Write it as a decimal."
                )
        if value is None:
            return self._decimal(text, field)
        if (value * 10**15).denominator != 1:
            raise invalid(field, f"“{text}” is no exact decimal.")
        return sign + exact_decimal(value)

    def _decimal(self, text: str, field: str) -> str:
        # A space or an apostrophe may stand only between thousands.
        grouped = re.fullmatch(r"[+-]?[1-9][0-9]{0,2}([ '][0-9]{3})+([.,][0-9]+)?", text)
        digits = re.sub("[ ']", "", text) if grouped else text
        mark = _implied_mark(digits) or self._mark
        if mark is None and _EITHER_MARK.fullmatch(digits) and ("," in digits or self._table.separator == ";"):
            readings = f"{digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}"
            advice = "Say whether the decimal mark is a point or a comma (--decimal)."
            raise Refused("invalid", f"“{text}” could be {readings}.", advice, field=field)
        if mark == ",":
            digits = digits.translate(str.maketrans(".,", ",."))
        if not re.fullmatch(r"[+-]?([0-9]*|[0-9]{1,3}(,[0-9]{3})+)(\.[0-9]+)?(?<=[0-9])([eE][+-]?[0-9]{1,2})?", digits):
            raise invalid(field, f"“{text}” is not a number.")
        return f"{Decimal(digits.replace(',', '')):f}"

    def month(self, text: str, field: str) -> str:
        """A spreadsheet turns 2027-06 into a date, and saves that as Jun-27 or 01/06/2027."""
        try:
            if found := re.fullmatch(r"([0-9]{4})[-/. ]?([0-9]{1,2})", text):
                return f"{found[1]}-{int(found[2]):02d}"
            if found := re.fullmatch(r"([0-9]{1,2}|[A-Za-z]+)[-/., ]+([0-9]{4})|([A-Za-z]+)[-/. ]*([0-9]{2})", text):
                name, year = found[1] or found[3], found[2] or f"20{found[4]}"
                return f"{year}-{int(name) if name.isdigit() else month_number(name):02d}"
            day = read_written(text, self._order).day
        except (ValueError, Refused) as error:
            if isinstance(error, Refused) and error.refusal.code == "ambiguous_date":
                raise invalid(field, f"{error} Say day-first or month-first (--date-order).") from None
            day = None
        if day is None:
            raise invalid(field, f"“{text}” is not a month. Write it like 2027-06.")
        if day.day != 1:
            reason = f"“{text}” names a day, and a contract's month need not be the month of that day."
            raise invalid(field, f"{reason} Write the contract month, like {day:%Y-%m}.")
        self.note(f"In {field}, the first of a month was read as that month, since a spreadsheet saves one so.")
        return f"{day:%Y-%m}"

    def flag(self, text: str, field: str) -> bool:
        if text.casefold() not in _FLAGS:
            raise invalid(field, f"“{text}” is neither yes nor no.")
        return _FLAGS[text.casefold()]

    def _texts(self, columns: tuple[str, ...]) -> Iterable[str]:
        return (row[name] for _, row in self._table.rows for name in columns if name in row)


def _only(values: Iterable[T | None]) -> T | None:
    found = {value for value in values if value is not None}
    return found.pop() if len(found) == 1 else None


def _implied_mark(text: str) -> str | None:
    marks = re.findall("[.,]", text)
    if not marks or _EITHER_MARK.fullmatch(text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])
