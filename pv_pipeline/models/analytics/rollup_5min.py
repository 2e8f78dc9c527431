"""`analytics.rollup_5min`."""

import numpy as np

from pv_pipeline.models.model import FILES, SETTINGS, Model, Stage
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.frames import Labels, Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, WINDOW_START, Column, Table, categorical
from pv_pipeline.transform.rollup.day import RolledDay

INPUTS = (FILES, SETTINGS, "analytics.tel_inverter", "analytics.tel_mppt")
_UNIT = "[`unit` in `registry.channel`]"
TABLE = Table(
    "analytics.rollup_5min",
    "Every channel in 5-minute windows. A window with no value has no row.",
    (
        categorical(SITE_ID),
        categorical(CHANNEL),
        WINDOW_START,
        LOCAL_DATE,
        Column("mean", "DOUBLE", f"Mean of the valid samples; circular for wind direction {_UNIT}", True),
        Column("min", "DOUBLE", f"Lowest valid sample {_UNIT}", True),
        Column("max", "DOUBLE", f"Highest valid sample {_UNIT}", True),
        Column("samples", "INTEGER", "Valid samples; 0 where a value is held [count]", True, minimum=0),
        Column("flags", "UTINYINT", "Bits: " + ", ".join(f"{f.value} {f.name}".lower() for f in Flag), True),
    ),
    key=("site_id", "channel", "window_start"),
    day="local_date",
)


def build(day: RolledDay) -> Rows:
    """Lay the day's matrices out as a row for each channel and window that has a value."""
    windows = day.windows
    filled = ~np.isnan(windows.mean)
    return {
        "channel": Labels(day.names, np.count_nonzero(filled, axis=1)),
        "window_start": np.broadcast_to(day.grid.starts, filled.shape)[filled],
        "mean": windows.mean[filled],
        "min": windows.low[filled],
        "max": windows.high[filled],
        "samples": windows.samples[filled],
        "flags": windows.flags[filled],
    }


MODEL = Model(TABLE, Stage.ROLLUP, inputs=INPUTS, build=build)
