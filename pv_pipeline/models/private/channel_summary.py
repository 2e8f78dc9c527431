"""`_pipeline.channel_summary`."""

import numpy as np

from pv_pipeline.models.analytics.rollup_5min import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, Table, categorical, number
from pv_pipeline.transform.rollup.day import RolledDay

TABLE = Table(
    "_pipeline.channel_summary",
    "Private: one row for each channel and day, from which a site's profile is made.",
    (
        categorical(SITE_ID),
        categorical(CHANNEL),
        LOCAL_DATE,
        number("peak", "Highest 5-minute mean; null if it had no value"),
    ),
    key=("site_id", "channel", "local_date"),
    day="local_date",
)


def build(day: RolledDay) -> Rows:
    """Sum up each channel that the day's files list, whether or not it had a value."""
    return {"channel": day.names, "peak": np.fmax.reduce(day.windows.mean, axis=1)}


MODEL = Model(TABLE, Stage.ROLLUP, version=1, inputs=INPUTS, build=build, is_published=False)
