"""Joining powers, with their flags and the channels that they came from."""

import numpy as np

from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.block import has_flag
from pv_pipeline.transform.validate.power import added, choose, filled, of_channel
from pv_pipeline_tests.transform.days import (
    SUN,
    TWO_DAYS,
    analysed,
    cases,
    changed,
    channel,
    hours,
    meter,
    site_block,
    with_flag,
)


def two_powers(first_kw, second_kw, **options):
    """Channels "a" and "b", of which only "b" is flagged as spread, and their powers."""
    block = site_block(
        [channel("ac_power", first_kw, name="a"), channel("ac_power", second_kw, name="b")], **options
    )
    block = with_flag(block, Flag.SPREAD, 1, 0, 288)
    return block, of_channel(block, 0), of_channel(block, 1)


def test_a_choice_by_day_takes_values_flags_doubts_and_sources_together():
    block, first, second = two_powers(hours(1), hours(), days=TWO_DAYS)
    power = choose(np.array([True, False]), first, second)
    np.testing.assert_equal(power.kw, [hours(1), hours()])
    assert has_flag(power.flags, Flag.SPREAD).any(axis=-1).tolist() == [False, True]
    assert (power.is_ambiguous.tolist(), power.source_names(block)) == ([False, True], [["a"], ["b"]])


def test_a_window_has_the_flags_of_what_gave_its_value_or_of_both_if_neither_did():
    _, first, second = two_powers(hours(1), hours(5, 2))
    first.flags[:], second.flags[:] = Flag.STALE, Flag.SPREAD
    power = filled(first, second)
    np.testing.assert_equal(power.kw[0], hours(1, 2))
    assert power.flags[0, [120, 132, 144]].tolist() == [Flag.STALE, Flag.SPREAD, Flag.STALE | Flag.SPREAD]


def test_a_meter_that_froze_did_not_fall_silent():
    found = analysed(meter("m", changed(200 * SUN, 150, 288, 100)), channel("poa", 1000 * SUN))
    assert [event.kind for event in found.events] == ["stale_sensor"]


@cases(
    ("first_kw", "second_kw", "sources"),
    {
        "it adds energy": (hours(1), hours(1, 2), ["a", "b"]),
        "it adds only zeros": (hours(1), hours(1, 0), ["a"]),
        "it is all there is": (hours(), hours(0), ["b"]),
    },
)
def test_a_fallback_is_a_source_only_if_the_day_owes_it_something(first_kw, second_kw, sources):
    block, first, second = two_powers(first_kw, second_kw)
    assert filled(first, second).source_names(block) == [sources]


def test_a_sum_takes_the_parts_that_report_unless_one_is_in_doubt():
    block, *parts = two_powers(hours(1, 1), [hours(2), hours()], days=TWO_DAYS)
    power = added(block, parts)
    np.testing.assert_equal(power.kw, [hours(3, 1), hours()])
    assert power.is_ambiguous.tolist() == [False, True]


def test_a_notice_names_the_sources_of_its_own_day():
    block, first, second = two_powers(1, 2, days=TWO_DAYS)
    (notice,) = choose(np.array([True, False]), first, second).notices(block, "code", np.array([False, True]))
    assert (notice.subject, notice.first_date) == ("b", TWO_DAYS[1])
