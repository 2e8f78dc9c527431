"""The sun's position, by the series of J. W. Spencer.

The source is "Fourier series representation of the position of the sun", Search 2 (5), 1971, with the
corrected constant that pvlib uses. It is within about half a degree, and ignores refraction. It is written
out here, and tested against pvlib, because importing pvlib costs each worker process a second.
"""

from functools import lru_cache

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.transform.rollup.windows import Grid
from pv_pipeline.transform.system import Location

DAYLIGHT_DEGREES = 10
"""Above this elevation a sound array produces, even under cloud."""

DAYLIGHT_W_M2 = 50
"""This irradiance marks daylight where there is a sensor."""

# Each series is a constant, then the cosine and sine terms of each harmonic of the year, in radians.
_EQUATION_OF_TIME = np.array([0.0000075, 0.001868, -0.032077, -0.014615, -0.040849, 0, 0])
_DECLINATION = np.array([0.006918, -0.399912, 0.070257, -0.006758, 0.000907, -0.002697, 0.00148])


def elevation(location: Location, grid: Grid) -> np.ndarray | None:
    """Return the elevation in degrees at the middle of each window, or None if the site has no position."""
    if location.latitude is None or location.longitude is None:
        return None
    return _elevation(location.latitude, location.longitude, grid)


def elevation_in_zone(location: Location, grid: Grid) -> np.ndarray | None:
    """Return the elevation at the main city of the site's time zone, if that has one."""
    return _elevation(*location.zone_position, grid) if location.zone_position else None


@lru_cache(maxsize=1024)  # the flags and the diagnosis each ask for the same days
def _elevation(latitude: float, longitude: float, grid: Grid) -> np.ndarray:
    degrees = np.degrees(np.arcsin(direction(latitude, longitude, grid)[2]))
    degrees.flags.writeable = False  # callers share it
    return degrees


@lru_cache(maxsize=16)
def direction(latitude: float, longitude: float, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the unit vector towards the sun in each window: east, north and up."""
    days = (grid.middles - grid.start // clock.DAY * clock.DAY) / clock.DAY  # since a UTC midnight
    year_angle = 2 * np.pi / 365 * (clock.utc(grid.start).timetuple().tm_yday - 1 + days)
    terms = np.ones((len(_DECLINATION), grid.size))
    harmonics = np.outer((1, 2, 3), year_angle)
    terms[1::2], terms[2::2] = np.cos(harmonics), np.sin(harmonics)
    declination, phi = _DECLINATION @ terms, np.radians(latitude)
    hour_angle = 2 * np.pi * days + np.radians(longitude - 180) + _EQUATION_OF_TIME @ terms
    across, along = np.cos(declination) * np.cos(hour_angle), np.sin(declination)
    return (
        -np.cos(declination) * np.sin(hour_angle),
        np.cos(phi) * along - np.sin(phi) * across,
        np.cos(phi) * across + np.sin(phi) * along,
    )
