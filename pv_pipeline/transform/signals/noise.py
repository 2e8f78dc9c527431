"""The noise floor: the power under which a reading may be only an offset or a standby draw."""

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, highest


def noise_floor_kw(size_kw: Array | float = 0, *, fraction: float = 0.01, min_kw: float = 0.0005) -> Array:
    """Return the noise floor of a device or a site of this size. A size of 0 is unknown.

    `min_kw` is low enough that a small roof whose kW were taken for W still stands above it.
    """
    return np.maximum(fraction * np.asarray(size_kw), min_kw)


def is_producing(kw: Array, size_kw: Array | float) -> Mask:
    """Mark the power that is above the noise floor."""
    return kw > noise_floor_kw(size_kw)


def is_well_above_noise(kw: Array, size_kw: Array | float, *, min_times_floor: float = 10) -> Mask:
    """Mark the (..., window) series whose peak is far enough above the noise floor to test their balance.

    Under snow or deep cloud, offsets and an inverter's own draw outweigh what it makes.
    """
    return highest(kw) > min_times_floor * noise_floor_kw(size_kw)
