"""`quality.channel_daily`."""

import numpy as np

from pv_pipeline.models.analytics.rollup_5min import INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, Table, counter, fraction
from pv_pipeline.transform.rollup.day import RolledDay

TABLE = Table(
    "quality.channel_daily",
    "Each channel's sample counts by day.",
    (
        SITE_ID,
        CHANNEL,
        LOCAL_DATE,
        counter("samples", "Valid samples"),
        counter("missing", "Cells that were empty, marked missing or not a number"),
        counter("out_of_range", "Samples outside the quantity's physical range"),
        counter("stale", "Valid samples in windows flagged stale"),
        fraction("completeness", "Share of the day's windows that have a value"),
    ),
    key=("site_id", "channel", "local_date"),
    day="local_date",
)


def build(day: RolledDay) -> Rows:
    """Count each channel's samples by what became of them."""
    windows = day.windows
    return {
        "channel": day.names,
        "samples": day.samples,
        "missing": day.missing,
        "out_of_range": day.out_of_range,
        "stale": (windows.samples * (windows.flags & np.uint8(Flag.STALE) > 0)).sum(axis=1),
        "completeness": np.count_nonzero(~np.isnan(windows.mean), axis=1) / day.grid.size,
    }


MODEL = Model(TABLE, Stage.ROLLUP, inputs=INPUTS, build=build)
