"""Values that each hold over an interval of their own: energy per row, and readings logged on change."""

from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.rollup.windows import GAP_STEPS, Grid, Windows

_LONGEST_LIT, _DARK = 12 * clock.HOUR, 0.01  # the latter of the highest value
_MOST_OVER_USUAL = 5
_MUCH_SMOOTHER = 0.7  # a gap or two can make the power a little smoother by chance


class Intervals(NamedTuple):
    """Sorted intervals that do not overlap, and the value that holds over each. NaN is none."""

    starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray


class Pieces(NamedTuple):
    """A day cut at every window and interval, so that each piece has one of either."""

    interval: np.ndarray
    window: np.ndarray
    share: np.ndarray  # of its window

    @classmethod
    def of(cls, held: Intervals, grid: Grid) -> "Pieces":
        bounds = np.concatenate([held.starts, held.ends])
        edges = np.union1d(
            np.append(grid.starts, grid.end), bounds[(bounds > grid.start) & (bounds < grid.end)]
        )
        interval = np.searchsorted(held.starts, edges[:-1], "right") - 1
        inside = (interval >= 0) & (edges[:-1] < held.ends[interval]) & ~np.isnan(held.values[interval])
        window = (edges[:-1][inside] - grid.start) // clock.WINDOW
        return cls(interval[inside], window, np.diff(edges)[inside] / clock.WINDOW)


def to_windows(held: Intervals, pieces: Pieces, grid: Grid, conserve: bool) -> Windows:
    """Give each window's mean over the time that has a value; or, to `conserve` energy, over all its time."""
    out, (interval, window, share) = Windows.empty(1, grid), pieces
    values, filled = held.values[interval], np.unique(window)
    sums = np.bincount(window, values * share, grid.size)[filled]
    out.mean[0, filled] = sums if conserve else sums / np.bincount(window, share, grid.size)[filled]
    np.fmin.at(out.low[0], window, values)
    np.fmax.at(out.high[0], window, values)
    out.low, out.high = np.minimum(out.low, out.mean), np.maximum(out.high, out.mean)
    counted = (held.starts >= grid.start) & (held.starts < grid.end) & ~np.isnan(held.values)
    out.samples[0] = np.bincount((held.starts[counted] - grid.start) // clock.WINDOW, minlength=grid.size)
    out.flags[0, filled] = np.where(out.samples[0, filled] == 0, Flag.HELD, 0)
    return out


def fill_whole_windows(times: np.ndarray, step: int, grid: Grid) -> bool:
    """Tell whether even rows each cover whole windows, so that a plain mean conserves their energy."""
    is_aligned = step % clock.WINDOW == 0 and not (times[0] - grid.start) % step
    return bool(is_aligned and (np.diff(times) == step).all())


def of_energy(times: np.ndarray, kwh: np.ndarray, step: int, grid: Grid) -> Intervals:
    """Give the kW over each row's interval, within the day, so that the day is the sum of its rows.

    A long gap is missing data, unless the energies grow with the gaps: those after their rows, or those
    before. Then a row covers its gap, up to an hour.
    """
    gaps = np.diff(times)

    def over(starts: np.ndarray, ends: np.ndarray) -> Intervals:
        starts, ends = np.maximum(starts, grid.start), np.minimum(ends, grid.end)
        return Intervals(starts, ends, kwh * clock.HOUR / (ends - starts))

    even = over(times, times + np.append(np.where(gaps <= GAP_STEPS * step, gaps, step), step))
    spans = np.where(gaps <= clock.LONGEST_STEP, gaps, step)
    after = over(times, times + np.append(spans, step))
    before = over(times + 1 - np.insert(spans, 0, step), times + 1)
    uneven = min((after, before), key=lambda held: _roughness(held.values))
    return uneven if _roughness(uneven.values) < _MUCH_SMOOTHER * _roughness(even.values) else even


def _roughness(rates: np.ndarray) -> float:
    return float(np.abs(np.diff(rates)).sum())


def of_changes(times: np.ndarray, values: np.ndarray, until: int, is_sunlit: bool) -> Intervals:
    """Let each value last until the next row, and the last one `until` the log ends.

    A value that `is_sunlit` cannot last a night. If the next row is that far off, the log had stopped.
    """
    ends = np.append(times[1:], max(until, times[-1] + 1))
    has_stopped = is_sunlit & (ends - times > _LONGEST_LIT) & (values > _DARK * np.fmax.reduce(values))
    return Intervals(times, np.where(has_stopped, times + clock.WINDOW, ends), values)


def with_standstills(times: np.ndarray, kwh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add the readings that a counter logged on change left out: it stood still up to an hour before each.

    A rise far above the usual ones shows that it counted on while the log had stopped.
    """
    rises = np.diff(kwh)
    usual = np.median(rises[rises > 0]) if (rises > 0).any() else 0
    late = np.flatnonzero((np.diff(times) > clock.LONGEST_STEP) & ~(rises > _MOST_OVER_USUAL * usual)) + 1
    return np.insert(times, late, times[late] - clock.LONGEST_STEP), np.insert(kwh, late, kwh[late - 1])
