"""Running statistics of daily series, along the last axis. NaN is unknown."""

import numpy as np

from pv_pipeline.base.arrays import Array, median_over_time


def around(values: Array, reach: int) -> Array:
    """Give each value with `reach` others on each side, along a new last axis."""
    padded = np.full((*values.shape[:-1], values.shape[-1] + 2 * reach), np.nan)
    padded[..., reach:-reach] = values
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)


def running_median(values: Array, reach: int) -> Array:
    """Take the median of the known values within `reach` of each."""
    return median_over_time(around(values, reach))


def scatter(values: Array) -> float:
    """Estimate the standard deviation of a series' noise, whatever its steps and trends."""
    return float(np.median(abs(np.diff(values)))) * 1.05 if len(values) > 2 else 0.0
