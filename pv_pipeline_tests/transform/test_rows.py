"""Rows that are not even samples: a day or a month each, uneven, or logged on change."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pv_pipeline.base.clock import DAY, HOUR, SECOND, WINDOW
from pv_pipeline.transform.grid import DayGrid
from pv_pipeline.transform.rollup import intervals
from pv_pipeline_tests import roofs
from pv_pipeline_tests.roofs import csv, daily, kwh
from pv_pipeline_tests.support import Data, near

pytestmark = pytest.mark.xdist_group("rows")
PV, TIMES = roofs.sun(), roofs.stamps()
ENERGIES = [20.0, 31.0, 12.0, 25.0, 9.0, 30.0]
DAYS = [date(2024, 3, 28) + timedelta(n) for n in range(6)]  # over a month's end, and a change of clocks
COUNTER = 5000 + np.cumsum(ENERGIES)


def rows(header, times, values):
    return header + "\n" + "".join(f"{time},{value}\n" for time, value in zip(times, values, strict=True))


def uneven(label):
    """Rows of 5 to 40 minutes, each with the energy since the row before or until the next."""
    fine, cuts = roofs.sun(5), np.cumsum(np.random.default_rng(2).choice([1, 1, 1, 1, 4, 8], 300))
    cuts = np.union1d([0, 288], cuts[cuts < 576])
    energies = np.add.reduceat(fine, cuts) / 12
    return rows("Time,Yield (kWh)", np.array(roofs.stamps(5))[cuts], np.roll(energies, label == "end"))


CHANGED = np.flatnonzero(np.diff(np.minimum(PV, 3), prepend=-1))
AWAKE = [n for n, kw in enumerate(PV) if kw > 0 and not (n >= 96 and 11 <= TIMES[n].hour < 14)]
ASLEEP = rows("Time,Power (kW)", np.array(TIMES)[AWAKE], PV[AWAKE])
DAILY = {
    "dates": rows("Date,Yield (kWh)", DAYS, ENERGIES),
    "total_of_day": rows("Date,Total yield (kWh)", DAYS, ENERGIES),
    "local_midnights": rows(
        "Date,Yield (kWh)", [f"{day - timedelta(1)}T23:00:00Z" for day in DAYS], ENERGIES
    ),
    "closing_counter": rows("Date,Total yield (kWh)", [DAYS[0] - timedelta(1), *DAYS], [5000, *COUNTER]),
    "opening_counter": rows(
        "Time,Total yield (kWh)", [f"{d} 00:00" for d in [*DAYS, "2024-04-03"]], [5000, *COUNTER]
    ),
}
SITES = DAILY | {
    "both": {
        "days.csv": rows("Date,Yield (kWh)", ["2024-04-13", "2024-04-14"], [1, 2]),
        "fine.csv": csv({"Power (kW)": PV[:140]}),
    },
    "months": {
        "months.csv": rows("Month,Yield (kWh)", ["2024-02", "2024-03", "2024-04"], [300, 480, 600]),
        "days.csv": rows("Date,Yield (kWh)", [date(2024, 2, n) for n in range(1, 30)] + DAYS[:1], [10] * 30),
    },
    "watt_hours": rows("Date,Yield (kWh)", DAYS, np.array(ENERGIES) * 1000),
    "uneven_start": uneven("start"),
    "uneven_end": uneven("end"),
    "hole": csv({"Yield (kWh)": np.where((np.arange(192) // 2 == 24), np.nan, PV / 4)}),
    "morning": csv({"Energy (kWh)": PV[:44] / 4}),
    "counter_morning": csv({"Energy (kWh)": PV.reshape(2, -1).cumsum(axis=1).ravel()[:126] / 4}),
    "steps_back": csv({"Total yield (kWh)": np.cumsum(PV[:96]) / 4 - 0.2 * (np.arange(96) > 80)}),
    "on_change": {
        "a.csv": rows("Time,Power (kW)", np.array(TIMES)[CHANGED], np.minimum(PV, 3)[CHANGED]),
        "toml": 'logging = "on_change"',
    },
    "log_stops": {
        "a.csv": rows(
            "Time,Power (kW)", ["2024-04-13 11:00", "2024-04-13 12:00", "2024-04-15 12:00"], [3, 4, 0]
        ),
        "toml": 'logging = "on_change"',
    },
    "asleep": {"a.csv": ASLEEP, "toml": "latitude = 0\nlongitude = 30"},
    "asleep_anywhere": ASLEEP,
    "changed": {
        "a.csv": csv({"P": PV * np.repeat([1, 2000], 96)}),
        "toml": 'channels.P = { quantity = "ac_power", unit = "kW" }\nchanges = [{ from = 2024-04-14, '
        'dc_capacity_kw = 12, clock = "UTC", channels.P = { quantity = "ac_power", unit = "W" } }]',
    },
}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return roofs.fleet(Data(tmp_path_factory.mktemp("rows")), SITES).run()


def monthly(fleet, site):
    columns = "ac_energy_kwh, specific_yield, days"
    return fleet.rows(
        f"SELECT {columns} FROM marts.site_monthly WHERE site_id = '{site}' AND ac_energy_kwh > 0"
    )


@pytest.mark.parametrize("site", DAILY)
def test_a_row_a_day_fills_the_days_and_months_and_makes_no_windows(fleet, site):
    found = {day: energy for day, energy in daily(fleet, site, "local_date, ac_energy_kwh") if energy}
    assert found == near(dict(zip(DAYS, ENERGIES, strict=True)))
    assert [row[:2] for row in monthly(fleet, site)] == [near(88, 88 / 6), near(39, 39 / 6)]
    assert fleet.rows(f"FROM analytics.rollup_5min WHERE site_id = '{site}'") == []


def test_a_total_gives_way_to_finer_rows_that_cover_it(fleet):
    assert daily(fleet, "both") == near(kwh(PV)[0], 2)
    assert monthly(fleet, "months") == [near(290, 290 / 6, 29), (480, 80, 1), (600, 100, 0)]


def test_a_day_cannot_hold_more_than_the_site_can_make(fleet):
    assert daily(fleet, "watt_hours") == [None] * 6 and "more energy in a day" in fleet.said


@pytest.mark.parametrize("site", ["uneven_start", "uneven_end"])
def test_uneven_rows_keep_their_energy_and_their_power(fleet, site):
    assert daily(fleet, site) == near(kwh(roofs.sun(5), 5))
    assert daily(fleet, site, "peak_ac_kw") == near(5, 4.5, rel=0.01)


def test_a_hole_in_even_rows_stays_a_hole(fleet):
    assert daily(fleet, "hole", "ac_energy_kwh, completeness")[0] == near(
        kwh(PV)[0] - PV[48:50].sum() / 4, 94 / 96
    )


def test_a_rising_morning_is_energy_unless_other_days_show_a_counter(fleet):
    assert daily(fleet, "morning") == [near(PV[:44].sum() / 4)]
    assert daily(fleet, "counter_morning") == [None, None]


def test_a_small_step_back_is_no_reset(fleet):
    assert daily(fleet, "steps_back") == [near(kwh(PV)[0])]


def test_a_value_logged_on_change_lasts(fleet):
    assert daily(fleet, "on_change") == near(kwh(np.minimum(PV, 3)))
    assert daily(fleet, "on_change", "completeness")[0] == 1
    assert daily(fleet, "log_stops")[0] == near(3 + 4 / 12) and not any(daily(fleet, "log_stops")[1:])


@pytest.mark.parametrize("site", ["asleep", "asleep_anywhere"])
def test_a_logger_that_sleeps_has_missed_nothing(fleet, site):
    assert daily(fleet, site, "daylight_completeness") == pytest.approx([1, 0.75], abs=0.02)
    assert daily(fleet, site, "completeness")[0] < 0.5


def test_changes_hold_from_their_day(fleet):
    assert daily(fleet, "changed", "specific_yield")[:2] == near([energy / 6 for energy in kwh(PV)])
    noons = "SELECT hour(arg_max(local_time, ac_power_kw)) FROM marts.site_5min WHERE site_id = 'changed'"
    assert fleet.rows(f"{noons} AND ac_power_kw > 0 GROUP BY local_date ORDER BY local_date") == [
        (12,),
        (14,),
    ]


@given(
    st.dictionaries(st.integers(0, 86_399), st.floats(0, 10), min_size=1, max_size=60),
    st.sampled_from([60 * SECOND, WINDOW, 7 * 60 * SECOND, HOUR]),
)
def test_a_day_is_the_sum_of_its_rows(energies, step):
    times, values = map(np.array, zip(*sorted(energies.items()), strict=True))
    grid = DayGrid(0, DAY)
    held = intervals.of_energy(times * SECOND, values, step, grid)
    found = intervals.to_windows(held, grid, conserve=True)
    assert np.nansum(found.mean) / 12 == near(values.sum())
