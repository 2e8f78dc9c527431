"""The 5-minute rollup of channels that share their sample times. Matrices have one row a channel."""

from dataclasses import dataclass

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.schema.flags import Flag


@dataclass(frozen=True)
class Grid:
    """The windows of one site's day."""

    start: int
    end: int

    @classmethod
    def of(cls, day: str, zone: str) -> "Grid":
        return cls(*clock.day_bounds(day, zone))

    @property
    def size(self) -> int:
        return (self.end - self.start) // clock.WINDOW

    @property
    def starts(self) -> np.ndarray:
        return self.start + np.arange(self.size) * clock.WINDOW

    @property
    def middles(self) -> np.ndarray:
        return self.starts + clock.WINDOW // 2


@dataclass
class Windows:
    mean: np.ndarray  # NaN where a window has no value
    low: np.ndarray
    high: np.ndarray
    samples: np.ndarray
    flags: np.ndarray

    @classmethod
    def empty(cls, channels: int, grid: Grid) -> "Windows":
        shape = (channels, grid.size)
        mean, low, high = np.full((3, *shape), np.nan)
        return cls(mean, low, high, np.zeros(shape, np.int32), np.zeros(shape, np.uint8))

    def put(self, rows: np.ndarray | list[int], other: "Windows") -> None:
        for name, matrix in vars(self).items():
            matrix[rows] = getattr(other, name)


def row_step(times: np.ndarray, file_step: int = 0) -> int:
    """The step of a channel that has too few samples to show its own."""
    step = int(np.median(np.diff(times))) if len(times) > 1 else 0
    return next((s for s in (step, file_step) if 0 < s <= clock.LONGEST_STEP), clock.WINDOW)


def steps(times: np.ndarray, values: np.ndarray, fallback: int) -> np.ndarray:
    """The median gap between each channel's samples. `times` is sorted and distinct."""
    found = np.full(len(values), fallback, np.int64)
    if len(times) < 2:
        return found
    gaps = np.diff(times)
    usual = int(np.median(gaps))
    absent = np.isnan(values)
    holes = np.count_nonzero(absent, axis=1) if absent.any() else np.zeros(len(values), np.int64)
    # A hole spoils at most two gaps, so with few holes most gaps are still the rows' usual one.
    as_rows = (holes == 0) | (2 * (np.count_nonzero(gaps == usual) - 2 * holes) > len(gaps))
    found[as_rows] = usual
    for row in np.flatnonzero(~as_rows & (holes < len(times) - 1)):
        found[row] = np.median(np.diff(times[~absent[row]]))
    return np.where(found > clock.LONGEST_STEP, fallback, found)


def aggregate(
    times: np.ndarray, values: np.ndarray, step: np.ndarray, grid: Grid, circular: np.ndarray
) -> Windows:
    """`times` is sorted and within the day; NaN is no sample; `circular` marks the rows that are
    directions.
    """
    out = Windows.empty(len(values), grid)
    if not len(times):
        return out
    filled, starts, counts = np.unique(
        (times - grid.start) // clock.WINDOW, return_index=True, return_counts=True
    )
    out.low[:, filled] = np.fmin.reduceat(values, starts, axis=1)
    out.high[:, filled] = np.fmax.reduceat(values, starts, axis=1)
    sums = np.add.reduceat(values, starts, axis=1)
    samples = np.tile(counts, (len(values), 1))
    if (holed := np.isnan(sums).any(axis=1)).any():
        valid = ~np.isnan(values[holed])
        sums[holed] = np.add.reduceat(np.where(valid, values[holed], 0), starts, axis=1)
        samples[holed] = np.add.reduceat(valid, starts, axis=1, dtype=np.int32)
    out.samples[:, filled] = samples
    out.mean[:, filled] = sums / np.maximum(samples, 1)
    out.mean = np.clip(out.mean, out.low, out.high)  # rounding may pass a bound; an empty window gets NaN
    if circular.any():
        turns = np.add.reduceat(np.nan_to_num(np.exp(1j * np.radians(values[circular]))), starts, axis=1)
        degrees = np.round(np.degrees(np.angle(turns)), 9) % 360
        out.mean[np.ix_(circular, filled)] = np.where(samples[circular] > 0, degrees, np.nan)
    _hold(times, values, step, grid, out)
    return out


def _hold(times: np.ndarray, values: np.ndarray, step: np.ndarray, grid: Grid, out: Windows) -> None:
    """An empty window takes the sample whose span covers its middle."""
    rows = np.flatnonzero(
        (3 * step > clock.WINDOW) & (out.samples == 0).any(axis=1) & out.samples.any(axis=1)
    )
    if not len(rows):
        return
    valid, order = ~np.isnan(values[rows]), np.arange(len(times))
    latest = np.maximum.accumulate(np.where(valid, order, -1), axis=1)
    soonest = np.minimum.accumulate(np.where(valid, order, len(times))[:, ::-1], axis=1)[:, ::-1]
    after = np.searchsorted(times, grid.middles)
    previous = np.pad(latest, ((0, 0), (1, 0)), constant_values=-1)[:, after]
    following = np.pad(soonest, ((0, 0), (0, 1)), constant_values=len(times))[:, after]
    began, next_time = times[previous], np.append(times, grid.end + clock.DAY)[following]
    own_step = step[rows, None]
    ends = np.where(2 * (next_time - began) <= 3 * own_step, next_time, began + own_step)
    row, window = np.nonzero((out.samples[rows] == 0) & (previous >= 0) & (grid.middles < ends))
    place = (rows[row], window)
    out.mean[place] = out.low[place] = out.high[place] = values[rows[row], previous[row, window]]
    out.flags[place] = Flag.HELD
