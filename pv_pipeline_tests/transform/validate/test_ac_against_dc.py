"""An inverter's AC energy against its DC energy."""

from numpy import nan

from pv_pipeline.transform.validate.ac_against_dc import check, impossible_efficiency
from pv_pipeline_tests.transform.days import (
    DAY,
    SUN,
    TWO_DAYS,
    cases,
    changed,
    channel,
    codes,
    hours,
    inverter,
    meter,
    site_block,
)
from pv_pipeline_tests.transform.validate.checks import site_notices

LOW, HIGH = "ac_far_below_dc", "ac_above_dc"
MORNING = changed(SUN, 145, 288, nan)


def both_sides(name, ac_kw, dc_kw=100 * SUN):
    return [inverter(name, ac_kw), inverter(name, dc_kw, "dc_power")]


@cases(
    ("ac_kw", "dc_kw", "expected"),
    {
        "96%": (96 * SUN, 100 * SUN, (False, False)),
        "101% is metering": (101 * SUN, 100 * SUN, (False, False)),
        "60%": (60 * SUN, 100 * SUN, (True, False)),
        "110%": (110 * SUN, 100 * SUN, (False, True)),
        "60% on a dull day": (6 * SUN, 10 * SUN, (False, False)),
        "30% on a dull day": (3 * SUN, 10 * SUN, (True, False)),
        "150% on a dull day": (9 * SUN, 6 * SUN, (False, False)),
        "300% on a dull day": (9 * SUN, 3 * SUN, (False, True)),
        "standby": (0.5 * SUN, 5 * SUN, (False, False)),
        "low for one hour": (hours(50), hours(100), (False, False)),
        "high for one hour": (hours(150), hours(100), (False, False)),
        "low only at low power": (hours(96, 96, 10, 10, 10), hours(100, 100, 60, 60, 60), (False, False)),
        "low beside a gap in DC": (hours(50, 50, 50), hours(100, 100), (True, False)),
    },
)
def test_an_inverter_at_work_gives_out_a_little_less_than_it_takes_in(ac_kw, dc_kw, expected):
    assert impossible_efficiency(ac_kw, dc_kw, size_kw=100) == expected


@cases(
    ("ac_kw", "dc_kw", "expected"),
    {
        "sound": (96 * SUN, 100 * SUN, []),
        "low": (60 * SUN, 100 * SUN, [LOW]),
        "DC for half the day": (96 * SUN, 100 * MORNING, [HIGH]),
        "DC for half a dull day": (9.6 * SUN, 10 * MORNING, []),
        "low, and DC for half the day": (60 * SUN, 100 * MORNING, [HIGH]),
    },
)
def test_a_sites_dc_energy_must_cover_its_ac_energy(ac_kw, dc_kw, expected):
    block = site_block([channel("ac_power", ac_kw), channel("dc_power", dc_kw)])
    assert codes(site_notices(check, block)) == expected


def test_an_inverter_whose_ac_is_silent_does_not_lower_the_sites_efficiency():
    block = site_block(both_sides("a", 96 * SUN) + both_sides("b", changed(96 * SUN, 100, 288, nan)))
    assert site_notices(check, block) == []


@cases("capacity_kw", {"of known size": 300, "of unknown size": None})
@cases(("kw", "code"), {"low": (60, LOW), "high": (106, HIGH)})
def test_an_inverter_that_the_sites_sum_hides_is_named(kw, code, capacity_kw):
    block = site_block(both_sides("a", 96 * SUN) + both_sides("b", kw * SUN), capacity_kw)
    assert [(one.code, one.subject) for one in site_notices(check, block)] == [(code, "b")]


@cases(("kw", "code"), {"low": (50, LOW), "high": (120, HIGH)})
def test_a_site_that_fails_as_a_whole_is_reported_once(kw, code):
    block = site_block(both_sides("a", kw * SUN) + both_sides("b", kw * SUN))
    assert codes(site_notices(check, block)) == [code]


def test_an_inverter_is_named_only_on_the_days_whose_whole_energy_fails():
    dc_kw = hours(100, 100, 13, 13, 13)
    ac_kw = [0.6 * dc_kw, hours(68, 68, 12.5, 12.5, 12.5)]  # 60% and 73%
    block = site_block(both_sides("a", 0.96 * dc_kw, dc_kw) + both_sides("b", ac_kw, dc_kw), days=TWO_DAYS)
    assert [(one.subject, one.first_date) for one in site_notices(check, block)] == [("b", DAY)]


def test_a_dull_day_is_dull_for_the_inverters_own_size():
    assert (
        site_notices(check, site_block(both_sides("a", 96 * SUN) + both_sides("b", 6 * SUN, 10 * SUN))) == []
    )


def test_a_lone_inverter_is_judged_as_its_site():
    assert site_notices(check, site_block([meter("m", 72 * SUN), *both_sides("a", 68 * SUN)])) == []


def test_no_inverter_is_named_where_the_site_has_no_dc_energy_to_withhold():
    rival = channel("dc_power", 40 * SUN, "a", "inverter", name="rival")
    block = site_block([*both_sides("a", 96 * SUN), rival, *both_sides("b", 60 * SUN)])
    assert site_notices(check, block) == []
