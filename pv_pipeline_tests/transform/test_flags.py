"""The labelled files are the work of pvanalytics' contributors; the clipping one is from DuraMAT's
DataHub.
"""

import numpy as np
import pandas as pd
from pvanalytics.features import clipping
from pvanalytics.quality import gaps

from pv_pipeline.demo.install import pvanalytics_data
from pv_pipeline.transform.quality import flags
from pv_pipeline_tests.support import SITE, table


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
    for row, ours in zip(values, flags.repeated(values, ~np.isnan(values)), strict=True):
        assert ours.any() and ours.tolist() == gaps.stale_values_round(pd.Series(row), mark="all").tolist()


def test_stale_against_the_labels(data):
    frame = labelled(data, "ac_power_inv_2173_stale_data.csv", "stale_data_mask", 2)
    frame = frame[frame["value_normalized"] > 0.02]  # the labels count zeros at night, which we do not
    precision, recall = scores(frame["ours"], frame["label"])
    print(f"stale: precision {precision:.3f}, recall {recall:.3f}")
    assert precision > 0.95 and recall > 0.95


def test_clipping_against_the_labels_and_pvanalytics(data):
    frame = labelled(data, "ac_power_inv_7539.csv", "label", 4)
    theirs = clipping.geometric(frame["value_normalized"], freq="15min")
    print(
        "clipping: ours", scores(frame["ours"], frame["label"]), "pvanalytics", scores(theirs, frame["label"])
    )
    precision, recall = scores(frame["ours"], frame["label"])
    assert precision > 0.8 and recall > 0.7 and (frame["ours"] == theirs).mean() > 0.95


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
