"""One site's day of samples becomes 5-minute windows, with flags and counts."""

from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np

from pv_pipeline.base import clock, text
from pv_pipeline.base.rejects import DayLog
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema import units
from pv_pipeline.schema.flows import GENERATION
from pv_pipeline.transform.quality import flags, glitches
from pv_pipeline.transform.rollup import counters, intervals, merge, totals, windows
from pv_pipeline.transform.rollup.intervals import Intervals, Pieces
from pv_pipeline.transform.rollup.merge import ChannelSamples, FileSamples
from pv_pipeline.transform.rollup.totals import Total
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
    _: KW_ONLY
    like_counters: list[str] = field(default_factory=list)  # channels of energy per row that only rose
    totals: list[Total] = field(default_factory=list)

    @classmethod
    def empty(cls, grid: Grid) -> "RolledDay":
        return cls(grid, [], Windows.empty(0, grid), *(np.zeros(0, np.int64) for _ in range(3)))

    @cached_property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]


def roll_up(
    location: Location,
    day: str,
    chunks: list[FileSamples],
    context_chunks: list[FileSamples],
    telemetry: Iterable[ChannelSamples],
    log: DayLog,
) -> RolledDay | None:
    """Roll up a day, with its channels in order of name. Give None if nothing falls within it.

    `context_chunks` are those of this day and the days around it that say something of their neighbours.
    """
    grid = Grid.of(day, location.zone)
    bounds = (grid.start, grid.end)
    own, around = ([chunk for chunk in group if not chunk.period] for group in (chunks, context_chunks))
    parts = [
        _roll(log, series, location, grid)
        for series in merge.series(own, merge.WITHIN_THE_DAY, bounds, log.rejects)
    ]
    for series in merge.series(around, merge.ACROSS_DAYS, bounds, log.rejects):
        for channel, values in zip(series.channels, series.values, strict=True):
            if channel.quantity == "ac_energy_total":
                parts += _roll_counter(log, channel, series, values, location, grid)
            else:
                until = max(chunk.matrix.times.max() for chunk in around)
                parts += _roll_changes(
                    log,
                    channel,
                    intervals.of_changes(series.times, values, until, channel.flow == GENERATION),
                    location,
                    grid,
                )
    whole = list(totals.of_day(location, grid, [chunk for chunk in context_chunks if chunk.period], log))
    if log.rejects.count:
        log.warn(
            f"site {location.site_id}: samples for the same channel and time disagree. "
            "The last wins; the conflicts are in quality.rejects. If the files are of different inverters, "
            "give each its own `device` under `sources` in sites.toml."
        )
    for series in telemetry:
        for fault in glitches.leave_out(series.channels, series.values):
            log.warn(fault.warning(f"site {location.site_id}"))
        parts.append(_roll(log, series, location, grid))
    rolled = _combine(parts, grid)
    if rolled.channels:
        flags.add(rolled.windows, rolled.channels, location, grid)
    rolled.totals = whole
    return rolled if rolled.channels or whole else None


def _limits(channel: Channel, location: Location) -> tuple[float, float]:
    """The array's size bounds what it makes, and not what a house uses."""
    is_array = channel.flow in (None, GENERATION)
    return units.limits(channel.quantity, location.dc_capacity_kw if is_array else None)


def _roll(log: DayLog, series: ChannelSamples, location: Location, grid: Grid) -> RolledDay:
    first, last = np.searchsorted(series.times, (grid.start, grid.end))
    times, values, channels = series.times[first:last], series.values[:, first:last], series.channels
    if first == last:
        return RolledDay.empty(grid)
    unknown = np.array([channel.conversion is None for channel in channels])
    low, high = np.array([_limits(channel, location) for channel in channels]).T
    like_counters, uneven = [], {}
    for row, channel in enumerate(channels):
        if channel.quantity != "ac_energy" or unknown[row] or not (valid := ~np.isnan(values[row])).any():
            continue
        step = int(windows.steps(times, values[row : row + 1], series.row_step)[0])
        own, kwh = times[valid], values[row, valid]
        if not channel.told and counters.is_like_a_counter(
            own - grid.start, kwh, high[row] * step / clock.HOUR
        ):
            _ask_energy_kind(log, location, channel, "never falls, like a counter", "ac_energy_total")
            unknown[row] = True
            like_counters.append(channel.name)
        elif intervals.fill_whole_windows(own, step, grid):
            values[row] *= clock.HOUR / step
        else:
            uneven[row] = valid, intervals.of_energy(own, kwh, step, grid)
            values[row, valid] = uneven[row][1].values

    beyond = ~unknown & ((np.fmin.reduce(values, axis=1) < low) | (np.fmax.reduce(values, axis=1) > high))
    out_of_range = np.zeros(len(channels), np.int64)
    for row in np.flatnonzero(beyond).tolist():
        out_of_range[row] = _drop_outside(log, channels[row], values[row], location)

    circular = np.array([channel.quantity == "wind_direction" for channel in channels])
    rolled = windows.aggregate(times, values, windows.steps(times, values, series.row_step), grid, circular)
    samples = rolled.samples.sum(axis=1, dtype=np.int64)
    for row, (valid, held) in uneven.items():
        held = held._replace(values=values[row, valid])
        rolled.put([row], intervals.to_windows(held, Pieces.of(held, grid), grid, conserve=True))
    if unknown.any():
        rolled.put(np.flatnonzero(unknown), Windows.empty(int(unknown.sum()), grid))
    missing = len(times) - samples - out_of_range
    return RolledDay(grid, channels, rolled, samples, missing, out_of_range, like_counters=like_counters)


def _drop_outside(log: DayLog, channel: Channel, values: np.ndarray, location: Location) -> int:
    """Blank the values that are out of range, and count them."""
    low, high = _limits(channel, location)
    outside = (values < low) | (values > high)
    if (count := int(np.count_nonzero(outside))) > max(
        1, MANY_OUT_OF_RANGE * np.count_nonzero(~np.isnan(values))
    ):
        capacity = ", and dc_capacity_kw" if units.needs_unit(channel.quantity) else ""
        log.warn(
            f'site {location.site_id}: many samples of "{channel.name}" are out of range and '
            f"left out. Check its unit{capacity}."
        )
    values[outside] = np.nan
    return count


def _roll_changes(
    log: DayLog, channel: Channel, held: Intervals, location: Location, grid: Grid
) -> Iterator[RolledDay]:
    if not (touching := (held.starts < grid.end) & (held.ends > grid.start)).any():
        return
    held = Intervals(*(column[touching] for column in held))
    in_day = held.starts >= grid.start
    missing = np.count_nonzero(np.isnan(held.values[in_day]))
    _drop_outside(log, channel, held.values, location)
    rolled = intervals.to_windows(held, Pieces.of(held, grid), grid, conserve=False)
    samples = int(rolled.samples.sum())
    counts = [samples], [missing], [np.count_nonzero(in_day) - samples - missing]
    yield RolledDay(grid, [channel], rolled, *(np.array(count, np.int64) for count in counts))


def _roll_counter(
    log: DayLog, channel: Channel, series: ChannelSamples, values: np.ndarray, location: Location, grid: Grid
) -> Iterator[RolledDay]:
    valid = ~np.isnan(values)
    in_day = (series.times >= grid.start) & (series.times < grid.end)
    step = windows.steps(series.times, values[None, :], series.row_step)[0]
    times, kwh = series.times, values
    if channel.on_change:
        times, kwh, step = *intervals.with_standstills(times, kwh), clock.LONGEST_STEP
    known = ~np.isnan(kwh)
    rolled, refused = counters.to_power(
        times[known], kwh[known], int(step), _limits(channel, location)[1], grid
    )
    if not channel.told and counters.often_falls(values[in_day]):
        _ask_energy_kind(log, location, channel, "often falls, unlike a counter", "ac_energy")
        rolled = Windows.empty(1, grid)
    if refused > max(2, MANY_OUT_OF_RANGE * np.count_nonzero(in_day)):
        log.warn(
            f'site {location.site_id}: many rises of "{channel.name}" are out of range and left out. '
            "Check its unit, and dc_capacity_kw."
        )
    if in_day.any() or not np.isnan(rolled.mean).all():
        counts = [np.count_nonzero(in_day & valid) - refused], [np.count_nonzero(in_day & ~valid)], [refused]
        yield RolledDay(grid, [channel], rolled, *(np.maximum(count, 0) for count in counts))


def _ask_energy_kind(log: DayLog, location: Location, channel: Channel, sign: str, quantity: str) -> None:
    line = f'{text.toml_string(channel.name)} = {{ quantity = "{quantity}", unit = "{channel.source_unit}" }}'
    log.warn(
        f'site {location.site_id}: "{channel.name}" {sign}, so it is not used. Run `pv-pipeline init`, '
        f"or add {line} under [sites.{text.toml_key(location.site_id)}.channels]."
    )


def _combine(parts: list[RolledDay], grid: Grid) -> RolledDay:
    """A channel that is logged in two ways on one day keeps the first."""
    channels = [channel for part in parts for channel in part.channels]
    if not channels:
        return RolledDay.empty(grid)
    rows = {channels[row].name: row for row in reversed(range(len(channels)))}
    order = np.array([rows[name] for name in sorted(rows)])

    def joined(arrays: list[np.ndarray]) -> np.ndarray:
        return (arrays[0] if len(arrays) == 1 else np.concatenate(arrays))[order]

    return RolledDay(
        grid,
        [channels[row] for row in order.tolist()],
        Windows(
            *(joined([getattr(part.windows, name) for part in parts]) for name in vars(parts[0].windows))
        ),
        *(joined([getattr(part, name) for part in parts]) for name in ("samples", "missing", "out_of_range")),
        like_counters=[name for part in parts for name in part.like_counters],
    )
