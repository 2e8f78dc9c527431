"""A quick way to accept a dataset item whose samples are all alike and all plainly sound.

It never rejects: at the least doubt it gives None, and `rules` judges the samples one by one.
"""

import re
from datetime import datetime, timedelta
from itertools import chain, repeat
from operator import attrgetter, itemgetter, sub
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Raw, Struct

from pv_pipeline.base import clock
from pv_pipeline.schema.telemetry import MOST_ELEMENTS, MOST_POWER_FACTOR

FEWEST = 16
"""With fewer samples, one by one is quicker."""

LARGEST_VALUE = 1e100


class Lists(Struct, gc=False):
    volts: list[float]
    amps: list[float]
    pf: list[float] | None = None


class Battery(Struct, gc=False):
    volts: float | None = None
    amps: float | None = None


class _Sample(Struct, gc=False):
    pv: Lists
    load: Lists
    time_local: str = ""
    time: str = ""
    batt: Battery | None = None
    battery: Battery | None = None
    grid: Lists | None = None
    status: Any = None


class _Item(Struct, gc=False):
    data: list[_Sample]


class SampleColumns(NamedTuple):
    times: list[int]
    offsets: list[int]
    statuses: list[Any]  # as given
    values: np.ndarray  # one row a sample


_decode = msgspec.json.Decoder(_Item, strict=False).decode


def read(
    item: bytes | Raw, columns: list[str], has_grid: bool, earliest: int, latest: int
) -> SampleColumns | None:
    try:
        samples = _decode(item).data
        times, offset = _times([one.time_local or one.time for one in samples])
        batteries: list[Any] = [one.batt or one.battery for one in samples]
        found = {f"battery_{name}": _numbers(map(attrgetter(name), batteries)) for name in ("volts", "amps")}
        for part in (
            ("pv", "load", "grid") if has_grid and any(one.grid for one in samples) else ("pv", "load")
        ):
            found |= _elements(part, list(map(attrgetter(part), samples)))
    except (msgspec.MsgspecError, ValueError, TypeError, AttributeError, OverflowError):
        return None
    if times.min() < earliest or times.max() > latest:
        return None
    values = np.full((len(samples), len(columns)), np.nan)
    for name, column in found.items():
        most = MOST_POWER_FACTOR if name.endswith("pf") else LARGEST_VALUE
        if not (0 if name.endswith("volts") else -most) <= column.min() <= column.max() <= most:
            return None
        values[:, columns.index(name)] = column
    return SampleColumns(
        times.tolist(),
        [offset] * len(samples),
        [one.status for one in samples],
        values,
    )


def _times(written: list[str]) -> tuple[np.ndarray, int]:
    """Times that all end in one offset, which is read once."""
    zone = re.search(r"(?<=\d\d)(?:Z|[+-]\d\d:?\d\d)$", written[0])
    offset = datetime.fromisoformat(written[0]).utcoffset()
    if not zone or offset is None or min(map(len, written)) < len("20240101T1200Z") + len(zone[0]):
        raise ValueError
    if set(map(itemgetter(slice(-len(zone[0]), None)), written)) != {zone[0]}:
        raise ValueError
    walls = map(datetime.fromisoformat, map(itemgetter(slice(-len(zone[0]))), written))
    seconds = _numbers(map(timedelta.total_seconds, map(sub, walls, repeat(datetime(1970, 1, 1) + offset))))
    return np.rint(seconds * clock.SECOND).astype(np.int64), offset // timedelta(minutes=1)


def _numbers(values: Any) -> np.ndarray:
    return np.fromiter(values, float)


def _elements(part: str, given: list[Lists]) -> dict[str, np.ndarray]:
    size = len(given[0].volts)
    found: dict[str, np.ndarray] = {}
    for name in ("volts", "amps", "pf") if part == "grid" else ("volts", "amps"):
        lists = list(map(attrgetter(name), given))
        if set(map(len, lists)) != {size} or not 0 < size <= MOST_ELEMENTS[part]:
            raise ValueError
        flat = _numbers(chain.from_iterable(lists))
        found |= {f"{part}{n + 1}_{name}": flat[n::size] for n in range(size)}
    return found
