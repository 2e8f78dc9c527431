"""Cuts a noisy daily series into level and sloping pieces, by optimal partitioning."""

from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import Array

_LONGEST = 120  # points; it keeps the work in step with the length of the series
_SHORTEST_SLOPE = 8
_PIECE, _SLOPE = 18, 7  # what each costs, in squared standard errors


class Segment(NamedTuple):
    rows: slice
    fit: Array
    error: float  # the standard error of its mean


def partition(days: Array, values: Array, errors: Array) -> list[Segment]:
    """`days` rise, and `errors` are the values' standard errors."""
    t, y, w = (days - days[0]).astype(float), values - values.mean(), errors**-2
    sums = np.pad(np.cumsum([w, w * t, w * y, w * t * t, w * t * y, w * y * y], axis=1), ((0, 0), (1, 0)))
    ends, lengths = np.arange(1, len(t) + 1)[:, None], np.arange(min(len(t), _LONGEST), 0, -1)
    n, st, sy, tt, ty, yy = sums[:, ends] - sums[:, np.maximum(ends - lengths, 0)]
    tt, ty = np.maximum(tt - st * st / n, 1e-9), ty - st * sy / n
    gain = np.where(lengths >= _SHORTEST_SLOPE, ty * ty / tt - _SLOPE, 0)
    costs = yy - sy * sy / n - np.maximum(gain, 0) + _PIECE
    best, chosen = np.append(np.full(len(lengths) - 1, np.inf), np.zeros(len(t) + 1)), np.zeros(len(t), int)
    for end, own in enumerate(costs):
        totals = best[end : end + len(lengths)] + own
        chosen[end] = pick = totals.argmin()
        best[end + len(lengths)] = totals[pick]
    found, end = [], len(t)
    while end:
        at = end - 1, chosen[end - 1]
        rows, slope = slice(end - lengths[at[1]], end), ty[at] / tt[at] if gain[at] > 0 else 0
        found.append(
            Segment(rows, values.mean() + sy[at] / n[at] + slope * (t[rows] - st[at] / n[at]), n[at] ** -0.5)
        )
        end = rows.start
    return found[::-1]
