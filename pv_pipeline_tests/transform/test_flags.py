"""The labelled files are the work of pvanalytics' contributors; the clipping one is from DuraMAT's
DataHub.
"""

import numpy as np
import pandas as pd
import pytest
from pvanalytics.features import clipping
from pvanalytics.quality import gaps

from pv_pipeline.demo.install import pvanalytics_data
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.rollup.flags import stale_values
from pv_pipeline.transform.signals.power_limit import is_clipped
from pv_pipeline_tests.support import SITE, table
from pv_pipeline_tests.transform.days import SUN, changed, channel, site_block


def labelled(data, name, label, flag):
    """The file's rows with `ours`, the flag that the pipeline gives each."""
    frame = pd.read_csv(pvanalytics_data() / name, index_col=0, parse_dates=True).dropna(
        subset="value_normalized"
    )
    site = '[sites.s]\ntimezone = "UTC"\nchannels.value_normalized = { quantity = "ac_power", unit = "kW" }'
    data.sites(site).land("s/a.csv", frame[["value_normalized"]].to_csv()).run()
    ours = dict(data.rows(f"SELECT window_start, flags & {flag} > 0 FROM analytics.rollup_5min"))
    return frame.assign(
        ours=[ours[time] for time in frame.index.tz_convert(None)], label=frame[label].astype(bool)
    )


def scores(ours, truth):
    return (ours & truth).sum() / ours.sum(), (ours & truth).sum() / truth.sum()


def test_runs_are_those_of_pvanalytics():
    values = np.random.default_rng(0).choice([1.0, 1.0002, 2.0, np.nan], (20, 288), p=[0.5, 0.3, 0.15, 0.05])
    for row, ours in zip(values, stale_values(values, 0 * values, ~np.isnan(values)), strict=True):
        assert ours.any() and ours.tolist() == gaps.stale_values_round(pd.Series(row), mark="all").tolist()


def test_stale_against_the_labels(data):
    frame = labelled(data, "ac_power_inv_2173_stale_data.csv", "stale_data_mask", 2)
    frame = frame[frame["value_normalized"] > 0.02]  # the labels count zeros at night, which we do not
    precision, recall = scores(frame["ours"], frame["label"])
    print(f"stale: precision {precision:.3f}, recall {recall:.3f}")
    assert precision >= 0.995 and round(recall, 3) >= 0.996


def test_clipping_against_the_labels_and_pvanalytics(data):
    frame = labelled(data, "ac_power_inv_7539.csv", "label", 4)
    theirs = clipping.geometric(frame["value_normalized"], freq="15min")
    print(
        "clipping: ours", scores(frame["ours"], frame["label"]), "pvanalytics", scores(theirs, frame["label"])
    )
    precision, recall = scores(frame["ours"], frame["label"])
    assert round(precision, 2) >= 0.91 and round(recall, 2) >= 1.00
    assert (frame["ours"] == theirs).mean() > 0.95


def test_night_zeros_plateaus_and_stowed_trackers_are_not_stale(data):
    sun = np.maximum(np.sin(np.pi * (np.arange(288) - 72) / 144), 0).round(4)
    frozen = [500 if 100 <= n < 130 else 1000 * s for n, s in enumerate(sun)]
    columns = {
        "inv1_power_kw": np.minimum(10 * sun, 8).tolist(),
        "inv2_power_kw": (7 * sun).tolist(),
        "trk1_angle": 0,
    }
    content = table("2024-03-20", **columns, poa_1=(1000 * sun).tolist(), poa_2=frozen)
    data.sites(SITE + "latitude = 0\nlongitude = 0").land("s/a.csv", content).run()
    assert data.rows("SELECT channel, stale FROM quality.channel_daily WHERE stale > 0") == [("poa_2", 30)]
    assert data.rows(
        "SELECT channel, min(mean) FROM analytics.rollup_5min WHERE flags & 4 > 0 GROUP BY ALL"
    ) == [("inv1_power_kw", 8)]
    assert (
        data.value("SELECT count(*) FROM analytics.rollup_5min WHERE flags & 8 > 0 AND channel = 'poa_1'")
        == 144
    )


def flagged(flag, quantity, values, **options):
    """The windows of one channel that get a flag."""
    return np.flatnonzero(site_block([channel(quantity, values)], **options).flags & flag).tolist()


def clipped(power, irradiance=np.nan * SUN):
    return is_clipped(power[None], np.ones((1, len(power)), bool), irradiance[None])[0]


@pytest.mark.parametrize(("length", "stale"), [(5, []), (6, list(range(100, 106)))])
def test_six_equal_windows_are_stale(length, stale):
    assert flagged(Flag.STALE, "poa", changed(1000 * SUN, 100, 100 + length, 500)) == stale


def test_held_windows_do_not_count_towards_a_run():
    sampled = np.array([np.arange(18) % 3 == 0, np.arange(18) % 4 == 0])
    assert stale_values(np.ones((2, 18)), np.zeros((2, 18)), sampled).tolist() == [[True] * 18, [False] * 18]


@pytest.mark.parametrize(
    ("quantity", "value", "count"),
    [("ambient_temperature", 0, 288), ("wind_speed", 0, 0), ("frequency", 50, 0), ("ac_voltage", 230, 144)],
)
def test_which_constant_channels_are_stale(quantity, value, count):
    assert len(flagged(Flag.STALE, quantity, value)) == count


def test_a_pyranometer_that_reads_zero_in_the_sun_is_stale():
    assert flagged(Flag.STALE, "poa", changed(1000 * SUN, 120, 150, 0)) == list(range(120, 150))


@pytest.mark.parametrize("kw", [81, 77])
def test_power_that_stays_up_into_the_night_is_stale_and_not_clipped(kw):
    frozen = changed(80 * SUN, 144, 288, kw)
    assert flagged(Flag.STALE, "ac_power", frozen) == list(range(144, 288))
    assert flagged(Flag.CLIPPED, "ac_power", frozen) == []


def test_a_dc_plateau_is_neither_stale_nor_clipped():
    assert flagged(Flag.STALE | Flag.CLIPPED, "dc_power", np.minimum(100 * SUN, 80)) == []


def test_night_is_told_by_the_light_where_there_is_no_position():
    assert flagged(Flag.NIGHT, "poa", changed(1000 + SUN, 0, 3, 4.9), position=None) == [0, 1, 2]


def test_a_plateau_is_clipped_and_a_smooth_peak_is_not():
    assert clipped(np.minimum(100 * SUN, 80)).tolist() == (SUN >= 0.8).tolist()
    assert not clipped(100 * SUN).any()
    assert not clipped(0 * SUN).any()


@pytest.mark.parametrize("irradiance", [np.full(288, 800.0), 250 * SUN], ids=["steady", "weak"])
def test_a_plateau_that_the_light_explains_is_not_clipped(irradiance):
    assert not clipped(np.minimum(100 * SUN, 80), irradiance).any()


def test_a_noisy_plateau_is_clipped_only_if_the_light_changes():
    power = np.minimum(100 * SUN, 80 - 0.25 * (np.arange(288) % 4))
    assert not clipped(power).any()
    assert clipped(power, 1000 * SUN)[SUN >= 0.8].all()
