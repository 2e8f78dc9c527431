"""NumPy helpers for series in which NaN is unknown."""

import numpy as np


def median(rows: np.ndarray) -> np.ndarray:
    """Of each column, over its known values. Several times quicker than `nanmedian`, and silent."""
    if not len(rows):
        return np.full(rows.shape[1:], np.nan)
    ordered = np.sort(rows, axis=0)
    known = np.count_nonzero(~np.isnan(rows), axis=0)[None]
    middle = [
        np.take_along_axis(ordered, index, axis=0)[0] for index in (np.maximum(known - 1, 0) // 2, known // 2)
    ]
    return (middle[0] + middle[1]) / 2


def total(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """The sum of what is known; NaN if nothing is."""
    return np.where(np.isnan(values).all(axis=axis), np.nan, np.nansum(values, axis=axis))


def ratio(above: np.ndarray | float, below: np.ndarray | float) -> np.ndarray:
    """NaN unless `below` is positive."""
    return np.divide(above, np.where(np.greater(below, 0), below, np.nan))


def first_known(*series: np.ndarray) -> np.ndarray:
    result = series[0]
    for other in series[1:]:
        result = np.where(np.isnan(result), other, result)
    return result


def runs(seen: np.ndarray, contradicted: np.ndarray) -> list[np.ndarray]:
    """The indices of `seen`, split wherever something `contradicted` lies between two of them."""
    index = np.flatnonzero(seen)
    return np.split(index, np.flatnonzero(np.diff(np.cumsum(contradicted)[index])) + 1) if len(index) else []
