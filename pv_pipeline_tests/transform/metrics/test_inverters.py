"""Inverters side by side, their availability and their daily figures."""

from dataclasses import replace

import numpy as np
from numpy import nan

from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.metrics.availability import availability
from pv_pipeline.transform.metrics.inverter_group import inverter_group
from pv_pipeline.transform.metrics.inverters import peer_ratio
from pv_pipeline.transform.site import analyse
from pv_pipeline.transform.system import SiteStatistics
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
    hours,
    inverter,
    meter,
    site_block,
    with_flag,
    with_totals,
)

CLEAR = 80 * SUN


def group_of(block, poa=nan):
    return inverter_group(cleaned(block), np.broadcast_to(poa, block.grid.shape))


def inverters(*kw, **options):
    """Inverters of 100 kW each."""
    series = [inverter(f"inv{number}", own) for number, own in enumerate(kw)]
    return site_block(series, **{"capacity_kw": 100 * len(kw)} | options)


def test_a_site_with_no_inverters_is_one():
    block = site_block([meter("m", CLEAR)])
    group = group_of(block)
    assert (group.names, group.capacity_kw.item(), group.is_whole_site) == ([None], 300, True)


@cases(
    ("kw", "median_peak_kw", "size_kw"),
    {
        "the day's highest power": (CLEAR, 100, 80),
        "on a dead day, half its part of the usual peak": (0.01, 100, 25),
        "with no history": (CLEAR / 80, None, 1),
        "with nothing to go by": (0, None, 1),
    },
)
def test_inverters_of_unknown_size_are_taken_to_be_alike(kw, median_peak_kw, size_kw):
    history = SiteStatistics(usual_peak_kw=median_peak_kw, median_peak_kw=median_peak_kw)
    block = inverters(kw, kw / 2, capacity_kw=None, statistics=history)
    assert group_of(block).capacity_kw.ravel().tolist() == [size_kw] * 2


@cases(
    ("block", "should_report"),
    {
        "a sound inverter": (inverters(CLEAR), True),
        "one that has no channel yet": (inverters(CLEAR, unseen_inverters=["inv0"]), False),
        "one that is withheld": (inverters(-CLEAR), False),
        "a site with no AC channel": (site_block([channel("poa", 1000 * SUN)]), False),
        "a gap that a counter bridged": (with_flag(inverters(CLEAR), Flag.SPREAD, 0, 120, 170), True),
        "a coarse counter": (with_flag(inverters(CLEAR), Flag.SPREAD, 0, 0, 170), False),
        "a coarse counter between its spreads": (with_flag(inverters(CLEAR), Flag.SPREAD, 0, 0, 100), True),
    },
)
def test_silence_at_noon_matters_only_where_a_value_was_due(block, should_report):
    assert group_of(block).should_report[0, 0, 144] == should_report


def test_spread_energy_is_not_an_inverters_power():
    group = group_of(with_flag(inverters(CLEAR), Flag.SPREAD, 0, 120, 170))
    np.testing.assert_equal(group.kw[0, 0], changed(CLEAR, 120, 170, nan))


def test_an_inverter_is_idle_if_it_reports_and_does_not_produce():
    assert group_of(inverters(hours(50, 0.5, nan))).idle[0, 0, [120, 132, 144]].tolist() == [
        False,
        True,
        False,
    ]


def stop(before_kw):
    """50 kW with a stop from 11:00 to 12:00, and `before_kw` in the window before it."""
    return changed(hours(50, 0, 50), 131, 132, before_kw)


PEER = hours(50, 50, 50)


@cases(
    ("kw", "poa", "edges"),
    {
        "half a sample before a stop": ([stop(25), PEER], nan, [131]),
        "a whole sample": ([stop(50), PEER], nan, []),
        "no peer to tell by": ([stop(50)], nan, [131, 144]),
        "a peer that stops too": ([stop(50), stop(50)], nan, [131, 144]),
        "a peer that is off": ([stop(25), 0], nan, [131, 144]),
        "before a gap": ([np.where(stop(25) > 0, stop(25), nan), PEER], nan, []),
        "dark by the sensor, but a peer produces": ([stop(25), PEER], 10, [131]),
        "dark, and nothing produces": ([stop(25)], 10, []),
    },
)
def test_a_sample_beside_a_stop_holds_part_of_it_unless_a_peer_shows_it_whole(kw, poa, edges):
    assert np.flatnonzero(group_of(inverters(*kw), poa).edges[0]).tolist() == edges


def test_the_healthy_level_is_that_of_the_inverters_that_produce_throughout():
    assert group_of(inverters(stop(25), PEER)).healthy[0, [120, 131, 135]].tolist() == [0.5] * 3


@cases(
    ("kw", "poa", "should_produce"),
    {
        "a peer is well under way": (50, 10, True),
        "a peer has barely started": (2, 500, False),
        "none produces in daylight": (0, 500, True),
        "none produces in the dark": (0, 10, False),
    },
)
def test_peers_tell_whether_an_inverter_should_produce_before_the_light_does(kw, poa, should_produce):
    assert group_of(inverters(hours(0), hours(kw)), poa).should_produce[0, 125] == should_produce


@cases(("every", "step"), {"5 minutes": (1, 1), "15 minutes": (3, 3), "no more than an hour": (24, 12)})
def test_a_sample_lasts_until_the_next(every, step):
    block = inverters(CLEAR)
    assert group_of(replace(block, samples=block.samples * (WINDOWS % every == 0))).step == [step]


@cases(
    ("kw", "poa", "proven_off", "expected"),
    {
        "producing": (hours(50, 50), hours(500, 500), False, 1),
        "off for one of two hours": (hours(50, 0), hours(500, 500), False, 0.5),
        "off in the dark": (hours(50, 0), hours(500, 10), False, 1),
        "producing in the dark": (hours(50, 0, 50), hours(500, 500, 10), False, 0.5),
        "silent": (hours(50), hours(500, 500), False, 1),
        "silent, and off by the meter": (hours(50), hours(500, 500), True, 0.5),
    },
)
def test_availability_is_the_share_of_known_daylight_in_which_an_inverter_produced(
    kw, poa, proven_off, expected
):
    available = availability(group_of(inverters(kw), np.nan_to_num(poa)), np.array(proven_off))
    assert (available.of_inverters.item(), available.of_site.item()) == near(expected, expected)


@cases(
    ("own", "peers", "expected"),
    {
        "half its peers": (hours(0.4, 0.4), hours(0.8, 0.8), 0.5),
        "silent for an hour": (hours(0.4), hours(0.8, 0.8), 0.5),
        "alone for an hour": (hours(0.4, 0.9), hours(0.8), 0.5),
    },
)
def test_an_inverter_is_compared_with_its_peers_where_both_report(own, peers, expected):
    per_kw = np.array([own, peers, peers])[:, None]
    assert peer_ratio(per_kw, np.zeros((3, 1), int))[0].item() == near(expected)


def test_each_inverter_has_its_own_figures():
    each = analysed(inverter("a", hours(60, 60)), inverter("b", hours(60, 0))).inverters
    assert (*each.availability.flat, *each.completeness.flat) == near(1, 0.5, 1 / 12, 1 / 12)
    assert (*each.ac_energy_kwh.flat, *each.peer_ratio.flat) == near(120, 60, 4 / 3, 2 / 3)


def test_an_inverter_with_only_dc_channels_does_not_take_the_sites_figures():
    dc_sides = (inverter(name, CLEAR / 2, "dc_power") for name in "ab")
    each = analysed(meter("m", CLEAR), *dc_sides, has_inverter_ac=False).inverters
    np.testing.assert_equal([*each.availability.flat, *each.peer_ratio.flat], [nan] * 4)


def test_a_withheld_inverter_has_no_completeness():
    np.testing.assert_equal(
        analysed(inverter("a", -CLEAR), inverter("b", CLEAR)).inverters.completeness, [[nan], [1]]
    )


def test_an_inverters_energy_is_from_its_total_on_the_days_on_which_the_sites_is():
    block = inverters([changed(hours(), 60, 228, 12), hours(12)], days=TWO_DAYS)
    (found,) = analyse(with_totals(block, inverter("inv0", 150, "ac_energy")))
    assert (*found.inverters.ac_energy_kwh.flat, *found.inverters.completeness.flat) == near(
        168, 150, 14 / 24, 1
    )


def test_efficiency_is_over_the_windows_with_both_sides():
    sides = {"ac_power": hours(9, 9), "dc_voltage": hours(500), "dc_current": hours(20)}
    each = analysed(*(inverter("a", values, quantity) for quantity, values in sides.items())).inverters
    assert (each.ac_energy_kwh.item(), each.dc_energy_kwh.item(), each.efficiency.item()) == near(18, 10, 0.9)


@cases(
    ("ac_kw", "expected"),
    {
        "the site's stands": ((95, 101), [0.95, 1.01]),
        "one is too low": ((95, 30), [0.95, nan]),
        "one is too high": ((95, 130), [0.95, nan]),
    },
)
def test_where_the_sites_dc_is_withheld_an_inverter_keeps_its_own_if_that_fits(ac_kw, expected):
    series = [inverter(name, hours(kw, kw)) for name, kw in zip("ab", ac_kw, strict=True)]
    each = analysed(*series, *(inverter(name, hours(100, 100), "dc_power") for name in "ab")).inverters
    np.testing.assert_allclose(each.efficiency.ravel(), expected)
    np.testing.assert_equal(each.dc_energy_kwh.ravel(), np.where(np.isnan(expected), nan, 200))
