"""Channels that are each in range, but add up to too much because one of them includes the others."""

from collections.abc import Iterator

from pv_pipeline.base.arrays import count
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.units import POWER_LIMIT
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.validate.faults import Figures, SiteFault
from pv_pipeline.transform.validate.site_power import SitePower


def check(block: SiteBlock, power: SitePower, *, min_hours: float = 1) -> Iterator[SiteFault]:
    """Withhold the days on which the site's power is out of a single channel's range for `min_hours`."""
    days = count(power.ac.kw > POWER_LIMIT * block.system.capacity_kw) >= min_hours * WINDOWS_PER_HOUR
    notices = power.ac.notices(block, "sum_above_capacity", days, times=f"{POWER_LIMIT:g}")
    yield SiteFault(notices, days, Figures.AC)
