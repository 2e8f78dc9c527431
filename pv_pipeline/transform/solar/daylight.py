"""When it is day at a site. Every step asks here, and each function answers one question.

| Question                        | Function          | The sun's elevation |
|---------------------------------|-------------------|---------------------|
| Can no array make anything?     | `is_dark`         | Under -6°           |
| Has the sun set?                | `is_night`        | Under 0°            |
| Should a logger be awake?       | `is_logging_time` | Over 3°             |
| Should an array be producing?   | `is_daylight`     | Over 10°            |

All masks are (day, window).
"""

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, at, first_index, highest, is_known, last_index
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.solar.position import Sun

DAYLIGHT_W_M2 = 50
"""From this irradiance on, a sound array produces."""

DARK_W_M2 = 5
"""Under this irradiance, a sensor sees no more than its own offset."""

MAX_NOON_OFFSET_HOURS = 3
"""A site's solar noon may lie so far from that of its time zone."""


def is_daylight(elevation_deg: Array, irradiance_w_m2: Array, *, min_elevation_deg: float = 10) -> Mask:
    """Mark the windows in which a sound array produces: by the irradiance where known, else by the sun."""
    return np.where(
        is_known(irradiance_w_m2), irradiance_w_m2 >= DAYLIGHT_W_M2, elevation_deg > min_elevation_deg
    )


def is_night(sun: Sun, irradiance_w_m2: Array) -> Mask:
    """Mark the windows in which the sun is down; with no position, those in which the sensors see nothing."""
    return sun.elevation_deg < 0 if sun.has_position else irradiance_w_m2 < DARK_W_M2


def is_dark(sun: Sun, *, twilight_deg: float = -6, max_half_day_hours: float = 8) -> Mask:
    """Mark the windows in which no array can make anything.

    With a position, those are beyond civil twilight. With none, the sun must be down in the zone's city even
    if the site's noon is `MAX_NOON_OFFSET_HOURS` earlier or later.
    """
    if sun.has_position:
        return sun.elevation_deg < twilight_deg
    if sun.location.zone_position:
        is_down, shift = sun.rough_elevation_deg < 0, MAX_NOON_OFFSET_HOURS * WINDOWS_PER_HOUR
        return is_down & np.roll(is_down, shift, axis=-1) & np.roll(is_down, -shift, axis=-1)
    return abs(sun.hours_from_noon) > max_half_day_hours + MAX_NOON_OFFSET_HOURS


def is_logging_time(
    sun: Sun,
    ac_kw: Array,
    *,
    min_elevation_deg: float = 3,
    max_dawn_fraction: float = 0.1,
    max_dawn_offset_hours: float = 2,
) -> Mask:
    """Mark the windows in which even a logger that runs on the array is awake.

    With no position, the sun is that of the zone's city, or else is up from 06:00 to 18:00. The site's own
    day may then be shorter. It starts at a first reading of `ac_kw` that is under `max_dawn_fraction` of the
    day's peak and within `max_dawn_offset_hours` of that sunrise, and it ends likewise.
    """
    is_up = sun.rough_elevation_deg > min_elevation_deg
    if sun.has_position:
        return is_up
    windows = np.arange(sun.grid.size)
    if not sun.location.zone_position:
        is_up = np.broadcast_to(
            (windows >= 6 * WINDOWS_PER_HOUR) & (windows < 18 * WINDOWS_PER_HOUR), is_up.shape
        )
    first, last = first_index(is_known(ac_kw)), last_index(is_known(ac_kw))
    dawn_kw, slack = max_dawn_fraction * highest(ac_kw), max_dawn_offset_hours * WINDOWS_PER_HOUR
    starts_at_dawn = (at(ac_kw, first) <= dawn_kw) & (first <= first_index(is_up) + slack)
    ends_at_dusk = (at(ac_kw, last) <= dawn_kw) & (last >= last_index(is_up) - slack)
    is_before = starts_at_dawn[:, None] & (windows < first[:, None])
    is_after = ends_at_dusk[:, None] & (windows > last[:, None])
    return is_up & ~is_before & ~is_after
