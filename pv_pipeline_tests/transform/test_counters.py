import re

import numpy as np
import pytest

from pv_pipeline.base.clock import DAY, WINDOW
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.grid import DayGrid
from pv_pipeline.transform.rollup import counters
from pv_pipeline_tests.support import SITE, near, table

COUNTER = SITE + 'channels.e = { quantity = "ac_energy_total", unit = "kWh" }\n'
RISING = list(range(5000, 5025))


@pytest.mark.parametrize("capacity", ["", "dc_capacity_kw = 20"])
@pytest.mark.parametrize(
    ("readings", "kwh"),
    [
        (RISING, 24),
        (RISING[:8] + [0, 0, 0] + RISING[11:], 24),
        (RISING[:8] + [17, 3] + RISING[10:], 24),
        (RISING[:8] + [None] * 9 + RISING[17:], 24),
        (RISING[:8] + [999_999] + RISING[9:], 24),
        (RISING[:13] + list(range(1, 13)), 24),
        (RISING[:13] + list(range(700, 712)), 23),
        (RISING[:13] + list(range(90_000, 90_012)), 23),
        ([0, 0] + RISING[2:], 22),
    ],
    ids=[
        "plain",
        "dropout",
        "noisy dropout",
        "gap",
        "glitch",
        "reset",
        "lower meter",
        "higher meter",
        "starts dropped",
    ],
)
def test_no_spike_and_no_energy_lost(data, readings, kwh, capacity):
    data.sites(COUNTER + capacity).land("s/a.csv", table(e=readings)).run()
    assert data.daily("ac_energy_kwh, peak_ac_kw") == [near(kwh, 12)]


def test_a_daily_counter_that_regains_its_level_is_not_a_dropout(data):
    shape = np.cumsum(np.maximum(np.sin(np.pi * (np.arange(96) - 24) / 48), 0))
    readings = [round(size * kwh / shape[-1], 3) for size in (10, 30, 2, 25) for kwh in shape]
    data.sites(COUNTER).land("s/a.csv", table("2024-03-01", 15, e=readings)).run()
    assert data.daily() == near([10, 30, 2, 25])


def test_a_gap_is_spread_across_days_whichever_arrives_first(data):
    data.sites(COUNTER).land("s/b.csv", table("2024-03-03 01:00", 60, e=[1050, 1051])).run()
    data.land("s/a.csv", table("2024-02-29 22:00", 60, e=[999, 1000])).run()
    assert data.daily() == near([2, 24, 24, 2])


def test_spread_energy_moves_no_ratio(data):
    content = table(e=[0, 1, 2, None, None, None, 3, 4], poa=[600, 600, 600, 0, 0, 0, 600, 600])
    assert data.sites(COUNTER + "dc_capacity_kw = 25").land("s/a.csv", content).run().daily(
        "performance_ratio"
    ) == [near(0.8)]


@pytest.mark.parametrize(
    "columns", [{"energy_kwh": RISING}, {"total_energy_kwh": [3, 1, 4, 1, 5, 2, 6, 2, 5, 3]}]
)
def test_energy_that_belies_its_name_is_not_used(data, columns):
    assert data.sites().land("s/a.csv", table(**columns)).run().daily() == [None]
    line = re.search(r"or add (.*) under", data.said)[1]
    wanted = RISING[-1] - RISING[0] if "energy_kwh" in columns else 32
    assert data.sites(f"{SITE}channels.{line}").run().daily() == [near(wanted)]


def test_a_counter_of_whole_kwh_on_a_small_roof_keeps_its_energy(data):
    shape = np.cumsum(np.maximum(np.sin(np.pi * (np.arange(288) - 72) / 144), 0))
    readings = [int(size * kwh / shape[-1] + 1e-9) for size in (20, 25) for kwh in shape]
    data.sites(COUNTER + "dc_capacity_kw = 4").land("s/a.csv", table("2024-03-01", e=readings)).run()
    assert data.daily() == near([20, 25]) and max(data.daily("peak_ac_kw")) <= 6


def to_power(windows, kwh):
    """Power from readings at the starts of the given windows, at a site that can make 30 kW."""
    return counters.to_power(np.array(windows) * WINDOW, np.array(kwh, float), WINDOW, 30, DayGrid(0, DAY))


@pytest.mark.parametrize(
    ("values", "never", "often"),
    [
        ([1, 2, np.nan, 3, 4], True, False),
        ([1, 1, 1, 2], False, False),
        ([1, 2, 3, 0, 1, 2], False, False),
        ([3, 1, 4, 1, 5, 2, 6, 2], False, True),
    ],
)
def test_a_counter_is_told_from_energy_per_interval(values, never, often):
    values = np.array(values, float)
    afternoon = np.arange(len(values)) * WINDOW + DAY // 2
    assert counters.is_like_counter(afternoon, values[None], np.array([np.inf])).tolist() == [never]
    assert counters.often_falls(values) == often


def test_a_gap_is_spread_evenly_and_flagged():
    found, refused = to_power([0, 1, 4, 5], [10, 11, 12.5, 14.5])
    np.testing.assert_allclose(found.mean[0, :6], [12, 6, 6, 6, 24, np.nan])
    assert np.flatnonzero(found.flags[0] & Flag.SPREAD).tolist() == [1, 2, 3] and refused == 0


def test_a_rise_beyond_the_limit_is_left_out_and_counted():
    found, refused = to_power(range(4), [10, 11, 500, 501])
    np.testing.assert_allclose(found.mean[0, :3], [12, np.nan, 12])
    assert refused == 1


@pytest.mark.parametrize(("days", "is_spread"), [(6, True), (7, False)])
def test_a_gap_of_over_six_days_is_left_out(days, is_spread):
    found, _ = to_power([0, 288 * days], [10, 100])
    assert (~np.isnan(found.mean) == is_spread).all()
