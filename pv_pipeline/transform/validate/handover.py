"""The day on which an inverter is swapped for another."""

from dataclasses import replace

import numpy as np

from pv_pipeline.base.arrays import is_known
from pv_pipeline.transform.block import SiteBlock


def merge_swapped_inverters(block: SiteBlock) -> SiteBlock:
    """Count an inverter as its successor on the day of the swap, unless both reported at once.

    That day has settings of its own, so it is a block by itself.
    """
    handover = block.system.handover
    if handover is None:
        return block
    rows, mean = block.by_device(range(len(block.channels))), block.mean.copy()
    for old_device, new_device in handover.pairs:
        old, new = rows.get(old_device, []), rows.get(new_device, [])
        if ((block.samples[old] > 0).any(axis=0) & (block.samples[new] > 0).any(axis=0)).any():
            return block
        # The old one's last value may be forward-filled into its successor's first window.
        mean[old] = np.where(is_known(mean[new]).any(axis=0), np.nan, mean[old])
    successors = dict(handover.pairs)
    channels = [replace(one, device=successors.get(one.device or "", one.device)) for one in block.channels]
    return replace(
        block, system=block.system._replace(inverters=handover.inverters), channels=channels, mean=mean
    )
