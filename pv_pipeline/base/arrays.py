"""NumPy helpers for series in which NaN is unknown.

They run many times for each site and day, mostly on a few hundred values. At that size NumPy's own
`nanmedian`, `nansum` and `nan_to_num` cost several times more in overhead than in arithmetic.
"""

import numpy as np


def median(rows: np.ndarray) -> np.ndarray:
    """Return the median of the known values along the first axis, or NaN where there are none."""
    if len(rows) == 0:
        return np.full(rows.shape[1:], np.nan)
    if len(rows) == 1:
        return rows[0].astype(float)
    if len(rows) == 2:
        return (np.fmin(rows[0], rows[1]) + np.fmax(rows[0], rows[1])) / 2
    ordered = np.sort(rows.reshape(len(rows), -1), axis=0)  # NaN sorts last
    known, columns = (~np.isnan(ordered)).sum(axis=0), np.arange(ordered.shape[1])
    middle = (ordered[(known - 1) // 2, columns] + ordered[known // 2, columns]) / 2
    return middle.reshape(rows.shape[1:])


def total(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Return the sum of the known values, or NaN where there are none."""
    if axis is None and values.size and not np.isnan(whole := values.sum()):
        return whole
    unknown = np.isnan(values)
    return np.where(unknown.all(axis=axis), np.nan, np.where(unknown, 0, values).sum(axis=axis))


def ratio(above: np.ndarray | float, below: np.ndarray | float) -> np.ndarray:
    """Divide `above` by `below`, giving NaN wherever `below` is not positive."""
    if isinstance(below, np.ndarray):
        return above / np.where(below > 0, below, np.nan)
    return np.divide(above, below if below > 0 else np.nan)


def first_known(series: np.ndarray, *fallbacks: np.ndarray | float) -> np.ndarray:
    """Fill each unknown value of `series` from the first of `fallbacks` that knows it."""
    for fallback in fallbacks:
        series = np.where(np.isnan(series), fallback, series)
    return series


def runs(seen: np.ndarray, contradicted: np.ndarray) -> list[np.ndarray]:
    """Return the indices at which `seen` is true, split wherever `contradicted` is true between two.

    A place where neither is true, such as a gap in the data, does not end a run.
    """
    index = seen.nonzero()[0]
    return np.split(index, np.flatnonzero(np.diff(np.cumsum(contradicted)[index])) + 1) if len(index) else []
