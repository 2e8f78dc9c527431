import numpy as np
import pandas as pd
import pytest
from pvlib import solarposition

from pv_pipeline.transform import sun
from pv_pipeline.transform.rollup.windows import Grid
from pv_pipeline.transform.system import Location

PLACES = [("America/Denver", 39.7, -105.2), ("Australia/Sydney", -33.9, 151.2), ("Europe/Oslo", 69.6, 19.0)]


@pytest.mark.parametrize("day", ["2023-01-01", "2023-03-12", "2024-06-21", "2024-12-31"])
@pytest.mark.parametrize(("zone", "latitude", "longitude"), PLACES)
def test_the_elevation_is_pvlibs(zone, latitude, longitude, day):
    grid = Grid.of(day, zone)
    ours = sun.elevation(Location("s", zone, latitude, longitude, None), grid)
    times = pd.to_datetime(grid.middles, unit="us", utc=True)
    days = ((times - times[0].normalize()) / pd.Timedelta(days=1)).to_numpy()
    day_of_year = times[0].day_of_year + days
    minutes = 1440 * days + solarposition.equation_of_time_spencer71(day_of_year)
    zenith = solarposition.solar_zenith_analytical(
        np.radians(latitude),
        np.radians(minutes / 4 + longitude - 180),
        solarposition.declination_spencer71(day_of_year),
    )
    np.testing.assert_allclose(ours, 90 - np.degrees(zenith), rtol=0, atol=1e-9)
    np.testing.assert_allclose(
        ours, solarposition.spa_python(times, latitude, longitude)["elevation"], atol=0.5
    )


def test_a_site_with_no_position_has_no_elevation():
    assert sun.elevation(Location("s", "UTC", None, None, None), Grid.of("2024-01-01", "UTC")) is None
