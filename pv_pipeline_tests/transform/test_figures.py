"""The daily figures, on days built from arrays."""

import numpy as np
import pytest

from pv_pipeline.channels.channel import Channel
from pv_pipeline_tests.support import near
from pv_pipeline_tests.transform.days import analysed, changed, channel, codes, hours


def test_energy_and_import_are_kept_apart():
    day = analysed(channel("ac_power", hours(120, 180, -6))).figures
    assert (*day.ac_energy_kwh, *day.ac_import_kwh, *day.peak_ac_kw) == near(300, 6, 180)
    assert (*day.specific_yield, *day.capacity_factor, *day.completeness) == near(1, 1 / 24, 1 / 8)


def test_the_ratios_count_only_windows_with_power_and_light():
    ripple = 1e-3 * (-1) ** np.arange(288)
    found = analysed(
        channel("ac_power", hours(216, 50, np.nan, 50) + ripple),
        channel("poa", hours(1000, 19, 1000, np.nan) + ripple),
        channel("module_temperature", 50),
        temperature_coefficient_pct=-0.4,
    )
    assert (*found.figures.performance_ratio, *found.figures.performance_ratio_stc) == near(0.72, 0.8)
    assert found.notices == []


@pytest.mark.parametrize(
    ("kw", "code"), [(400, "ratio_too_high"), (1, "ratio_too_low"), (-200, "import_in_sunshine")]
)
def test_an_impossible_ratio_is_warned_of(kw, code):
    assert codes(analysed(channel("ac_power", hours(kw)), channel("poa", hours(1000))).notices) == [code]


def test_the_meter_leads_and_the_inverters_fill_its_gaps():
    power = analysed(
        channel("ac_power", hours(19, np.nan, np.nan), "m", "meter"),
        channel("ac_power", hours(10, 10, 10), "a", "inverter"),
        channel("ac_power", hours(10, 10, np.nan), "b", "inverter"),
    ).clean.power
    np.testing.assert_equal(power.ac.kw[0], hours(19, 20, 10))
    np.testing.assert_equal(power.device_share[0], np.nan_to_num(hours(1, 1, 0.5)))


def test_phases_are_added_only_where_all_report():
    phases = {"a": hours(1, 1), "b": hours(2, 2), "c": hours(3, np.nan)}
    found = analysed(*(channel("ac_power", kw, "m", "meter", part) for part, kw in phases.items()))
    np.testing.assert_equal(found.clean.power.ac.kw[0], hours(6))


def test_two_meters_at_once_are_not_chosen_between():
    found = analysed(*(channel("ac_power", hours(5), name, "meter") for name in "ab"))
    assert np.isnan(found.figures.ac_energy_kwh).all() and codes(found.notices) == ["rival_site_channels"]


def test_efficiency_is_over_the_windows_with_both_sides():
    sides = {"ac_power": hours(9, 9), "dc_voltage": hours(500), "dc_current": hours(20)}
    each = analysed(
        *(channel(quantity, values, "a", "inverter") for quantity, values in sides.items())
    ).inverters
    assert (each.ac_energy_kwh.item(), each.dc_energy_kwh.item(), each.efficiency.item()) == near(18, 10, 0.9)


def test_telemetry_devices_add_up():
    series = {
        "a.load_power": hours(1, 2),
        "b.load_power": hours(4),
        "a.battery_voltage": hours(50, 47),
        "a.bus_fault": changed(hours(0), 120, 123, 1),
    }
    day = analysed(
        *((Channel(n, "other", device=n[0], is_telemetry=True), v) for n, v in series.items())
    ).offgrid
    assert (*day.load_kwh, *day.battery_min_volts, *day.bus_fault_minutes) == near(7, 47, 15)
    assert day.completeness.item() == near(1.5 / 24) and np.isnan(day.pv_kwh).all()
    assert analysed(channel("poa", hours(1))).offgrid is None
