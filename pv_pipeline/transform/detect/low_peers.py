"""Devices that are low beside their peers: over a day, or much lower for hours."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import Array, count, is_known, ratio, sum_where
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.signals.runs import split_runs


def low_beside_peers(
    values: Array,
    reference: Array,
    daily_limit: float,
    *,
    hourly_limit: float = 0.85,
    min_hours: float = 2,
    smoothing_windows: int = 7,
    min_bright_fraction: float = 0.6,
) -> Iterator[tuple[tuple[int, ...], Array, float]]:
    """Yield the index of each low series, its windows, and its ratio to the reference in them.

    The arrays are (..., window). A series is low under `daily_limit` of its reference over the day, or under
    `hourly_limit` for `min_hours`. Shade from a neighbour comes with a low sun, so such a part of a day must
    reach `min_bright_fraction` of the reference's peak. A running median rides out a cloud's shadow crossing
    the site.
    """
    relative, min_windows = values / reference, min_hours * WINDOWS_PER_HOUR
    known = is_known(relative)
    is_low_all_day = ratio(sum_where(values, known), sum_where(reference, known)) < daily_limit
    is_suspect = (is_low_all_day | (count(relative < hourly_limit) >= min_windows)) & (
        count(known) >= min_windows
    )
    for index in map(tuple, np.argwhere(is_suspect).tolist()):
        judged, peers = np.flatnonzero(known[index]), reference[index]
        padded = np.pad(relative[index][judged], smoothing_windows // 2, mode="edge")
        smooth = np.median(np.lib.stride_tricks.sliding_window_view(padded, smoothing_windows), axis=1)
        if is_low_all_day[index]:
            low = np.flatnonzero(smooth < (1 + daily_limit) / 2)
        else:
            is_bright = peers[judged] >= min_bright_fraction * peers[judged].max()
            runs = [
                run
                for run in split_runs(smooth < hourly_limit)
                if len(run) >= min_windows and is_bright[run].any()
            ]
            low = np.concatenate([np.empty(0, int), *runs])
        if len(low) >= min_windows / 2:
            windows = judged[low[0] : low[-1] + 1]
            yield index, windows, values[index][windows].sum() / peers[windows].sum()
