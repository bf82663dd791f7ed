"""A row of a file of closures."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from app.core.commands import AddClosures
from app.core.market.hours import MAX_CLOSURES, Closure
from app.core.refusals import invalid
from app.imports.cells import by_keyword
from app.imports.changes import Change
from app.imports.columns import Columns
from app.imports.readers.base import Reader
from app.imports.table import Row
from app.store.reference import all_schedules


class ClosureReader(Reader):
    columns = Columns(("hours", "starts", "ends"), ())

    def prepare(self) -> None:
        self._schedules = all_schedules(self.connection)
        self._new: dict[str, list[Closure]] = {}

    def read(self, row: Row) -> Change | None:
        schedule = self._schedules[self.cells.one_of("hours", row["hours"], by_keyword(sorted(self._schedules)))]
        closure = Closure(*(self._local(row, name, ZoneInfo(schedule.zone)) for name in ("starts", "ends")))
        closure.check("ends")
        new = self._new.setdefault(schedule.name, [])
        if closure in new or closure in schedule.closures:
            return None
        if len(new) + len(schedule.closures) >= MAX_CLOSURES:
            raise invalid("hours", f"A schedule can have at most {MAX_CLOSURES:,} closures.")
        new.append(closure)
        return Change(schedule.name, "", AddClosures(schedule.name, (closure,)))

    def gathered(self, changes: list[Change]) -> list[Change]:
        """One for each schedule, so that its hours change once."""
        return [
            Change(name, "; ".join(f"closed {x.starts} to {x.ends}" for x in new), AddClosures(name, tuple(new)))
            for name, new in self._new.items()
            if new
        ]

    def _local(self, row: Row, name: str, zone: ZoneInfo) -> datetime:
        moment = self.cells.moment(row[name], name, end_of_day=name == "ends", local=zone)
        # A last day is closed to its end, with no open second before midnight.
        moment += timedelta(seconds=1 if name == "ends" and moment.time() == time(23, 59, 59) else 0)
        return moment.astimezone(zone).replace(tzinfo=None)
