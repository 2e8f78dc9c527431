"""Rows that stand for a whole day or month. They give that period's energy, and no windows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.rejects import DayLog
from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.rollup import counters, merge
from pv_pipeline.transform.rollup.merge import FileSamples
from pv_pipeline.transform.rollup.windows import Grid
from pv_pipeline.transform.system import Location

_LONGEST = {"day": 25, "month": 31 * 24 + 1}  # hours
_FEWEST_RISES = 6  # in a row, for daily or monthly energy to be unlikely
_SMALL_RISE = 0.02  # of its reading; no weather keeps two days that close, always upwards


class Total(NamedTuple):
    """A channel's energy over the period that starts on this day. NaN if it cannot be told."""

    channel: str
    period: str
    kwh: float


def of_day(location: Location, grid: Grid, chunks: list[FileSamples], log: DayLog) -> Iterator[Total]:
    """`chunks` are those of this day and of the periods around it."""
    for period in sorted({chunk.period for chunk in chunks}):
        own = [chunk for chunk in chunks if chunk.period == period]
        for series in merge.series(own, merge.ALL, (grid.start, grid.end), log.rejects):
            if not (place := np.flatnonzero((series.times >= grid.start) & (series.times < grid.end))).size:
                continue
            for channel, values in zip(series.channels, series.values, strict=True):
                if not np.isnan(values[place[0]]):
                    label = next(one.label for one in own if _has(one, channel))
                    kwh = _energy(location, channel, period, label, series.times, values, place[0], log)
                    yield Total(channel.name, period, kwh)


def _has(chunk: FileSamples, channel: Channel) -> bool:
    return any(one and one.name == channel.name for one in chunk.channels.value)


def _energy(
    location: Location,
    channel: Channel,
    period: str,
    label: str,
    times: np.ndarray,
    values: np.ndarray,
    place: int,
    log: DayLog,
) -> float:
    if not (channel.conversion and channel.quantity in ("ac_energy", "ac_energy_total")):
        return np.nan
    most = (location.dc_capacity_kw or np.inf) * _LONGEST[period] if channel.generates else np.inf
    is_counter = _is_counter(channel, period, values[~np.isnan(values)], most)
    if is_counter is None:
        log.warn(
            f'site {location.site_id}: "{channel.name}" could be a counter or the energy of each {period}, '
            "so it is not used. Set its quantity to ac_energy_total or ac_energy in sites.toml."
        )
        return np.nan
    kwh = values[place]
    if is_counter:  # a reading at the period's end follows the one before; one at its start, the next
        first, last = (place - 1, place) if label == "end" else (place, place + 1)
        if first < 0 or last == len(times) or times[last] - times[first] > _LONGEST[period] * clock.HOUR:
            return np.nan
        kwh = values[last] - values[first]
        if kwh < 0:
            kwh = values[last] if channel.resets and label == "end" else np.nan
    if kwh > most:
        log.warn(
            f'site {location.site_id}: "{channel.name}" has more energy in a {period} than the site can '
            "make, and that is left out. Check its unit, and dc_capacity_kw."
        )
        return np.nan
    return float(kwh)


def _is_counter(channel: Channel, period: str, values: np.ndarray, most: float) -> bool | None:
    """`Total` in a name may mean a period's sum or a lifetime's, so the values decide, if they can."""
    is_named = channel.quantity == "ac_energy_total"
    if channel.resets in (period, "day"):
        return False
    if channel.told:
        return is_named
    changes = np.diff(values)
    rises = np.count_nonzero(changes) if (changes >= 0).all() else 0
    creeps = rises >= 2 and (changes <= _SMALL_RISE * values[1:]).all()
    if not is_named:
        is_rising = rises > _FEWEST_RISES and (creeps or period == "day")
        return None if is_rising or (creeps and most == np.inf) else False
    if channel.resets or (creeps and most == np.inf) or rises >= _FEWEST_RISES or values.min() > most:
        return True
    return False if counters.falls_gradually(values) else None
