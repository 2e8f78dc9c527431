"""Where the sun is, from pvlib."""

from functools import lru_cache

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.transform.rollup.windows import Grid
from pv_pipeline.transform.system import Location


def elevation(location: Location, grid: Grid) -> np.ndarray | None:
    """At the middle of each window [deg]; None for a site with no position."""
    if location.latitude is None or location.longitude is None:
        return None
    return _elevation(location.latitude, location.longitude, grid)


@lru_cache(maxsize=8)
def _elevation(latitude: float, longitude: float, grid: Grid) -> np.ndarray:
    # Spencer's series is within half a degree, and a hundred times quicker than the full algorithm.
    from pvlib import solarposition

    times = grid.middles
    day_of_year = (
        clock.utc(grid.start).timetuple().tm_yday + (times - grid.start // clock.DAY * clock.DAY) / clock.DAY
    )
    minutes = times % clock.DAY / clock.MINUTE + solarposition.equation_of_time_spencer71(day_of_year)
    hour_angle = np.radians(minutes / 4 + longitude - 180)
    declination = solarposition.declination_spencer71(day_of_year)
    return 90 - np.degrees(
        solarposition.solar_zenith_analytical(np.radians(latitude), hour_angle, declination)
    )
