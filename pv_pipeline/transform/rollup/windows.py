"""The 5-minute rollup of series that share their sample times. A series is one channel's day.

Values are (series, sample). Times and steps are integers of microseconds, as in `base.clock`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import Array, Mask
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.grid import DayGrid

GAP_STEPS = 1.5
"""Samples that lie more than so many steps apart have a gap between them."""

_SHORTEST_FILLING_STEP = clock.WINDOW / (2 * GAP_STEPS)  # a shorter one reaches no other window's middle
_DIRECTION_DECIMALS = 9  # rounding keeps a hair west of north from becoming 360°


@dataclass
class Windows:
    """The statistics of windows. Each array is (series, window), or (channel, day, window)."""

    mean: Array  # NaN where a window has no value
    low: Array
    high: Array
    samples: Array  # how many fell in the window; 0 if its value is forward-filled
    flags: Array  # the bits of `Flag`

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Windows":
        """Return windows that have no values."""
        mean, low, high = np.full((3, *shape), np.nan)
        return cls(mean, low, high, np.zeros(shape, np.int32), np.zeros(shape, np.uint8))

    def put(self, index: Any, other: "Windows") -> None:
        """Overwrite the series at a NumPy `index` with those of `other`."""
        for name, values in vars(self).items():
            values[index] = getattr(other, name)

    def reshaped(self, shape: tuple[int, int]) -> "Windows":
        """Lay the series out as (channel, day)."""
        return Windows(*(values.reshape(*shape, -1) for values in vars(self).values()))


def _median_gap(times: Array) -> int:
    gaps = np.sort(times[1:] - times[:-1])
    return int(gaps[(len(gaps) - 1) // 2] + gaps[len(gaps) // 2]) // 2


def row_step(times: Array, file_step: int = 0) -> int:
    """Return the step for a channel that has too few samples to show its own.

    It is the median gap between `times`, else `file_step`, else a window: the first that is an hour or less.
    """
    step = _median_gap(times) if len(times) > 1 else 0
    return next((s for s in (step, file_step) if 0 < s <= clock.LONGEST_STEP), clock.WINDOW)


def steps(times: Array, values: Array, fallback: int) -> Array:
    """Return the median gap between each series' samples. `times` is sorted and distinct.

    A series gets `fallback` if it has fewer than two samples, or if that gap is over an hour.
    """
    found = np.full(len(values), fallback, np.int64)
    if len(times) < 2:
        return found
    usual, absent = _median_gap(times), np.isnan(values)
    if absent.any():
        gaps, holes = np.diff(times), absent.sum(axis=1)
        # A hole spoils at most two gaps, so with few holes most gaps are still the rows' usual one.
        as_rows = (holes == 0) | (2 * (np.count_nonzero(gaps == usual) - 2 * holes) > len(gaps))
        found[as_rows] = usual
        for row in np.flatnonzero(~as_rows & (holes < len(times) - 1)):
            found[row] = _median_gap(times[~absent[row]])
    else:
        found[:] = usual
    return np.where(found > clock.LONGEST_STEP, fallback, found)


def aggregate(times: Array, values: Array, step: Array, grid: DayGrid, circular: Mask) -> Windows:
    """Roll samples up into the windows of `grid`.

    `times` is sorted and within the day, and a NaN in `values` is no sample. `step` is each series', from
    `steps`. `circular` marks the series that are directions in degrees, which take the circular mean.
    """
    out = Windows.empty((len(values), grid.size))
    if not len(times):
        return out
    counts = np.bincount((times - grid.start) // clock.WINDOW)
    filled = counts.nonzero()[0]
    counts = counts[filled]
    starts = counts.cumsum() - counts
    if len(filled) == len(times):  # each sample has a window to itself
        mean = low = high = values
        samples = ~np.isnan(values)
    else:
        mean, low, high, samples = _statistics(values, starts, counts)
    # Without gaps a slice will do, and NumPy copies to one several times faster.
    columns = slice(filled[0], filled[-1] + 1) if filled[-1] - filled[0] < len(filled) else filled
    out.mean[:, columns], out.low[:, columns], out.high[:, columns] = mean, low, high
    out.samples[:, columns] = samples
    if circular.any():
        turns = np.add.reduceat(np.nan_to_num(np.exp(1j * np.radians(values[circular]))), starts, axis=1)
        degrees = np.round(np.degrees(np.angle(turns)), _DIRECTION_DECIMALS) % 360
        out.mean[np.ix_(circular, filled)] = np.where(samples[circular] > 0, degrees, np.nan)
    if not out.samples.all():
        _forward_fill(times, values, step, grid, out)
    return out


def _statistics(values: Array, starts: Array, counts: Array) -> tuple[Array, ...]:
    """Return the mean, lowest, highest and number of the samples in each group of adjacent columns."""
    low, high = np.fmin.reduceat(values, starts, axis=1), np.fmax.reduceat(values, starts, axis=1)
    sums = np.add.reduceat(values, starts, axis=1)
    samples = np.repeat(counts[None], len(values), axis=0)
    if (holed := np.isnan(sums).any(axis=1)).any():
        valid = ~np.isnan(values[holed])
        sums[holed] = np.add.reduceat(np.where(valid, values[holed], 0), starts, axis=1)
        samples[holed] = np.add.reduceat(valid, starts, axis=1, dtype=np.int32)
    # Rounding may carry a mean past a bound. The bounds of an empty group are NaN, and so is its mean.
    return np.minimum(np.maximum(sums / np.maximum(samples, 1), low), high), low, high, samples


def _forward_fill(times: Array, values: Array, step: Array, grid: DayGrid, out: Windows) -> None:
    """Give each empty window the sample whose span covers its middle."""
    empty = out.samples == 0
    rows = ((step > _SHORTEST_FILLING_STEP) & empty.any(axis=1) & ~empty.all(axis=1)).nonzero()[0]
    if not len(rows):
        return
    middles = grid.middles
    previous, following = _neighbours(~np.isnan(values[rows]), times.searchsorted(middles))
    began, next_time = times[previous], np.concatenate((times, [grid.end + clock.DAY]))[following]
    own_step = step[rows, None]
    ends = np.where(next_time - began <= GAP_STEPS * own_step, next_time, began + own_step)
    is_filled = empty[rows] & (previous >= 0) & (middles < ends)
    place = np.zeros_like(empty)
    place[rows] = is_filled
    out.mean[place] = out.low[place] = out.high[place] = values[rows[:, None], previous][is_filled]
    out.flags[place] = Flag.HELD.value


def _neighbours(valid: Mask, columns: Array) -> tuple[Array, Array]:
    """Return each row's last valid column before each of `columns`, and its first from there on.

    Where there is none, the first is -1 and the second is the number of columns.
    """
    if valid.all():
        return columns - 1, columns
    size = valid.shape[1]
    latest, soonest = np.full((len(valid), size + 1), -1), np.full((len(valid), size + 1), size)
    np.copyto(latest[:, 1:], np.arange(size), where=valid)
    np.copyto(soonest[:, :-1], np.arange(size), where=valid)
    return (
        np.maximum.accumulate(latest, axis=1)[:, columns],
        np.minimum.accumulate(soonest[:, ::-1], axis=1)[:, size - columns],
    )
