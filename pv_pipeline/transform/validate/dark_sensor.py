"""An irradiance sensor that stands at nothing while the sun is up.

Believed, it would hide an outage as night.
"""

from collections.abc import Iterator

from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.block import SiteBlock, has_flag
from pv_pipeline.transform.solar.daylight import DARK_W_M2
from pv_pipeline.transform.validate.faults import ChannelFault, left_out, marked_rows


def check(block: SiteBlock) -> Iterator[ChannelFault]:
    """Leave out the dark readings that are stale. The rollup flags those only in daylight."""
    rows = block.rows("poa", "ghi")
    is_dark = has_flag(block.flags[rows], Flag.STALE) & (block.mean[rows] <= DARK_W_M2)
    for row, windows in marked_rows(rows, is_dark):
        yield left_out(block, "dark_sensor", row, windows)
