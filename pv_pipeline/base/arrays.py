"""NumPy helpers for arrays in which NaN is unknown.

Time runs along the last axis, and channels or devices along the first. Each function gives a series the same
result, to the last bit, whatever other series share its array.
"""

from typing import Any, TypeAlias

import numpy as np

Array = np.ndarray
"""An array of numbers. Docstrings give its shape, such as (channel, day, window)."""

Mask: TypeAlias = Any
"""An array of booleans. It is not `np.ndarray`, because NumPy's hints let `any(axis=…)` give a scalar."""


def is_known(values: Array) -> Mask:
    return ~np.isnan(values)


def count(mask: Mask, axis: int = -1) -> Array:
    """Count the true values along an axis."""
    return np.count_nonzero(mask, axis=axis)


def highest(values: Array, axis: int = -1) -> Array:
    """Return the highest known value along an axis, or NaN where there is none."""
    return np.fmax.reduce(values, axis=axis, initial=np.nan)


def lowest(values: Array, axis: int = -1) -> Array:
    """Return the lowest known value along an axis, or NaN where there is none."""
    return np.fmin.reduce(values, axis=axis, initial=np.nan)


def median(rows: Array) -> Array:
    """Return the median of the known values along the first axis, or NaN where there are none."""
    if len(rows) == 0:
        return np.full(rows.shape[1:], np.nan)
    if len(rows) == 1:
        return rows[0].astype(float)
    if len(rows) == 2:
        return (np.fmin(rows[0], rows[1]) + np.fmax(rows[0], rows[1])) / 2
    return median_over_time(np.moveaxis(rows, 0, -1))


def median_over_time(values: Array) -> Array:
    """Return the median of the known values along the last axis, or NaN where there are none."""
    ordered = np.sort(np.ascontiguousarray(values), axis=-1)  # NaN sorts last
    known = count(is_known(ordered))
    return (at(ordered, (known - 1) // 2) + at(ordered, known // 2)) / 2


def lower_quantile(values: Array, level: float) -> Array:
    """Return the known value at or just below a quantile of the last axis, or NaN where there is none."""
    last = count(is_known(values)) - 1
    return at(np.sort(values, axis=-1), np.floor(level * last).astype(int))


def quantile(values: Array, level: float) -> Array:
    """Return the interpolated quantile of the last axis' known values, or NaN where there are none."""
    ordered, place = np.sort(values, axis=-1), level * np.maximum(count(is_known(values)) - 1, 0)
    below, above = at(ordered, np.floor(place).astype(int)), at(ordered, np.ceil(place).astype(int))
    return below + (above - below) * (place % 1)


def at(values: Array, index: Array) -> Array:
    """Take one value from each series. `index` has the shape of `values` without its last axis."""
    return np.take_along_axis(values, np.asarray(index)[..., None], axis=-1)[..., 0]


def add_up(values: Array, axis: int = -1) -> Array:
    """Add along an axis. NaN gives NaN."""
    if axis == 0 and values.ndim > 1 and len(values) > 0 and values[0].size == 1:
        return np.cumsum(values, axis=0)[-1]  # NumPy would add a lone column in another order, and round so
    return values.sum(axis=axis)


def sum_where(values: Array, mask: Mask, axis: int = -1) -> Array:
    """Add the values that `mask` marks. The sum of none is 0."""
    return add_up(np.where(mask, values, 0), axis)


def total(values: Array, axis: int = -1) -> Array:
    """Add the known values along an axis. The sum of none is NaN."""
    known = is_known(values)
    return np.where(known.any(axis=axis), sum_where(values, known, axis), np.nan)


def mean(values: Array) -> Array:
    """Return the mean of the known values along the last axis, or NaN where there are none."""
    return ratio(total(values), count(is_known(values)))


def ratio(above: Array | float, below: Array | float) -> Array:
    """Divide `above` by `below`, giving NaN wherever `below` is not positive."""
    return np.divide(above, np.where(np.greater(below, 0), below, np.nan))


def only(values: Array | float, mask: Mask) -> Array:
    """Keep the values that `mask` marks, and make the others unknown."""
    return np.where(mask, values, np.nan)


def first_known(series: Array, *fallbacks: Array | float) -> Array:
    """Fill each unknown value of `series` from the first of `fallbacks` that knows it."""
    for fallback in fallbacks:
        series = np.where(np.isnan(series), fallback, series)
    return series


def first_index(mask: Mask) -> Array:
    """Return the index of each series' first true value, or 0 if it has none."""
    return mask.argmax(axis=-1)


def last_index(mask: Mask) -> Array:
    """Return the index of each series' last true value, or its last index if it has none."""
    return mask.shape[-1] - 1 - mask[..., ::-1].argmax(axis=-1)


def previous_known(values: Array) -> Array:
    """Give each place the last known value before it, or NaN if there is none."""
    shifted = np.full(values.shape, np.nan)
    shifted[..., 1:] = values[..., :-1]
    latest = np.maximum.accumulate(np.where(is_known(shifted), np.arange(values.shape[-1]), 0), axis=-1)
    return np.take_along_axis(shifted, latest, axis=-1)


def next_known(values: Array) -> Array:
    """Give each place the first known value after it, or NaN if there is none."""
    return previous_known(values[..., ::-1])[..., ::-1]
