"""`_pipeline.channel_summary`."""

import numpy as np

from pv_pipeline.base.arrays import ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.models.analytics.rollup_5min import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, Column, Table, categorical, number
from pv_pipeline.transform.rollup.day import RolledDay

_NIGHT = np.arange(-WINDOWS_PER_HOUR, 3 * WINDOWS_PER_HOUR)
_NOON = slice(10 * WINDOWS_PER_HOUR, 14 * WINDOWS_PER_HOUR)

TABLE = Table(
    "_pipeline.channel_summary",
    "Private: one row for each channel and day, from which a site's profile is made.",
    (
        categorical(SITE_ID),
        categorical(CHANNEL),
        LOCAL_DATE,
        number("peak", "Highest 5-minute mean; null if it had no value"),
        number("night", "Mean from 23:00 to 03:00"),
        number("noon", "Mean from 10:00 to 14:00"),
        Column("like_counter", "BOOLEAN", "It is energy per row, and was withheld for only rising", True),
    ),
    key=("site_id", "channel", "local_date"),
    day="local_date",
)


def build(day: RolledDay) -> Rows:
    """Sum up each channel that the day's files list, whether or not it had a value."""
    mean = day.windows.mean
    return {
        "channel": day.names,
        "peak": np.fmax.reduce(mean, axis=1),
        "night": _mean(mean[:, _NIGHT]),
        "noon": _mean(mean[:, _NOON]),
        "like_counter": np.isin(day.names, day.like_counters)
        if day.like_counters
        else np.zeros(len(mean), bool),
    }


def _mean(windows: np.ndarray) -> np.ndarray:
    return ratio(total(windows, axis=1), np.count_nonzero(~np.isnan(windows), axis=1))


MODEL = Model(TABLE, Stage.ROLLUP, version=1, inputs=INPUTS, build=build, is_published=False)
