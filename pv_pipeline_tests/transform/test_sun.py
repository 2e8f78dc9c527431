import numpy as np
import pandas as pd
import pytest
from pvlib import solarposition, temperature

from pv_pipeline.transform.grid import Grid
from pv_pipeline.transform.solar.position import Sun
from pv_pipeline.transform.solar.temperature import sapm_module
from pv_pipeline.transform.system import Location

PLACES = [("America/Denver", 39.7, -105.2), ("Australia/Sydney", -33.9, 151.2), ("Europe/Oslo", 69.6, 19.0)]


@pytest.mark.parametrize("day", ["2023-01-01", "2023-03-12", "2024-06-21", "2024-12-31"])
@pytest.mark.parametrize(("zone", "latitude", "longitude"), PLACES)
def test_the_elevation_is_pvlibs(zone, latitude, longitude, day):
    grid = Grid.of([day], zone)
    (ours,) = Sun(Location("s", zone, latitude, longitude, None), grid).elevation_deg
    times = pd.to_datetime(grid.middles[0], unit="us", utc=True)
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
    sun = Sun(Location("s", "UTC", None, None, None), Grid.of(["2024-01-01"], "UTC"))
    assert np.isnan(sun.elevation_deg).all()


def test_the_module_temperature_is_pvlibs():
    weather = np.random.default_rng(0).uniform((0, -20, 0), (1200, 45, 15), (100, 3)).T
    rack = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    expected = temperature.sapm_module(*weather, rack["a"], rack["b"])
    np.testing.assert_allclose(sapm_module(*weather), expected, rtol=0, atol=1e-9)
