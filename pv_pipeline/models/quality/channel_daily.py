"""`quality.channel_daily`."""

import numpy as np

from pv_pipeline.base.arrays import is_known
from pv_pipeline.models import rows
from pv_pipeline.models.model import ROLLUP_INPUTS, Model, Stage
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import CHANNEL, LOCAL_DATE, SITE_ID, Table, counter, fraction
from pv_pipeline.transform.block import has_flag
from pv_pipeline.transform.rollup.rolled import RolledBlock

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


def build(block: RolledBlock) -> Rows:
    """Count each channel's samples by what became of them."""
    windows, counts = block.windows, block.counts
    columns = {
        "channel": np.broadcast_to(block.names[:, None], block.is_listed.shape),
        "samples": counts.samples,
        "missing": counts.missing,
        "out_of_range": counts.out_of_range,
        "stale": windows.samples.sum(axis=-1, where=has_flag(windows.flags, Flag.STALE)),
        "completeness": np.count_nonzero(is_known(windows.mean), axis=-1) / block.grid.size,
    }
    return rows.by_item_and_day(block.grid, columns, block.is_listed)


MODEL = Model(TABLE, Stage.ROLLUP, inputs=ROLLUP_INPUTS, build=build)
