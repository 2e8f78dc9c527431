"""A day's energy and insolation, and why a day has none."""

import numpy as np
from numpy import nan

from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.metrics.energy import daily_energy, insolation_kwh_m2
from pv_pipeline_tests.support import near
from pv_pipeline_tests.transform.days import (
    SUN,
    TWO_DAYS,
    analysed,
    cases,
    changed,
    channel,
    cleaned,
    codes,
    hours,
    inverter,
    meter,
    route,
    site_block,
    with_totals,
)

ALL_DAY = np.where(SUN > 0, 12.0, 0)  # 143 kWh
SENSOR = channel("poa", 1000 * SUN)
NO_UNIT = Channel("bare", "ac_power", flow="generation"), nan
TOTAL = channel("ac_energy", 150)
RIVAL_TOTALS = [meter("m", 150, "ac_energy"), meter("n", 170, "ac_energy")]


def energy_of(series, totals=(), **options):
    """The days' energy, and the codes of the notices that it adds."""
    block = site_block(series, **options)
    energy = daily_energy(cleaned(with_totals(block, *totals) if totals else block), notices := [])
    return energy, codes(notices)


def test_energy_and_import_are_kept_apart():
    day = analysed(channel("ac_power", hours(120, 180, -6))).figures
    assert (*day.ac_energy_kwh, *day.ac_import_kwh, *day.peak_ac_kw) == near(300, 6, 180)
    assert (*day.specific_yield, *day.capacity_factor, *day.completeness) == near(1, 1 / 24, 1 / 8)


@cases(
    ("series", "of_the_day", "of_daylight"),
    {
        "a logger that sleeps at night": (
            [channel("ac_power", changed(hours(), 72, 216, SUN * 100))],
            0.5,
            1,
        ),
        "a site with no AC channel": ([SENSOR], nan, nan),
        "a day in doubt": ([meter("m", hours(5)), meter("n", hours(6))], nan, nan),
    },
)
def test_completeness_is_judged_only_where_ac_power_is_due_and_understood(series, of_the_day, of_daylight):
    energy, _ = energy_of(series)
    np.testing.assert_equal((*energy.completeness, *energy.daylight_completeness), (of_the_day, of_daylight))


def test_a_days_total_stands_in_only_for_windows_that_miss_some_daylight():
    kw = changed(ALL_DAY, 0, 72, nan)
    energy, _ = energy_of([channel("ac_power", [kw, hours(12)])], [TOTAL], days=TWO_DAYS)
    assert (*energy.kwh, *energy.completeness, *energy.daylight_completeness) == near(143, 150, 0.75, 1, 1, 1)
    assert (energy.is_total.tolist(), energy.sources) == ([False, True], [["ac_power"], ["ac_energy"]])


def test_a_day_that_its_windows_cover_keeps_their_completeness():
    energy, _ = energy_of([inverter("a", ALL_DAY), inverter("b", ALL_DAY)], [inverter("a", 150, "ac_energy")])
    assert (*energy.kwh, *energy.daylight_completeness) == near(286, 1)


@cases(
    ("kw", "kwh", "expected"),
    {"needed": (hours(12), 12, ["rival_site_channels"]), "not needed": (ALL_DAY, 143, [])},
)
def test_totals_in_doubt_leave_the_windows_and_are_reported_only_if_needed(kw, kwh, expected):
    energy, found = energy_of([channel("ac_power", kw)], RIVAL_TOTALS)
    assert (energy.kwh.item(), found) == (near(kwh), expected)


@cases(
    ("kw", "totals", "kwh"),
    {
        "zeros in the last hour": (changed(hours(), 285, 288, 0), [], nan),
        "energy in the last hour": (changed(hours(), 287, 288, 12), [], 1),
        "zeros by day": (hours(0), [], 0),
        "a total of zero": (nan, [channel("ac_energy", 0)], 0),
    },
)
def test_zeros_just_before_midnight_do_not_make_a_day_of_no_energy(kw, totals, kwh):
    energy, _ = energy_of([channel("ac_power", kw)], totals)
    np.testing.assert_equal(energy.kwh, [kwh])
    assert (energy.sources == [[]]) == np.isnan(kwh)


@cases(
    ("series", "totals", "code"),
    {
        "a stray row": ([channel("ac_power", changed(hours(), 287, 288, 0))], [], "no_daylight_value"),
        "a fault": ([channel("ac_power", -100 * SUN)], [], "reversed_sign"),
        "no unit": ([NO_UNIT], [], "generation_without_unit"),
        "a total with no unit": ([SENSOR], [NO_UNIT], "generation_without_unit"),
        "an open choice": ([meter("m", hours(5)), meter("n", hours(6))], [], "rival_site_channels"),
        "an open choice of totals": ([SENSOR], RIVAL_TOTALS, "rival_site_channels"),
        "one route": ([route("generation", "consumption", hours(1))], [], "only_routes"),
        "no value": ([channel("ac_power", nan)], [], "no_usable_value"),
        "only a load": ([channel("ac_power", 1, flow="consumption")], [], "only_other_flows"),
        "only a sensor": ([SENSOR], [], "no_ac_value"),
    },
)
def test_a_day_with_no_energy_says_why(series, totals, code):
    assert codes(energy_of(series, totals)[0].null_cause) == [code]


@cases(
    ("series", "expected"),
    {
        "those with no unit": ([NO_UNIT, channel("ac_power", nan)], '"bare"'),
        "those with no value": ([channel("ac_power", nan), SENSOR], '"ac_power"'),
        "a load": ([channel("ac_power", 1, flow="consumption")], '"ac_power" is consumption'),
        "no flow": ([channel("ac_power", 1, flow=None)], '"ac_power" is other'),
    },
)
def test_the_cause_names_the_channels_to_look_at(series, expected):
    (cause,) = energy_of(series)[0].null_cause
    assert [value for _, value in cause.values] == [expected]


def test_each_day_has_its_own_cause():
    series = [meter("m", [hours(5), hours()]), meter("n", [hours(6), hours()])]
    assert codes(energy_of(series, days=TWO_DAYS)[0].null_cause) == ["rival_site_channels", "no_usable_value"]


STUCK = changed(1000 * SUN, 120, 144, 500)


@cases(
    ("series", "is_known"),
    {
        "a gap": ([channel("poa", changed(1000 * SUN, 120, 144, nan))], True),
        "stuck": ([channel("poa", STUCK)], False),
        "stuck beside a sound one": ([channel("poa", STUCK, "a"), SENSOR], True),
        "stuck beside a sound one, and both off at night": (
            [channel("poa", STUCK, "a"), channel("poa", changed(1000 * SUN, 0, 60, nan))],
            True,
        ),
        "a gap while a horizontal sensor is stuck": (
            [channel("ghi", STUCK), channel("poa", changed(1000 * SUN, 120, 144, nan))],
            True,
        ),
    },
)
def test_insolation_is_unknown_if_a_stuck_sensor_left_a_gap_in_it(series, is_known):
    clean = cleaned(site_block([*series, channel("ac_power", 200 * SUN)]))
    assert np.isfinite(insolation_kwh_m2(clean, clean.block.median_of("poa"))) == [is_known]


@cases(
    ("poa", "kw", "is_known"),
    {
        "frozen at night": (changed(1000 * SUN, 0, 24, 500), 200 * SUN, True),
        "frozen from the morning into the night": (changed(1000 * SUN, 120, 288, 500), 0 * SUN, False),
        "dark while the array produces": (changed(1000 * SUN, 120, 128, 0), 200 * SUN, False),
        "dark together with the array": (
            changed(1000 * SUN, 120, 128, 0),
            changed(200 * SUN, 120, 128, 0),
            True,
        ),
        "dark for half an hour before sunset": (changed(1000 * SUN, 201, 208, 0), 200 * SUN, True),
        "silent while the array produces": (changed(1000 * SUN, 120, 128, nan), 200 * SUN, True),
    },
)
def test_only_a_reading_that_was_left_out_in_sunshine_costs_its_days_insolation(poa, kw, is_known):
    block = site_block(
        [channel("poa", [1000 * SUN, poa]), channel("ac_power", [200 * SUN, kw])], days=TWO_DAYS
    )
    clean = cleaned(block)
    assert np.isfinite(insolation_kwh_m2(clean, clean.block.median_of("poa"))).tolist() == [True, is_known]


def test_a_gap_of_readings_that_were_out_of_range_costs_the_insolation():
    poa = changed(1000 * SUN, 120, 150, nan)
    block = site_block([channel("poa", poa), channel("ac_power", 200 * SUN)], days=TWO_DAYS)
    block.out_of_range[0, 1] = 30
    clean = cleaned(block)
    assert np.isfinite(insolation_kwh_m2(clean, clean.block.median_of("poa"))).tolist() == [True, False]


def test_counters_that_are_no_meters_are_one_devices_whatever_they_are_called():
    today = channel("ac_energy_total", 12 * SUN, "today", resets="day")
    found = analysed(today, channel("ac_energy_total", 12.1 * SUN, "lifetime"))
    assert found.figures.ac_energy_kwh.item() == near(SUN.sum())


def test_two_meters_are_not_told_apart_by_how_their_channels_count():
    small = channel("ac_energy_total", 10 * SUN, "b", "meter", resets="day")
    assert np.isnan(analysed(channel("ac_power", 100 * SUN, "a", "meter"), small).figures.ac_energy_kwh).all()


def test_a_dead_channel_does_not_make_one_twin_the_sum_of_the_rest():
    twins = [channel("ac_power", kw * SUN, name=f"power_{kw}") for kw in (50, 50.1, 0)]
    assert np.isnan(analysed(*twins).figures.ac_energy_kwh).all()
