"""Rows that stand for a whole day or month. They give that period's energy, and no windows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import Array, is_known
from pv_pipeline.base.notices import Notice
from pv_pipeline.base.rejects import DayLog
from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.grid import DayGrid
from pv_pipeline.transform.rollup import counters, merge
from pv_pipeline.transform.rollup.merge import FileSamples
from pv_pipeline.transform.system import Location

_LONGEST_HOURS = {"day": 25, "month": 31 * 24 + 1}


class Total(NamedTuple):
    """A channel's energy over the period that starts on this day. NaN if it cannot be told."""

    channel: str
    period: str
    kwh: float


def of_day(location: Location, grid: DayGrid, chunks: list[FileSamples], log: DayLog) -> Iterator[Total]:
    """Yield the totals of the periods that start on a day.

    `chunks` are those of the periods around it too.
    """
    for period in sorted({chunk.period for chunk in chunks}):
        own = [chunk for chunk in chunks if chunk.period == period]
        for series in merge.series(own, merge.ALL, (grid.start, grid.end), log.rejects):
            places = np.flatnonzero((series.times >= grid.start) & (series.times < grid.end))
            for channel, values in zip(series.channels, series.values, strict=True):
                if len(places) and is_known(values[places[0]]):
                    label = next(chunk.label for chunk in own if _has(chunk, channel))
                    kwh = _energy(location, channel, period, label, series.times, values, places[0], log)
                    yield Total(channel.name, period, kwh)


def _has(chunk: FileSamples, channel: Channel) -> bool:
    return any(one and one.name == channel.name for one in chunk.channels.value)


def _energy(
    location: Location,
    channel: Channel,
    period: str,
    label: str,
    times: Array,
    values: Array,
    place: int,
    log: DayLog,
) -> float:
    if not (channel.conversion and channel.quantity in ("ac_energy", "ac_energy_total")):
        return np.nan
    max_kwh = (location.dc_capacity_kw or np.inf) * _LONGEST_HOURS[period] if channel.generates else np.inf
    is_counter = _is_counter(channel, period, values[is_known(values)], max_kwh)
    if is_counter is None:
        log.warn(Notice.of("total_or_counter", location.site_id, channel.name, period=period))
        return np.nan
    kwh = values[place]
    if is_counter:  # a reading at the period's end follows the one before; one at its start, the next
        first, last = (place - 1, place) if label == "end" else (place, place + 1)
        if (
            first < 0
            or last == len(times)
            or times[last] - times[first] > _LONGEST_HOURS[period] * clock.HOUR
        ):
            return np.nan
        kwh = values[last] - values[first]
        if kwh < 0:
            kwh = values[last] if channel.resets and label == "end" else np.nan
    if kwh > max_kwh:
        log.warn(Notice.of("total_out_of_range", location.site_id, channel.name, period=period))
        return np.nan
    return float(kwh)


def _is_counter(
    channel: Channel, period: str, kwh: Array, max_kwh: float, *, min_rises: int = 6, max_creep: float = 0.02
) -> bool | None:
    """Tell whether totals count up, or None if their values leave that open.

    `Total` in a name may mean a period's sum or a lifetime's. Energy per period seldom rises `min_rises`
    times in a row, and no weather lets it creep up by under `max_creep` of its value each time.
    """
    is_named_counter = channel.quantity == "ac_energy_total"
    if channel.resets in (period, "day"):
        return False
    if channel.is_declared:
        return is_named_counter
    changes = np.diff(kwh)
    rises = np.count_nonzero(changes) if (changes >= 0).all() else 0
    creeps = rises >= 2 and (changes <= max_creep * kwh[1:]).all()
    creeps_with_no_capacity = creeps and max_kwh == np.inf
    if not is_named_counter:
        is_rising = rises > min_rises and (creeps or period == "day")
        return None if is_rising or creeps_with_no_capacity else False
    if channel.resets or creeps_with_no_capacity or rises >= min_rises or kwh.min() > max_kwh:
        return True
    return False if counters.falls_gradually(kwh) else None
