"""Times inside Crossdesk are whole microseconds since 1970, in UTC."""

from datetime import UTC, datetime, time, timedelta, tzinfo

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = 2**62

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ZONELESS_EPOCH = _EPOCH.replace(tzinfo=None)  # formatting an offset takes longer than all the rest
_MICROSECOND = timedelta(microseconds=1)


def to_micros(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


# A day inside datetime's range, so that any stored time can be shown in any zone.
_EARLIEST = to_micros(datetime(1, 1, 2, tzinfo=UTC))
_LATEST = to_micros(datetime(9999, 12, 31, tzinfo=UTC))


def to_datetime(micros: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + min(max(micros, _EARLIEST), _LATEST) * _MICROSECOND).astimezone(zone)


def next_daily(at: time, zone: tzinfo, after: int) -> int:
    """Once each local day. A time that comes twice counts the first time, and a skipped one comes an hour on."""
    day = to_datetime(after, zone).date() - timedelta(days=1)
    while (moment := to_micros(datetime.combine(day, at, zone))) <= after:
        day += timedelta(days=1)
    return moment


def iso(micros: int) -> str:
    moment = _ZONELESS_EPOCH + min(max(micros, _EARLIEST), _LATEST) * _MICROSECOND
    return moment.isoformat("T", "microseconds") + "Z"


def iso_or_none(micros: int | None) -> str | None:
    return None if micros is None else iso(micros)


def seconds_text(micros: int) -> str:
    """An interval in seconds, exact and without trailing zeros."""
    whole, fraction = divmod(abs(micros), SECOND)
    return f"{'-' if micros < 0 else ''}{whole}.{fraction:06d}".rstrip("0").rstrip(".")


def month_of(micros: int) -> str:
    return iso(micros)[:7]
