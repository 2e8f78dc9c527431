"""One site's day of samples becomes 5-minute windows, with flags and counts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pv_pipeline.base import clock, text
from pv_pipeline.base.rejects import DayLog
from pv_pipeline.config import units
from pv_pipeline.config.channels import Channel
from pv_pipeline.transform.quality import flags
from pv_pipeline.transform.rollup import counters, merge, windows
from pv_pipeline.transform.rollup.merge import ChannelSamples, FileSamples
from pv_pipeline.transform.rollup.windows import Grid, Windows
from pv_pipeline.transform.system import Location

MANY_OUT_OF_RANGE = 0.1
"""Losing more than this share of a channel's day points to a wrong unit, and not to a few bad readings."""


@dataclass
class RolledDay:
    """Each channel's windows, and how many of its samples were valid, missing and out of range."""

    grid: Grid
    channels: list[Channel]
    windows: Windows
    samples: np.ndarray
    missing: np.ndarray
    out_of_range: np.ndarray

    @cached_property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]


def roll_up(
    location: Location,
    day: str,
    chunks: list[FileSamples],
    counter_chunks: list[FileSamples],
    telemetry: Iterable[ChannelSamples],
    log: DayLog,
) -> RolledDay | None:
    """Roll up a day, with its channels in order of name. Give None if nothing falls within it.

    `counter_chunks` are those of this day and the days around it that hold an energy counter.
    """
    grid = Grid.of(day, location.zone)
    bounds = (grid.start, grid.end)
    parts = [
        _roll(log, series, location, grid) for series in merge.series(chunks, False, bounds, log.rejects)
    ]
    for series in merge.series(counter_chunks, True, bounds, log.rejects):
        for channel, values in zip(series.channels, series.values, strict=True):
            parts += _roll_counter(log, channel, series, values, location, grid)
    if log.rejects.count:
        log.warn(
            f"site {location.site_id}: samples for the same channel and time disagree. "
            "The last wins; the conflicts are in quality.rejects."
        )
    parts += [_roll(log, series, location, grid) for series in telemetry]
    if rolled := _combine(parts, grid):
        flags.add(rolled.windows, rolled.channels, location, grid)
    return rolled


def _roll(log: DayLog, series: ChannelSamples, location: Location, grid: Grid) -> RolledDay:
    first, last = np.searchsorted(series.times, (grid.start, grid.end))
    times, values, channels = series.times[first:last], series.values[:, first:last], series.channels
    if first == last:
        return RolledDay(grid, [], Windows.empty(0, grid), *np.zeros((3, 0), np.int64))
    unknown = np.array([channel.conversion is None for channel in channels])
    for row, channel in enumerate(channels):
        if channel.quantity == "ac_energy" and not unknown[row]:
            unknown[row] = not channel.told and counters.never_falls(values[row])
            if unknown[row]:
                _ask_energy_kind(log, location, channel, "never falls, like a counter")
            values[row] *= clock.HOUR / windows.steps(times, values[row : row + 1], series.row_step)[0]

    low, high = np.array([units.limits(channel.quantity, location.dc_capacity_kw) for channel in channels]).T
    beyond = ~unknown & ((np.fmin.reduce(values, axis=1) < low) | (np.fmax.reduce(values, axis=1) > high))
    out_of_range = np.zeros(len(channels), np.int64)
    for row in np.flatnonzero(beyond).tolist():
        outside = (values[row] < low[row]) | (values[row] > high[row])
        out_of_range[row] = np.count_nonzero(outside)
        if out_of_range[row] > max(1, MANY_OUT_OF_RANGE * np.count_nonzero(~np.isnan(values[row]))):
            capacity = ", and dc_capacity_kw" if units.needs_unit(channels[row].quantity) else ""
            log.warn(
                f'site {location.site_id}: many samples of "{channels[row].name}" are out of range and '
                f"left out. Check its unit{capacity}."
            )
        values[row, outside] = np.nan

    circular = np.array([channel.quantity == "wind_direction" for channel in channels])
    rolled = windows.aggregate(times, values, windows.steps(times, values, series.row_step), grid, circular)
    samples = rolled.samples.sum(axis=1, dtype=np.int64)
    if unknown.any():
        rolled.put(np.flatnonzero(unknown), Windows.empty(int(unknown.sum()), grid))
    return RolledDay(grid, channels, rolled, samples, len(times) - samples - out_of_range, out_of_range)


def _roll_counter(
    log: DayLog, channel: Channel, series: ChannelSamples, values: np.ndarray, location: Location, grid: Grid
) -> Iterator[RolledDay]:
    valid = ~np.isnan(values)
    in_day = (series.times >= grid.start) & (series.times < grid.end)
    step = windows.steps(series.times, values[None, :], series.row_step)[0]
    limit = units.limits(channel.quantity, location.dc_capacity_kw)[1]
    rolled, refused = counters.to_power(series.times[valid], values[valid], int(step), limit, grid)
    if not channel.told and counters.often_falls(values[in_day]):
        _ask_energy_kind(log, location, channel, "often falls, unlike a counter")
        rolled = Windows.empty(1, grid)
    if refused > max(2, MANY_OUT_OF_RANGE * np.count_nonzero(in_day)):
        log.warn(
            f'site {location.site_id}: many rises of "{channel.name}" are out of range and left out. '
            "Check its unit, and dc_capacity_kw."
        )
    if in_day.any() or not np.isnan(rolled.mean).all():
        counts = [np.count_nonzero(in_day & valid) - refused], [np.count_nonzero(in_day & ~valid)], [refused]
        yield RolledDay(grid, [channel], rolled, *np.array(counts, np.int64))


def _ask_energy_kind(log: DayLog, location: Location, channel: Channel, sign: str) -> None:
    log.warn(
        f'site {location.site_id}: "{channel.name}" {sign}, so it is not used. '
        f"Add {text.toml_string(channel.name)} = "
        f'{{ quantity = "ac_energy_total" }} for a counter, or "ac_energy" for energy per interval, under '
        f"[sites.{text.toml_key(location.site_id)}.channels]."
    )


def _combine(parts: list[RolledDay], grid: Grid) -> RolledDay | None:
    channels = [channel for part in parts for channel in part.channels]
    if not channels:
        return None
    order = np.array(sorted(range(len(channels)), key=lambda row: channels[row].name))

    def joined(arrays: list[np.ndarray]) -> np.ndarray:
        return (arrays[0] if len(arrays) == 1 else np.concatenate(arrays))[order]

    return RolledDay(
        grid,
        [channels[row] for row in order.tolist()],
        Windows(
            *(joined([getattr(part.windows, name) for part in parts]) for name in vars(parts[0].windows))
        ),
        *(joined([getattr(part, name) for part in parts]) for name in ("samples", "missing", "out_of_range")),
    )
