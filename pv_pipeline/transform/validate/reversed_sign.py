"""Production that is counted negative."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, highest, lowest, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.validate.faults import ChannelFault, marked_rows, withheld


def is_negative_by_day(
    kw: Array,
    capacity_kw: float,
    *,
    min_fraction_of_capacity: float = 0.015,
    min_times_rest: float = 5,
    midday_hours: tuple[int, int] = (9, 15),
) -> Mask:
    """Mark the (..., window) series that have a deep negative hump, with over half of it in `midday_hours`.

    An inverter's own draw is small, flat and comes at night. The hump must be `min_times_rest` both the
    highest power and the power nearest to zero. A `capacity_kw` of 0 is unknown.
    """
    depth_kw = -lowest(kw)
    found = depth_kw > np.maximum(min_times_rest * highest(kw), min_fraction_of_capacity * capacity_kw)
    first, end = np.multiply(midday_hours, WINDOWS_PER_HOUR)
    drawn_kw = -kw[found]
    is_humped = depth_kw[found] > min_times_rest * lowest(abs(drawn_kw))
    found[found] = is_humped & (total(drawn_kw[:, first:end]) > total(drawn_kw) / 2)
    return found


def check(block: SiteBlock) -> Iterator[ChannelFault]:
    rows = block.generation_rows()
    is_reversed = is_negative_by_day(block.mean[rows], block.system.location.dc_capacity_kw or 0)
    for row, days in marked_rows(rows, is_reversed):
        yield withheld(block, "reversed_sign", row, days)
