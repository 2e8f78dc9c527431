"""The words for a period, which follow it as it grows."""

import numpy as np

from pv_pipeline.base.arrays import Array

_LATELY = 3  # days
_CHANGED = 0.03


def shortfall(shares: Array) -> str:
    return f"{shares.mean():.0%} less"


def trend(shares: Array) -> str:
    last = float(np.median(shares[-_LATELY:]))
    return f", and {last:.0%} less in its last days" if abs(last - shares.mean()) > _CHANGED else ""
