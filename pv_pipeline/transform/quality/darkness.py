"""When the sun is surely down at a site, and when it is at its highest."""

from functools import lru_cache

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.transform import sun
from pv_pipeline.transform.rollup.windows import Grid
from pv_pipeline.transform.system import Location

DOUBT_HOURS = 3
"""A site's noon may lie so far from its time zone's."""

_DARK_DEGREES = -6  # the end of civil twilight
_LONGEST_HALF_DAY = 8  # hours, where not even the latitude is known


def noon(location: Location, grid: Grid) -> int | None:
    """Give the instant of the mean sun's noon. A site in UTC with no position could be anywhere."""
    longitude = (
        location.longitude if location.longitude is not None else (location.zone_position or (0, None))[1]
    )
    if longitude is None:
        return grid.start + clock.DAY // 2 if clock.offset_at(grid.start, location.zone) else None
    at_greenwich = clock.DAY // 2 - round(longitude / 15 * clock.HOUR)
    return grid.start + (at_greenwich - grid.start) % clock.DAY


def hours_from_noon(location: Location, grid: Grid) -> np.ndarray | None:
    """Give each window's distance from noon, from -12 to 12."""
    middle = noon(location, grid)
    return None if middle is None else ((grid.middles - middle) / clock.HOUR + 12) % 24 - 12


@lru_cache(maxsize=64)
def dark(location: Location, grid: Grid) -> np.ndarray:
    """Mark the windows in which no array can make anything."""
    if (elevation := sun.elevation(location, grid)) is not None:
        return elevation < _DARK_DEGREES
    if (elevation := sun.elevation_in_zone(location, grid)) is not None:
        shift = DOUBT_HOURS * clock.WINDOWS_PER_HOUR
        return np.maximum(np.roll(elevation, shift), np.roll(elevation, -shift)).clip(elevation) < 0
    hours = hours_from_noon(location, grid)
    return np.zeros(grid.size, bool) if hours is None else abs(hours) > _LONGEST_HALF_DAY + DOUBT_HOURS


@lru_cache(maxsize=64)
def dark_or_midnight(location: Location, grid: Grid) -> np.ndarray:
    """With no position, also mark the day's first and last hour, if the sun is down in its zone's city."""
    elevation = sun.elevation_in_zone(location, grid) if location.longitude is None else None
    if elevation is None:
        return dark(location, grid)
    is_near = np.roll(np.arange(grid.size) < 2 * clock.WINDOWS_PER_HOUR, -clock.WINDOWS_PER_HOUR)
    return dark(location, grid) | (is_near & (elevation < 0))
