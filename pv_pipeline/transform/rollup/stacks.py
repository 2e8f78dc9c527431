"""Rolls up samples that say nothing beyond their own day, many days at a time.

A logger writes at the same times on most days. Such days are stacked, and then each channel's day is just one
more series for `windows.aggregate`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import Array, Mask, is_known
from pv_pipeline.base.notices import Notice
from pv_pipeline.base.rejects import DayLog
from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.grid import DayGrid, Grid
from pv_pipeline.transform.rollup import counters, intervals, ranges, windows
from pv_pipeline.transform.rollup.intervals import Intervals
from pv_pipeline.transform.rollup.merge import CELLS_AT_ONCE, ChannelSamples
from pv_pipeline.transform.rollup.rolled import Counts, RolledPart
from pv_pipeline.transform.rollup.windows import Windows
from pv_pipeline.transform.system import Location


@dataclass
class Stack:
    """Days on which the same channels were sampled at the same times."""

    channels: list[Channel]
    times: Array  # since the start of the day
    row_step: int
    days: list[int] = field(default_factory=list)
    values: list[Array] = field(default_factory=list)  # (channel, sample) for each day


def stacked(series: Iterable[tuple[int, ChannelSamples]], grid: Grid) -> Iterator[Stack]:
    """Gather samples, each given with the place of its day in `grid`, into stacks of bounded size."""
    stacks: dict[object, Stack] = {}
    cells = 0
    for day, samples in series:
        bounds = grid.day(day)
        first, end = samples.times.searchsorted((bounds.start, bounds.end))
        if first == end:
            continue
        times = samples.times[first:end] - bounds.start
        key = tuple(map(id, samples.channels)), times.tobytes(), samples.row_step
        stack = stacks.setdefault(key, Stack(samples.channels, times, samples.row_step))
        stack.days.append(day)
        stack.values.append(samples.values[:, first:end])
        cells += samples.values.size
        if 2 * cells > CELLS_AT_ONCE:
            yield from stacks.values()
            stacks, cells = {}, 0
    yield from stacks.values()


def roll_up(stack: Stack, location: Location, size: int, logs: Sequence[DayLog]) -> RolledPart:
    """Roll a stack up into `size` windows a day. `logs` has one for each day of the block."""
    channels, times, grid = stack.channels, stack.times, DayGrid(0, size * clock.WINDOW)
    shape = len(channels), len(stack.days)
    values = (
        stack.values[0] if len(stack.days) == 1 else np.stack(stack.values, axis=1).reshape(-1, len(times))
    )

    def by_series(of_channels: list) -> Array:
        return np.repeat(np.array(of_channels), len(stack.days), axis=0)

    low, high = by_series([ranges.limits(channel, location) for channel in channels]).astype(float).T
    has_unit = by_series([channel.conversion is not None for channel in channels])
    is_energy = has_unit & by_series([channel.quantity == "ac_energy" for channel in channels])
    is_declared = by_series([channel.is_declared for channel in channels])
    is_direction = by_series([channel.quantity == "wind_direction" for channel in channels])

    is_like_counter, uneven = _energy_to_power(
        times, values, is_energy, is_declared, high, stack.row_step, grid
    )
    low[is_like_counter], high[is_like_counter] = -np.inf, np.inf
    out_of_range = ranges.drop_outside(values, low, high)
    rolled = windows.aggregate(
        times, values, windows.steps(times, values, stack.row_step), grid, is_direction
    )
    samples = rolled.samples.sum(axis=1, dtype=np.int64)
    for series, (has_value, spans) in uneven.items():
        spans = spans._replace(values=values[series, has_value])
        rolled.put([series], intervals.to_windows(spans, grid, conserve=True))
    unused = np.flatnonzero(~has_unit | is_like_counter)
    rolled.put(unused, Windows.empty((len(unused), size)))

    for row, day in np.argwhere(is_like_counter.reshape(shape)):
        notice = Notice.of(
            "energy_like_counter", location.site_id, channels[row].name, unit=channels[row].source_unit
        )
        logs[stack.days[day]].warn(notice)
    for row, day in zip(*np.unravel_index(ranges.lost_many(values, out_of_range), shape), strict=True):
        logs[stack.days[day]].warn(ranges.notice(location.site_id, channels[row]))
    counts = samples, len(times) - samples - out_of_range, out_of_range, is_like_counter
    return RolledPart(
        channels, stack.days, rolled.reshaped(shape), Counts(*(one.reshape(shape) for one in counts))
    )


def _energy_to_power(
    times: Array,
    values: Array,
    is_energy: Mask,
    is_declared: Mask,
    max_kw: Array,
    row_step: int,
    grid: DayGrid,
) -> tuple[Mask, dict[int, tuple[Mask, Intervals]]]:
    """Turn the series of kWh per row into kW, in place. `values` is (series, sample).

    Return which of them are left as they are, because they only rise like a counter. Return also the samples
    and intervals of each series whose rows do not cover whole windows.
    """
    is_like_counter, uneven = np.zeros(len(values), bool), {}
    rows = np.flatnonzero(is_energy)
    steps = windows.steps(times, values[rows], row_step)
    undeclared = rows[~is_declared[rows]]
    max_kwh = (max_kw[rows] * steps / clock.HOUR)[~is_declared[rows]]
    is_like_counter[undeclared] = counters.is_like_counter(times, values[undeclared], max_kwh)
    is_used = ~is_like_counter[rows] & is_known(values[rows]).any(axis=-1)
    is_even = is_used & intervals.fill_whole_windows(times, values[rows], steps)
    values[rows[is_even]] *= clock.HOUR / steps[is_even, None]
    for series, step in zip(rows[is_used & ~is_even], steps[is_used & ~is_even], strict=True):
        has_value = is_known(values[series])
        spans = intervals.of_energy(times[has_value], values[series, has_value], int(step), grid)
        values[series, has_value], uneven[series] = spans.values, (has_value, spans)
    return is_like_counter, uneven
