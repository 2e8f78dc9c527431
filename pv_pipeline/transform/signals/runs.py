"""Runs of consecutive windows or days, along the last axis of an array."""

import numpy as np

from pv_pipeline.base.arrays import Array, Mask


def run_starts(values: Array) -> Mask:
    """Mark the first place of each run of equal values. Each NaN is a run of its own."""
    starts = np.ones(values.shape, bool)
    starts[..., 1:] = values[..., 1:] != values[..., :-1]
    return starts


def run_totals(starts: Mask, weights: Array) -> Array:
    """Give each place the sum of `weights` over its run.

    A run begins at each of `starts`, and at the first place of each series.
    """
    starts = starts.copy()
    starts[..., 0] = True
    runs = starts.cumsum()
    return np.bincount(runs, weights.ravel())[runs].reshape(starts.shape)


def run_lengths(mask: Mask) -> Array:
    """Give each true place the length of its run of true places, and the others 0."""
    return run_totals(run_starts(mask), mask)


def dilate(mask: Mask, reach: Array | int) -> Mask:
    """Mark the places within `reach` of a true one. `reach` is one number, or one for each series."""
    size = mask.shape[-1]
    seen = np.zeros((*mask.shape[:-1], size + 1), np.int32)
    np.cumsum(mask, axis=-1, out=seen[..., 1:])
    places, reach = np.arange(size), np.asarray(reach)[..., None]
    first = np.broadcast_to(np.maximum(places - reach, 0), mask.shape)
    end = np.broadcast_to(np.minimum(places + reach + 1, size), mask.shape)
    return np.take_along_axis(seen, end, axis=-1) > np.take_along_axis(seen, first, axis=-1)


def split_runs(seen: Mask, contradicted: Mask | None = None) -> list[Array]:
    """List the indices at which one series is `seen`, split wherever it is `contradicted` between two.

    A place that is neither, such as a gap in the data, does not end a run. By default every other place does.
    """
    index = np.flatnonzero(seen)
    if len(index) == 0:
        return []
    breaks = np.cumsum(~seen if contradicted is None else contradicted)
    return np.split(index, np.flatnonzero(np.diff(breaks[index])) + 1)
