"""The hour around which a day's energy lies.

It is a circular mean on a 24-hour dial, because a day on a wrong clock can wrap around midnight.
"""

import numpy as np

from pv_pipeline.base.arrays import Array, ratio


def day_centre(weights: Array, hours: Array) -> Array:
    """Return the weighted mean of `hours` on a 24-hour dial, as a complex number.

    `weights` is (..., window), such as power. Negative and unknown weights count as 0, and a series with no
    weight gives NaN. `centre_hours` reads the hour from the result. Its absolute value says how concentrated
    the day is: 0 for a constant load, and about 0.8 for an array under a clear sky.
    """
    weights, angle = np.fmax(weights, 0), 2 * np.pi * hours / 24
    cos, sin = (
        ratio((weights * wave(angle)).sum(axis=-1), weights.sum(axis=-1)) for wave in (np.cos, np.sin)
    )
    return cos + 1j * sin


def centre_hours(centre: Array) -> Array:
    """Return the hour, from -12 to 12, at which a result of `day_centre` points."""
    return np.angle(centre) * 12 / np.pi


def hours_apart(hours: Array | float, reference_hours: Array | float) -> Array:
    """Return how long after `reference_hours` each of `hours` lies on the dial, from -12 to 12."""
    return (np.subtract(hours, reference_hours) + 12) % 24 - 12
