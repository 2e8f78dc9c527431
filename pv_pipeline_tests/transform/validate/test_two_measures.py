"""Two measures of one power must agree: a meter and its inverters, or a power and its counter."""

import numpy as np
from numpy import nan

from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.validate import power_against_counter
from pv_pipeline.transform.validate.meter_against_inverters import meter_disagrees
from pv_pipeline.transform.validate.power_against_counter import energies_differ
from pv_pipeline_tests.transform.days import (
    SUN,
    WINDOWS,
    cases,
    changed,
    channel,
    cleaned,
    codes,
    hours,
    inverter,
    meter,
    site_block,
    with_flag,
)
from pv_pipeline_tests.transform.validate.checks import found

APART, STILL = "power_against_counter", "counter_stands_still"


def counter(kw, **more):
    return inverter("a", kw, "ac_energy_total", **more)


@cases(
    ("meter_kw", "second_kw", "disagrees"),
    {
        "cable losses": (hours(19, 19), hours(10, 10), False),
        "a quarter less": (hours(15, 15), hours(10, 10), True),
        "a quarter more": (hours(25, 25), hours(10, 10), True),
        "for one hour": (hours(15), hours(10, 10), False),
        "an inverter is silent": (hours(20, 20), hours(), False),
        "the meter reads nothing": (hours(0, 0), hours(10, 10), False),
        "the inverters give nothing between them": (hours(20, 20), hours(-10, -10), False),
    },
)
def test_a_meter_is_within_a_tenth_of_its_inverters_while_both_produce(meter_kw, second_kw, disagrees):
    assert meter_disagrees(meter_kw, np.array([hours(10, 10), second_kw])) == disagrees


@cases(
    ("listed", "code", "is_kept"),
    {
        "neither is believed": ([], "meter_against_inverters", False),
        "the settings believe the meter": (["m_*"], "listed_power_against_inverters", True),
    },
)
def test_a_disagreement_costs_the_energy_unless_the_settings_take_a_side(listed, code, is_kept):
    clean = cleaned(site_block([meter("m", 100 * SUN), inverter("a", 200 * SUN)], ac_power=listed))
    assert (codes(clean.found.notices), clean.power.ac.has_values.item()) == ([code], is_kept)


@cases(
    ("power_kw", "counter_kw", "every", "differ"),
    {
        "5% apart": (100 * SUN, 95 * SUN, 1, False),
        "20% apart": (100 * SUN, 80 * SUN, 1, True),
        "the counter has a gap": (100 * SUN, changed(100 * SUN, 120, 170, nan), 1, False),
        "20% apart beside the counter's gap": (100 * SUN, changed(80 * SUN, 120, 170, nan), 1, True),
        "20% apart beside the power's gap": (changed(100 * SUN, 120, 170, nan), 80 * SUN, 1, True),
        "for one hour": (hours(100), hours(50), 1, False),
        "one count of a kWh behind": (hours(1, 1), changed(hours(0, 0), 130, 131, 12), 1, False),
        "one hourly count behind": (hours(1, 1, 1), hours(0, 1, 1), 12, False),
        "a kWh apart, by a fine counter": (0.5 * SUN, 0.35 * SUN, 1, True),
        "a few Wh apart": (0.01 * SUN, 0.005 * SUN, 1, False),
        "a counter of whole kWh has yet to move": (hours(0.5, 0.5), hours(0, 0), 1, False),
        "it should have moved": (hours(5, 5), hours(0, 0), 1, True),
    },
)
def test_a_power_adds_up_to_its_counter_but_for_rounding_and_timing(power_kw, counter_kw, every, differ):
    assert energies_differ(power_kw, counter_kw, WINDOWS % every == 0) == differ


def test_a_counters_step_is_measured_only_where_it_is_compared():
    power_kw, counter_kw = hours(1, 1, 1), hours(0, 1, 1, 0.01, 0.01, 0.01)
    is_sampled = (WINDOWS % 12 == 0) | np.isnan(power_kw)
    assert not energies_differ(power_kw, counter_kw, is_sampled)


@cases(
    ("series", "expected"),
    {
        "its own counter": ([counter(50 * SUN)], [APART]),
        "its own energy by interval": ([inverter("a", 50 * SUN, "ac_energy")], [APART]),
        "a counter that stands still": ([counter(0)], [STILL]),
        "one of two counters agrees": ([counter(50 * SUN), inverter("a", 100 * SUN, "ac_energy")], []),
        "another device's counter": ([inverter("b", 50 * SUN, "ac_energy_total")], []),
        "the counter of one phase": ([counter(33 * SUN, part="l1")], []),
        "the counter of one route": ([counter(33 * SUN, into="consumption")], []),
        "two powers": ([counter(50 * SUN), channel("ac_power", 50 * SUN, "a", "inverter", name="other")], []),
    },
)
def test_a_devices_one_power_is_held_against_its_own_whole_counters(series, expected):
    assert found(power_against_counter.check, site_block([inverter("a", 100 * SUN), *series])) == expected


@cases(("kw", "expected"), {"one value all day": (100, [APART]), "too little to count": (0.1 * SUN, [])})
def test_a_still_counter_is_at_fault_only_if_the_power_varies_and_should_have_moved_it(kw, expected):
    assert found(power_against_counter.check, site_block([inverter("a", kw), counter(0)])) == expected


def test_energy_that_was_spread_over_a_gap_is_not_compared():
    block = site_block([inverter("a", 100 * SUN), counter(changed(100 * SUN, 120, 170, 20))])
    assert found(power_against_counter.check, block) == [APART]
    assert found(power_against_counter.check, with_flag(block, Flag.SPREAD, 1, 120, 170)) == []
