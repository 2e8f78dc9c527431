"""A history beside what the site should have made, which the detectors share out among the causes."""

from dataclasses import dataclass

import numpy as np

from pv_pipeline.base.arrays import Array, Mask
from pv_pipeline.transform.baseline import own_history
from pv_pipeline.transform.baseline.expectation import Expectation
from pv_pipeline.transform.baseline.history import DailyEvent, SiteHistory
from pv_pipeline.transform.baseline.reference import POA
from pv_pipeline.transform.detect import snow_cover
from pv_pipeline.transform.detect.snow_cover import Cover


@dataclass
class Shortfall:
    """The arrays are (day,)."""

    site: SiteHistory
    expected: Expectation
    covers: list[Cover]
    is_snow: Mask
    is_dead: Mask  # it made nothing, and the day's own checks could not see that
    standing: Array  # the share of the expected energy that a fault leaves under snow
    fault: Array  # the logarithm of what the whole site falls short by, apart from snow and dead days

    @classmethod
    def of(cls, site: SiteHistory, events: list[DailyEvent], expected: Expectation) -> "Shortfall":
        covers = snow_cover.periods(site, expected, events)
        is_snow, standing = np.zeros(len(site), bool), np.ones(len(site))
        for days, healthy in covers:
            is_snow[days], standing[days] = True, healthy
        # A day's own checks see no outage in a daily total, or without the sun's hours or the site's size.
        is_blind = ((site.is_total | (site.position is None)) & (expected.basis != POA)) | np.isnan(
            site.capacity_kw
        )
        is_dead = own_history.is_dead(site) & is_blind & ~site.marked(events, "outage") & ~is_snow
        fault = np.where(is_snow | is_dead, -np.log(standing), expected.fault)
        return cls(site, expected, covers, is_snow, is_dead, standing, fault)

    @property
    def made_kwh(self) -> Array:
        return np.nan_to_num(self.site.ac_energy_kwh)

    def unhindered_kwh(self, events: list[DailyEvent]) -> Array:
        """Return what the site would have made without its devices' faults, curtailment and snow.

        Those are priced at what it was making, so a shortfall of the whole site and soiling come on top of
        them.
        """
        kwh = np.where(self.site.is_total, self.made_kwh, self.site.free_kwh)
        kwh = kwh + self.site.lost(events, "underperformance", "outage", "curtailment")
        return np.where(self.is_snow, self.standing * np.nan_to_num(self.expected.kwh), kwh)
