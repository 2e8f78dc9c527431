"""Energy from 5-minute mean power."""

import numpy as np

from pv_pipeline.base.arrays import Array, is_known, only, ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR


def energy_kwh(kw: Array) -> Array:
    """Return the energy of each (..., window) series.

    Negative power counts as 0; no known power gives NaN.
    """
    return total(np.maximum(kw, 0)) / WINDOWS_PER_HOUR


def efficiency(ac_kw: Array, dc_kw: Array) -> Array:
    """Return the AC energy over the DC energy of each (..., window) series, in the windows that have both."""
    has_both = is_known(ac_kw) & is_known(dc_kw)
    return ratio(energy_kwh(only(ac_kw, has_both)), energy_kwh(only(dc_kw, has_both)))
