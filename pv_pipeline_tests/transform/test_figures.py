"""The power and performance kernels, on days built from arrays."""

import numpy as np
import pytest
from pvlib import temperature

from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.performance import figures, offgrid, power
from pv_pipeline_tests.support import near
from pv_pipeline_tests.transform.days import changed, channel, site_day

NOTHING = np.full(288, np.nan)


def hours(*values):
    """A series that holds each value for an hour from ten o'clock, and is unknown outside them."""
    series = NOTHING.copy()
    series[120 : 120 + 12 * len(values)] = np.repeat(values, 12)
    return series


def daily(*series, **options):
    site, said = site_day(series, **options), []
    return figures.daily(site, power.of_site(site, said.append), figures.conditions(site), said.append), said


def test_the_module_temperature_is_pvlibs():
    weather = np.random.default_rng(0).uniform((0, -20, 0), (1200, 45, 15), (100, 3)).T
    rack = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    expected = temperature.sapm_module(*weather, rack["a"], rack["b"])
    np.testing.assert_allclose(figures.module_temperature(*weather), expected, rtol=0, atol=1e-9)


def test_energy_and_import_are_kept_apart():
    found, _ = daily(channel("ac_power", hours(120, 180, -6)))
    assert (found["ac_energy_kwh"], found["ac_import_kwh"], found["peak_ac_kw"]) == near(300, 6, 180)
    assert (found["specific_yield"], found["capacity_factor"], found["completeness"]) == near(
        1, 1 / 24, 1 / 8
    )


def test_the_ratios_count_only_windows_with_power_and_light():
    found, said = daily(
        channel("ac_power", hours(216, 50, np.nan, 50)),
        channel("poa", hours(1000, 19, 1000, np.nan)),
        channel("module_temperature", 50),
        coefficient_pct=-0.4,
    )
    assert (found["performance_ratio"], found["performance_ratio_stc"]) == near(0.72, 0.8) and not said


@pytest.mark.parametrize(("kw", "warning"), [(400, "above 1.2"), (1, "below 0.01"), (-200, "negative")])
def test_an_impossible_ratio_is_warned_of(kw, warning):
    _, (said,) = daily(channel("ac_power", hours(kw)), channel("poa", hours(1000)))
    assert warning in said


def test_expected_power_stops_at_the_ac_capacity():
    site = site_day([channel("poa", hours(500, 1000))], ac_capacity_kw=250)
    columns = figures.five_minute(site, power.of_site(site, pytest.fail), figures.conditions(site))
    np.testing.assert_equal(columns["expected_kw"], hours(150, 250))


def test_the_meter_leads_and_the_inverters_fill_its_gaps():
    site = site_day(
        [
            channel("ac_power", hours(19, np.nan, np.nan), "m", "meter"),
            channel("ac_power", hours(10, 10, 10), "a", "inverter"),
            channel("ac_power", hours(10, 10, np.nan), "b", "inverter"),
        ]
    )
    found = power.of_site(site, pytest.fail)
    np.testing.assert_equal(found.ac.kw, hours(19, 20, 10))
    np.testing.assert_equal(found.share, np.nan_to_num(hours(1, 1, 0.5)))


def test_phases_are_added_only_where_all_report():
    phases = {"a": hours(1, 1), "b": hours(2, 2), "c": hours(3, np.nan)}
    site = site_day([channel("ac_power", kw, "m", "meter", part) for part, kw in phases.items()])
    np.testing.assert_equal(power.of_site(site, pytest.fail).ac.kw, hours(6))


def test_two_meters_at_once_are_not_chosen_between():
    found, (said,) = daily(*(channel("ac_power", hours(5), name, "meter") for name in "ab"))
    assert np.isnan(found["ac_energy_kwh"]) and "as `ac_power`" in said


def test_efficiency_is_over_the_windows_with_both_sides():
    sides = {"ac_power": hours(9, 9), "dc_voltage": hours(500), "dc_current": hours(20)}
    site = site_day([channel(quantity, values, "a", "inverter") for quantity, values in sides.items()])
    found = figures.inverters_daily(power.of_site(site, pytest.fail))
    assert (*found["ac_energy_kwh"], *found["dc_energy_kwh"], *found["efficiency"]) == near(18, 10, 0.9)


def test_telemetry_devices_add_up():
    series = {
        "a.load_power": hours(1, 2),
        "b.load_power": hours(4),
        "a.battery_voltage": hours(50, 47),
        "a.bus_fault": changed(hours(0), 120, 123, 1),
    }
    site = site_day([(Channel(n, "other", device=n[0], is_telemetry=True), v) for n, v in series.items()])
    found = offgrid.daily(site, print)
    assert (found["load_kwh"], found["battery_min_volts"], found["bus_fault_minutes"]) == near(7, 47, 15)
    assert found["completeness"] == near(1.5 / 24) and np.isnan(found["pv_kwh"])
    assert offgrid.daily(site_day([channel("poa", hours(1))]), print) is None
