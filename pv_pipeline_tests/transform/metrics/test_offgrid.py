"""The daily figures of a site with telemetry."""

import numpy as np
from numpy import nan

from pv_pipeline_tests.support import near
from pv_pipeline_tests.transform.days import (
    analysed,
    cases,
    changed,
    channel,
    hours,
    telemetry,
)

NOON = np.nan_to_num(hours(1, 1, 1, 1))


def test_telemetry_devices_add_up():
    first = telemetry(
        "a", load_power=hours(1, 2), battery_voltage=hours(50, 47), bus_fault=changed(hours(0), 120, 123, 1)
    )
    day = analysed(*first, *telemetry("b", load_power=hours(4))).offgrid
    assert (*day.load_kwh, *day.battery_min_volts, *day.bus_fault_minutes) == near(7, 47, 15)
    assert day.completeness.item() == near(1.5 / 24) and np.isnan(day.pv_kwh).all()


def test_a_site_without_telemetry_has_no_such_figures():
    assert analysed(channel("poa", hours(1))).offgrid is None


def test_a_device_that_is_silent_all_day_counts_against_completeness():
    assert analysed(*telemetry("a", load_power=1), devices=2).offgrid.completeness.item() == near(0.5)


@cases(("load_kw", "expected"), {"they balance": (1, (8, 20)), "they do not": (2.5, (12, 24))})
def test_what_one_device_charges_and_another_draws_is_netted_if_the_flows_balance(load_kw, expected):
    controller = telemetry("a", "mppt", pv_power=3 * NOON, battery_charge=3 * NOON, battery_discharge=0)
    day = analysed(
        *controller, *telemetry("b", load_power=load_kw, battery_charge=0, battery_discharge=1)
    ).offgrid
    assert (*day.battery_charge_kwh, *day.battery_discharge_kwh) == near(*expected)


def test_a_withheld_flow_has_no_energy_and_the_others_keep_theirs():
    series = telemetry("a", pv_power=3 * NOON, load_power=50, battery_charge=0, battery_discharge=1)
    day = analysed(*series).offgrid
    np.testing.assert_equal((*day.load_kwh, *day.pv_kwh), (nan, 12))
