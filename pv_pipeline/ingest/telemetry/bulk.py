"""Accepts a dataset item quickly if its samples are all alike and all plainly sound.

It never rejects: at the least doubt it returns None, and `rules` judges the samples one by one.
"""

import re
import struct
from datetime import datetime, timedelta
from itertools import repeat
from operator import sub
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct

from pv_pipeline.base import clock
from pv_pipeline.schema.telemetry import MOST_ELEMENTS, MOST_POWER_FACTOR

FEWEST = 16
"""With fewer samples than this, judging them one by one is quicker."""

LARGEST_VALUE = 1e100
"""A value beyond this counts as not finite. Products of smaller ones cannot overflow."""

_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_SHAPE = re.compile(rb"(?:0000-00-00|00000000)[T ](?:00:00:00|000000)(?:\.0{1,6})?")
_DATE_WEIGHTS = 10 ** np.arange(8)[::-1]  # of the digits of YYYYMMDD
_TIME_WEIGHTS = np.array(  # of the digits of hhmmss and of the fraction, in microseconds
    [10 * clock.HOUR, clock.HOUR, 10 * clock.MINUTE, clock.MINUTE, *10 ** np.arange(8)[::-1]]
)


class Lists(Struct, gc=False):
    """The PV, load or grid part of a sample, with an entry in each list for each input, output or phase."""

    volts: list[float]
    amps: list[float]
    pf: list[float] | None = None


class Battery(Struct, gc=False):
    """The battery part of a sample."""

    volts: float | None = None
    amps: float | None = None


class Sample(Struct, gc=False):
    """A sample in the usual form. An item with any other form does not decode as a list of these."""

    pv: Lists
    load: Lists
    time_local: str = ""
    time: str = ""
    batt: Battery | None = None
    battery: Battery | None = None
    grid: Lists | None = None
    status: Any = None


class SampleColumns(NamedTuple):
    """The samples of one item, as columns."""

    times: list[int]
    offset: int  # minutes east of UTC, which all the samples share
    statuses: list[Any]  # as given
    values: np.ndarray  # a row for each sample


def read(
    samples: list[Sample], columns: list[str], has_grid: bool, earliest: int, latest: int
) -> SampleColumns | None:
    """Accept all of the samples, with their values in the order of `columns`, or return None."""
    try:
        times, offset = _times([one.time_local or one.time for one in samples])
        names, given = _values(samples, has_grid and any(one.grid for one in samples))
    except (ValueError, TypeError, AttributeError, OverflowError, struct.error):  # something is absent or odd
        return None
    if times.min() < earliest or times.max() > latest:
        return None
    by_name = given.T.copy()  # NumPy finds extremes faster along contiguous memory
    for name, low, high in zip(
        names, by_name.min(axis=1).tolist(), by_name.max(axis=1).tolist(), strict=True
    ):
        most = MOST_POWER_FACTOR if name.endswith("pf") else LARGEST_VALUE
        if not (0 if name.endswith("volts") else -most) <= low <= high <= most:
            return None
    values = np.full((len(samples), len(columns)), np.nan)
    values[:, [columns.index(name) for name in names]] = given
    return SampleColumns(times.tolist(), offset, [one.status for one in samples], values)


def _times(written: list[str]) -> tuple[np.ndarray, int]:
    """Parse times that all end in one offset. Return the instants, and the offset in minutes."""
    zone = re.search(r"(?<=\d\d)(?:Z|[+-]\d\d:?\d\d)$", written[0])
    offset = datetime.fromisoformat(written[0]).utcoffset()
    if not zone or offset is None:
        raise ValueError
    walls = _walls_of_one_shape(written, zone[0])
    walls = _walls(written, zone[0]) if walls is None else walls
    return walls - offset // timedelta(microseconds=1), offset // timedelta(minutes=1)


def _walls_of_one_shape(written: list[str], zone: str) -> np.ndarray | None:
    """Do as `_walls` for times that differ only in their digits, by arithmetic on those digits."""
    joined, ending = "\n".join([*written, ""]).encode(), f"{zone}\n".encode()
    shape = joined[: joined.find(ending)].translate(_DIGITS_AS_ZEROS)
    alike = (shape + ending.translate(_DIGITS_AS_ZEROS)) * len(written)
    if not _SHAPE.fullmatch(shape) or joined.translate(_DIGITS_AS_ZEROS) != alike:
        return None
    given = np.frombuffer(joined, np.uint8).reshape(len(written), -1)
    if given[:, len(shape) :].tobytes() != ending * len(written):
        return None
    # Casting the bytes to datetime64 would be shorter, but an impossible date can crash NumPy 2.4 there.
    digits = given[:, np.flatnonzero(np.frombuffer(shape, np.uint8) == ord("0"))] - ord("0")
    date, time = digits[:, :8], digits[:, 8:]
    of_day = time @ _TIME_WEIGHTS[: time.shape[1]]
    if of_day.max() >= clock.DAY or time[:, [2, 4]].max() > 5:  # the tens of the minutes and of the seconds
        return None
    days, which = np.unique(date @ _DATE_WEIGHTS, return_inverse=True)
    return np.array([clock.day_number(f"{day:08}") * clock.DAY for day in days])[which] + of_day


def _walls(written: list[str], zone: str) -> np.ndarray:
    """Return the microseconds from 1970 to each time, taken without the `zone` that it must end in."""
    if min(map(len, written)) < len("20240101T1200Z") + len(zone):  # a date alone would pass for midnight
        raise ValueError
    if {time[-len(zone) :] for time in written} != {zone}:
        raise ValueError
    walls = map(datetime.fromisoformat, [time[: -len(zone)] for time in written])
    seconds = np.fromiter(map(timedelta.total_seconds, map(sub, walls, repeat(datetime(1970, 1, 1)))), float)
    return np.rint(seconds * clock.SECOND).astype(np.int64)


def _values(samples: list[Any], with_grid: bool) -> tuple[list[str], np.ndarray]:
    """Return the names of the values, such as `pv2_amps`, and a row of them for each sample."""
    parts = ("pv", "load", "grid") if with_grid else ("pv", "load")
    sizes = {part: len(getattr(samples[0], part).volts) for part in parts}
    if not all(0 < size <= MOST_ELEMENTS[part] for part, size in sizes.items()):
        raise ValueError
    names = ["battery_volts", "battery_amps"]
    for part, size in sizes.items():
        quantities = ("volts", "amps", "pf") if part == "grid" else ("volts", "amps")
        names += [f"{part}{n + 1}_{quantity}" for quantity in quantities for n in range(size)]
    flat: list[float] = []
    pv_size, load_size = sizes["pv"], sizes["load"]
    for one in samples:
        battery, pv, load = one.batt or one.battery, one.pv, one.load
        if not (len(pv.volts) == len(pv.amps) == pv_size and len(load.volts) == len(load.amps) == load_size):
            raise ValueError
        flat += (battery.volts, battery.amps)
        flat += pv.volts
        flat += pv.amps
        flat += load.volts
        flat += load.amps
        if with_grid:
            grid = one.grid
            if not len(grid.volts) == len(grid.amps) == len(grid.pf) == sizes["grid"]:
                raise ValueError
            flat += grid.volts + grid.amps + grid.pf
    # `struct` converts a list about twice as fast as NumPy does, and refuses a None.
    return names, np.frombuffer(struct.pack(f"{len(flat)}d", *flat)).reshape(len(samples), len(names))
