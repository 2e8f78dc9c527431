"""A site's meter must agree with the sum of its inverters."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import Array, Mask, add_up, count, sum_where
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.validate.faults import Figures, SiteFault
from pv_pipeline.transform.validate.site_power import SitePower


def meter_disagrees(
    meter_kw: Array, inverter_kw: Array, *, max_difference: float = 0.1, min_hours: float = 2
) -> Mask:
    """Mark the days on which the two differ by over `max_difference` of the larger energy.

    `meter_kw` is (day, window) and `inverter_kw` (inverter, day, window). They are compared where all report
    and both sides produce, if that is for `min_hours`, or for the one window of a day's total.
    """
    summed_kw = add_up(inverter_kw, axis=0)
    both = (meter_kw > 0) & (summed_kw > 0)
    metered, summed = sum_where(meter_kw, both), sum_where(summed_kw, both)
    is_enough = count(both) >= min(min_hours * WINDOWS_PER_HOUR, both.shape[-1])
    return is_enough & (abs(metered - summed) > max_difference * np.maximum(metered, summed))


def check(block: SiteBlock, power: SitePower) -> Iterator[SiteFault]:
    """Withhold the AC energy, unless `ac_power` says which side to believe."""
    days = meter_disagrees(power.meter_kw, power.inverters.ac_kw)
    inverters = text.some(power.inverters.names, 3)
    if block.system.ac_power:
        code, withholds = "listed_power_against_inverters", Figures.NONE
    else:
        code, withholds = "meter_against_inverters", Figures.AC
    yield SiteFault(power.ac.notices(block, code, days, inverters=inverters), days, withholds)
