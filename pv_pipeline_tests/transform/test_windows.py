import statistics

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pv_pipeline.base.clock import HOUR, MINUTE, SECOND, WINDOW
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.grid import DayGrid
from pv_pipeline.transform.rollup import windows
from pv_pipeline_tests.support import SITE, near, table

GRID = DayGrid(0, 4 * HOUR)


def by_the_book(times, values, fallback):
    """The method, one window at a time."""
    samples = [(t, v) for t, v in zip(times, values, strict=True) if v is not None]
    gaps = [b[0] - a[0] for a, b in zip(samples, samples[1:], strict=False)]
    step = statistics.median(gaps) if gaps and statistics.median(gaps) <= HOUR else fallback
    ends = [
        t + (gap if gap <= 1.5 * step else step)
        for (t, _), gap in zip(samples, [*gaps, 99 * HOUR], strict=False)
    ]
    for start in GRID.starts:
        inside = [v for t, v in samples if start <= t < start + WINDOW]
        held = [v for (t, v), end in zip(samples, ends, strict=True) if t <= start + WINDOW / 2 < end]
        shown = inside or held or [np.nan]
        yield statistics.fmean(shown), min(shown), max(shown), len(inside)


@settings(max_examples=200)
@given(
    st.sampled_from([10, 60, 300, 420, 900, 3600]),
    st.integers(0, 299),
    st.lists(st.sampled_from([1, 1, 1, 2, 9]), max_size=40),
    st.data(),
)
def test_the_vectorised_rollup_follows_the_method(step, phase, gaps, draw):
    times = [t for t in (phase + step * np.cumsum([0, *gaps])) * SECOND if t < GRID.end]
    channel = st.lists(st.none() | st.integers(-50, 50), min_size=len(times), max_size=len(times))
    channels = draw.draw(st.lists(channel, min_size=1, max_size=3))
    matrix, at = np.array(channels, float), np.array(times)
    found = windows.aggregate(
        at, matrix, windows.steps(at, matrix, step * SECOND), GRID, np.zeros(len(matrix), bool)
    )
    for row, values in enumerate(channels):
        got = np.stack([found.mean[row], found.low[row], found.high[row], found.samples[row]], axis=1)
        np.testing.assert_allclose(got, list(by_the_book(times, values, step * SECOND)), atol=1e-9)


def roll(minutes, values, circular=False):
    times, matrix = np.array(minutes) * MINUTE, np.array([values], float)
    return windows.aggregate(times, matrix, windows.steps(times, matrix, WINDOW), GRID, np.array([circular]))


@pytest.mark.parametrize(("day", "hours"), [("2024-03-10", 23), ("2024-06-01", 24), ("2024-11-03", 25)])
def test_a_grid_covers_the_local_day(day, hours):
    assert DayGrid.of(day, "America/Denver").size == 12 * hours


@pytest.mark.parametrize(
    ("minutes", "file_step", "step"),
    [([0, 1, 2, 30], 0, 1), ([0, 2, 6], 0, 3), ([0], 15, 15), ([0, 120], 15, 15), ([0, 120], 120, 5)],
)
def test_the_row_step_is_the_median_gap_up_to_an_hour(minutes, file_step, step):
    assert windows.row_step(np.array(minutes) * MINUTE, file_step * MINUTE) == step * MINUTE


def test_each_channel_has_its_own_step():
    values = np.full((3, 13), np.nan)
    values[0], values[1, ::3], values[2, 5] = 1, 1, 1
    assert (windows.steps(np.arange(13) * MINUTE, values, 7 * MINUTE) // MINUTE).tolist() == [1, 3, 7]


def test_a_sample_is_held_for_its_step_and_a_gap_stays_a_gap():
    found = roll([0, 10, 20, 40], [1, 2, 3, 4])
    np.testing.assert_equal(found.mean[0, :11], [1, 1, 2, 2, 3, 3, np.nan, np.nan, 4, 4, np.nan])
    assert np.flatnonzero(found.flags[0] == Flag.HELD).tolist() == [1, 3, 5, 9]


def test_rounding_does_not_carry_a_mean_past_its_samples():
    assert roll([0, 1, 2], [0.1, 0.1, 0.1]).mean[0, 0] == 0.1


def test_directions_take_the_circular_mean():
    assert roll([0, 1, 5, 6], [350, 10, 80, 100], circular=True).mean[0, :2].tolist() == [0, 90]
    assert roll([0, 5], [-90, 360], circular=True).mean[0, :2].tolist() == [270, 0]


def test_units_ranges_and_directions(data):
    content = table(
        step_min=1, ac_power_w=[2000, 4000, 16_000, -16_000], wind_dir=[350, 30, 350, 30], ambient_temp_f=212
    )
    data.sites(SITE + "dc_capacity_kw = 10").land("s/a.csv", content).run()
    assert data.rows("SELECT channel, mean, samples FROM analytics.rollup_5min") == [
        ("ac_power_w", 3, 2),
        ("wind_dir", near(10), 4),
    ]
    assert data.rows("SELECT out_of_range FROM quality.channel_daily") == [(2,), (4,), (0,)]
    assert '"ambient_temp_f" are out of range' in data.said


def test_the_last_path_wins_but_never_with_a_missing_value(data):
    data.sites().land("s/a.csv", table(AC_Power_kW=[1, 1, 1])).land(
        "s/b.csv", table(ac_power_kw=[1, 2, None])
    ).run()
    assert data.rows("SELECT channel, mean FROM analytics.rollup_5min") == [
        ("AC_Power_kW", kw) for kw in (1, 2, 1)
    ]
    assert data.row("SELECT path, position FROM quality.rejects") == ("s/a.csv", "line 3, column AC_Power_kW")


def test_one_name_in_an_ac_and_a_dc_file_is_two_channels(data):
    tag = "sos-01-001-inv1-power-kW"
    data.sites().land("s_ac_1.csv", table(**{tag: 9})).land("s_dc_1.csv", table(**{tag: 10})).run()
    assert data.value("SELECT efficiency FROM marts.inverter_daily") == near(0.9)
