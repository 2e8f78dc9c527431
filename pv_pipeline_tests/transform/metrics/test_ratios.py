"""Performance ratios, and the weather that they rest on."""

import numpy as np
from numpy import nan

from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.metrics.ratios import performance_ratio
from pv_pipeline.transform.metrics.weather import site_weather
from pv_pipeline_tests.support import near
from pv_pipeline_tests.transform.days import (
    SUN,
    TWO_DAYS,
    WINDOWS,
    analysed,
    cases,
    changed,
    channel,
    cleaned,
    codes,
    hours,
    inverter,
    site_block,
    with_flag,
)

RIPPLE = 1e-3 * (-1) ** WINDOWS  # so that nothing is stuck


def test_the_ratios_count_only_windows_with_power_and_light():
    found = analysed(
        channel("ac_power", hours(216, 50, nan, 50) + RIPPLE),
        channel("poa", hours(1000, 19, 1000, nan) + RIPPLE),
        channel("module_temperature", 50),
        temperature_coefficient_pct=-0.4,
    )
    assert (*found.figures.performance_ratio, *found.figures.performance_ratio_stc) == near(0.72, 0.8)
    assert found.notices == []


@cases(
    ("reference_kw", "spread_until"),
    {"no reference": (hours(nan, 100), 0), "spread energy": (hours(100, 100), 132)},
)
def test_a_window_whose_power_cannot_be_paired_with_its_light_is_not_counted(reference_kw, spread_until):
    block = with_flag(site_block([channel("ac_power", hours(30, 80))]), Flag.SPREAD, 0, 0, spread_until)
    assert performance_ratio(cleaned(block).power, reference_kw, hours(500, 500)).value.item() == near(0.8)


def test_a_silent_inverter_does_not_lower_the_ratio():
    power = cleaned(site_block([inverter("a", hours(40, 40)), inverter("b", hours(40))])).power
    assert performance_ratio(power, hours(100, 100), hours(500, 500)).value.item() == near(0.8)


@cases(
    ("kw", "poa", "expected"),
    {
        "plausible": (hours(240), hours(1000), []),
        "above the light": (hours(400), hours(1000), ["ratio_too_high"]),
        "above dim light": (hours(40), hours(100), []),
        "above dim light, with no power in the sunny hour": (hours(40), hours(100, 1000), []),
        "next to nothing": (hours(1), hours(1000), ["ratio_too_low"]),
        "an outage": (hours(0), hours(1000), []),
        "a large draw": (hours(-200), hours(1000), ["import_in_sunshine"]),
        "standby": (hours(-1), hours(1000), []),
        "a large draw in the dark": (hours(240, -200), hours(1000, 10), []),
    },
)
def test_an_impossible_ratio_is_warned_of(kw, poa, expected):
    assert codes(analysed(channel("ac_power", kw), channel("poa", poa + RIPPLE)).notices) == expected


@cases(("poa", "expected"), {"with light": (hours(1000), ["capacity_not_set"]), "without": (hours(), [])})
def test_the_capacity_is_asked_for_only_if_it_is_all_that_a_ratio_lacks(poa, expected):
    found = analysed(channel("ac_power", hours(240)), channel("poa", poa + RIPPLE), capacity_kw=None)
    assert codes(found.notices) == expected


@cases(
    ("sensors", "coefficient_pct", "kw"),
    {
        "measured at 50 °C": ({"module_temperature": 50, "ambient_temperature": 20}, -0.4, 270),
        "modelled at 46.4 °C in 1 m/s": ({"ambient_temperature": 20}, -0.4, 274.34),
        "modelled at 33.4 °C in 10 m/s": ({"ambient_temperature": 20, "wind_speed": 10}, -0.4, 289.88),
        "no thermometer": ({}, -0.4, 300),
        "no coefficient": ({"module_temperature": 50}, None, 300),
    },
)
def test_hot_modules_allow_less_than_the_nominal_power(sensors, coefficient_pct, kw):
    series = [channel(quantity, hours(value)) for quantity, value in ({"poa": 1000} | sensors).items()]
    weather = site_weather(cleaned(site_block(series, temperature_coefficient_pct=coefficient_pct)))
    assert (weather.nominal_kw[0, 120], weather.corrected_kw[0, 120]) == near(300, kw, rel=1e-4)


def test_a_day_with_a_batterys_output_has_no_nominal_power():
    kw = [changed(100 * SUN, 0, 24, 50 + WINDOWS), 100 * SUN]
    clean = cleaned(site_block([channel("ac_power", kw), channel("poa", 1000 * SUN)], days=TWO_DAYS))
    np.testing.assert_allclose(site_weather(clean).nominal_kw, [hours(), 300 * SUN])
