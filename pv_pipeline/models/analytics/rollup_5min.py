"""`analytics.rollup_5min`."""

import numpy as np

from pv_pipeline.base.arrays import is_known
from pv_pipeline.models.model import ROLLUP_INPUTS, Model, Stage
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.frames import Labels, Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, WINDOW_START, Column, Table, categorical
from pv_pipeline.transform.rollup.rolled import RolledBlock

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
        Column(
            "samples", "INTEGER", "Valid samples; 0 where a value is forward-filled [count]", True, minimum=0
        ),
        Column("flags", "UTINYINT", "Bits: " + ", ".join(f"{f.value} {f.name}".lower() for f in Flag), True),
    ),
    key=("site_id", "channel", "window_start"),
    day="local_date",
)


def build(block: RolledBlock) -> Rows:
    """Lay the block out as a row for each day, channel and window that has a value."""
    windows, has_value = block.windows, is_known(block.windows.mean).swapaxes(0, 1)
    counts, is_full = np.count_nonzero(has_value, axis=-1), has_value.all()

    def column(values: np.ndarray) -> np.ndarray:
        by_day = np.broadcast_to(values, windows.mean.shape).swapaxes(0, 1)
        return by_day.ravel() if is_full else by_day[has_value]

    return {
        "local_date": Labels(block.grid.dates, counts.sum(axis=1)),
        "channel": Labels(block.names.tolist() * len(counts), counts.ravel()),
        "window_start": column(block.grid.starts),
        "mean": column(windows.mean),
        "min": column(windows.low),
        "max": column(windows.high),
        "samples": column(windows.samples),
        "flags": column(windows.flags),
    }


MODEL = Model(TABLE, Stage.ROLLUP, inputs=ROLLUP_INPUTS, build=build)
