"""Time. An instant is an integer of microseconds since 1970 UTC; a day is its ISO date."""

import time
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WINDOW = 5 * MINUTE
WINDOWS_PER_HOUR = HOUR // WINDOW

FIRST_DAY = "1990-01-01"
"""The first partition. An earlier time is a logger whose clock was never set."""

LONGEST_STEP = HOUR
"""Data with a longer step cannot fill 5-minute windows."""

_EPOCH = datetime(1970, 1, 1)


def instant(moment: datetime) -> int:
    """`moment` is taken as UTC if it has no zone."""
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH) // timedelta(microseconds=1)


def utc(micros: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(micros))


def now() -> int:
    return time.time_ns() // 1000


def latest_believable() -> int:
    return now() + DAY


def last_day() -> str:
    """The last partition: the latest believable time, in the zone that is furthest ahead."""
    return shift_day(utc(now()).date().isoformat(), 2)


def shift_day(day: str, days: int) -> str:
    return (date.fromisoformat(day) + timedelta(days)).isoformat()


def day_number(day: str) -> int:
    return (date.fromisoformat(day) - _EPOCH.date()).days


def day_of_number(number: int) -> str:
    return (_EPOCH.date() + timedelta(int(number))).isoformat()


def day_bounds(day: str, zone: str) -> tuple[int, int]:
    """The instants at which a local day starts and ends: 23, 24 or 25 hours apart."""
    start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    return instant(start), instant(start + timedelta(days=1))


def offset_at(micros: int, zone: str) -> int:
    offset = utc(micros).replace(tzinfo=UTC).astimezone(ZoneInfo(zone)).utcoffset()
    return (offset or timedelta()) // timedelta(microseconds=1)


def duration_text(micros: float) -> str:
    for size, name in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min")):
        if micros >= size:
            return f"{micros / size:.3g} {name}"
    return f"{micros / SECOND:.3g} s"
