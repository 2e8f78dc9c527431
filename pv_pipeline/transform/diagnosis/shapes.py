"""Only devices and sensors of the same daily shape are peers. An east face is no measure of a west one."""

import numpy as np

from pv_pipeline.base.arrays import median, ratio
from pv_pipeline.base.clock import WINDOWS_PER_HOUR

_APART = 0.4 * WINDOWS_PER_HOUR  # between the middles of two days' energy
_LEAD, _LEADING_WINDOWS = 1.1, 3 * WINDOWS_PER_HOUR // 2
_LIT = 0.15  # of the highest value


def alike(values: np.ndarray) -> list[np.ndarray]:
    """Group the rows of a day's matrix by their shape.

    A fault also moves a day's middle, but only another orientation is well ahead for a part of the day.
    """
    rows = np.arange(len(values))
    if len(rows) < 2:
        return [rows]
    filled = np.fmax(np.where(np.isnan(values), median(values), values), 0)
    middles = ratio(filled @ np.arange(values.shape[1]), filled.sum(axis=1))
    order = np.argsort(middles)  # NaN sorts last
    gaps = np.nan_to_num(np.diff(middles[order]))
    if gaps.max() < _APART:
        return [rows]
    early, late = np.split(order, [gaps.argmax() + 1])
    first, second = median(values[early]), median(values[late])
    lit = (np.fmax(first, second) > _LIT * np.fmax.reduce(values, axis=None)) & (
        np.minimum(first, second) > 0
    )
    leads = (
        np.count_nonzero(lit & (one > _LEAD * other)) for one, other in ((first, second), (second, first))
    )
    if min(leads) < _LEADING_WINDOWS:
        return [rows]
    return [np.sort(side[group]) for side in (early, late) for group in alike(values[side])]
