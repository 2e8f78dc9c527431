"""Values that each last for an interval of their own: energy per row, and readings logged on change.

Times and steps are integers of microseconds, as in `base.clock`.
"""

from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import Array, Mask, first_index, highest, is_known, only, previous_known
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.grid import DayGrid
from pv_pipeline.transform.rollup.windows import GAP_STEPS, Windows


class Intervals(NamedTuple):
    """Sorted intervals that do not overlap, and the value that lasts through each. NaN is none."""

    starts: Array
    ends: Array
    values: Array


def to_windows(spans: Intervals, grid: DayGrid, conserve: bool, is_spread: Mask | None = None) -> Windows:
    """Return one series of windows: each one's mean over the time that has a value.

    To `conserve` energy, the mean is over the whole window. The windows of the intervals that `is_spread`
    marks get that flag.
    """
    interval, window, share = _pieces(spans, grid)
    out, values, filled = Windows.empty((1, grid.size)), spans.values[interval], np.unique(window)
    sums = np.bincount(window, values * share, grid.size)[filled]
    out.mean[0, filled] = sums if conserve else sums / np.bincount(window, share, grid.size)[filled]
    np.fmin.at(out.low[0], window, values)
    np.fmax.at(out.high[0], window, values)
    out.low, out.high = np.minimum(out.low, out.mean), np.maximum(out.high, out.mean)
    is_sample = (spans.starts >= grid.start) & (spans.starts < grid.end) & is_known(spans.values)
    out.samples[0] = np.bincount((spans.starts[is_sample] - grid.start) // clock.WINDOW, minlength=grid.size)
    out.flags[0, filled] = np.where(out.samples[0, filled] == 0, Flag.HELD, 0)
    if is_spread is not None:
        out.flags[0, window[is_spread[interval]]] |= np.uint8(Flag.SPREAD)
    return out


def _pieces(spans: Intervals, grid: DayGrid) -> tuple[Array, Array, Array]:
    """Cut a day at every window and interval.

    Give each piece's interval, window, and share of that window.
    """
    bounds = np.concatenate([spans.starts, spans.ends])
    edges = np.union1d(np.append(grid.starts, grid.end), bounds[(bounds > grid.start) & (bounds < grid.end)])
    interval = np.searchsorted(spans.starts, edges[:-1], "right") - 1
    has_value = (interval >= 0) & (edges[:-1] < spans.ends[interval]) & is_known(spans.values[interval])
    window = (edges[:-1][has_value] - grid.start) // clock.WINDOW
    return interval[has_value], window, np.diff(edges)[has_value] / clock.WINDOW


def fill_whole_windows(since_midnight: Array, kwh: Array, steps: Array) -> Mask:
    """Mark the series whose even rows each cover whole windows, so that a mean conserves their energy.

    `kwh` is (series, sample), and `steps` has each series' usual step.
    """
    times = only(since_midnight, is_known(kwh))
    is_uneven = abs(times - previous_known(times) - steps[:, None]) > 0
    is_aligned = (steps % clock.WINDOW == 0) & (since_midnight[first_index(is_known(kwh))] % steps == 0)
    return is_aligned & ~is_uneven.any(axis=-1)


def of_energy(
    times: Array, kwh: Array, step: int, grid: DayGrid, *, max_roughness_ratio: float = 0.7
) -> Intervals:
    """Return the kW over each row's interval, within the day, so that the day is the sum of its rows.

    A long gap is missing data, unless the energies grow with the gaps after their rows, or with those before.
    Then a row covers its gap, up to an hour. That reading must bring the power's roughness under
    `max_roughness_ratio` of what it was, because a gap or two can make it a little smoother by chance.
    """
    gaps = np.diff(times)

    def over(starts: Array, ends: Array) -> Intervals:
        starts, ends = np.maximum(starts, grid.start), np.minimum(ends, grid.end)
        return Intervals(starts, ends, kwh * clock.HOUR / (ends - starts))

    even = over(times, times + np.append(np.where(gaps <= GAP_STEPS * step, gaps, step), step))
    lengths = np.where(gaps <= clock.LONGEST_STEP, gaps, step)
    after = over(times, times + np.append(lengths, step))
    before = over(times + 1 - np.insert(lengths, 0, step), times + 1)
    uneven = min(after, before, key=_roughness)
    return uneven if _roughness(uneven) < max_roughness_ratio * _roughness(even) else even


def _roughness(spans: Intervals) -> float:
    return float(np.abs(np.diff(spans.values)).sum())


def of_changes(
    times: Array,
    values: Array,
    log_end: int,
    is_generation: bool,
    *,
    max_generation_hours: float = 12,
    min_fraction_of_peak: float = 0.01,
) -> Intervals:
    """Let each value last until the next row, and the last one until `log_end`.

    Generation above `min_fraction_of_peak` cannot last a night. If the next row is over
    `max_generation_hours` away, the log had stopped, and the value lasts for one window.
    """
    ends = np.append(times[1:], max(log_end, times[-1] + 1))
    if is_generation:
        is_long = ends - times > max_generation_hours * clock.HOUR
        ends = np.where(
            is_long & (values > min_fraction_of_peak * highest(values)), times + clock.WINDOW, ends
        )
    return Intervals(times, ends, values)


def with_standstills(times: Array, kwh: Array, *, max_times_usual: float = 5) -> tuple[Array, Array]:
    """Add the readings that a counter logged on change left out: it stood still up to an hour before each.

    A rise of over `max_times_usual` the median one shows that it counted on while the log had stopped.
    """
    rises = np.diff(kwh)
    usual = np.median(rises[rises > 0]) if (rises > 0).any() else 0
    late = np.flatnonzero((np.diff(times) > clock.LONGEST_STEP) & ~(rises > max_times_usual * usual)) + 1
    return np.insert(times, late, times[late] - clock.LONGEST_STEP), np.insert(kwh, late, kwh[late - 1])
