"""Power that rises and sets at a thousandth of its size, because its unit is 1,000 times too small."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, count, highest, lowest, mean, only, previous_known
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.validate.faults import ChannelFault, Figures, SiteFault, marked_rows, withheld
from pv_pipeline.transform.validate.site_power import SitePower


def follows_the_sun_at_a_thousandth(
    kw: Array,
    size_kw: Array | float,
    *,
    fraction_of_size: tuple[float, float] = (0.000055, 0.0011),
    min_levels: int = 8,
    min_peak_over_lowest: float = 5,
) -> Mask:
    """Mark the days that peak within `fraction_of_size`, and are smooth.

    `kw` is (..., window), with NaN where there is no sample. No inverter runs on so little, and a dead one's
    noise does not rise and set through `min_levels` distinct values.
    """
    peak_kw = highest(kw)
    found = (peak_kw > fraction_of_size[0] * size_kw) & (peak_kw < fraction_of_size[1] * size_kw)
    positive = only(kw[found], kw[found] > 0)
    has_many_levels = count(np.diff(np.sort(positive)) > 0) + 1 >= min_levels
    is_smooth = mean(abs(positive - previous_known(positive))) < mean(positive) / 2
    found[found] = has_many_levels & is_smooth & (highest(positive) > min_peak_over_lowest * lowest(positive))
    return found


def check(block: SiteBlock) -> Iterator[ChannelFault]:
    """Withhold a channel on the days on which it does so."""
    system, rows = block.system, block.generation_rows()
    site_kw = system.location.dc_capacity_kw or system.statistics.usual_peak_kw
    if not site_kw or system.statistics.is_far_below_capacity:
        return
    sizes_kw = [system.inverters.value.get(block.channels[row].device or "", site_kw) or 0 for row in rows]
    sampled_kw = only(block.mean[rows], block.samples[rows] > 0)
    is_too_small = follows_the_sun_at_a_thousandth(sampled_kw, np.array(sizes_kw)[:, None])
    for row, days in marked_rows(rows, is_too_small):
        yield withheld(block, "unit_changed", row, days)


def check_site(block: SiteBlock, power: SitePower) -> Iterator[SiteFault]:
    """Withhold a site that has done so throughout its history."""
    if block.system.statistics.is_far_below_capacity:
        days = (power.ac.kw > 0).any(axis=-1)
        notices = power.ac.notices(block, "far_below_capacity", days)
        yield SiteFault(notices, days, Figures.AC | Figures.INVERTERS)
