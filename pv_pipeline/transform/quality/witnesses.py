"""Holds a site's day against physics. The rollup stays as it came; the marts get what is left standing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pv_pipeline.transform.performance import power, sources
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.performance.sources import Warn
from pv_pipeline.transform.quality import channels, plant, registers
from pv_pipeline.transform.quality.faults import Effect, Fault

# In order: each sees what those before it left.
_OF_POWER = (registers.small_negatives, registers.overflows)
_OF_THE_SUNLIT = (channels.frozen_at_night,)
_OF_GENERATION = (
    channels.beyond_capacity,
    channels.beyond_the_usual_peak,
    channels.a_thousandth_of_its_size,
    channels.counted_negative,
    channels.against_its_counter,
)
_OF_THE_PLANT = (
    plant.out_of_step_with_the_sun,
    plant.far_below_capacity,
    plant.above_capacity,
    plant.meter_against_inverters,
    plant.stored_for_the_night,
    plant.ac_against_dc,
)


class Examined(NamedTuple):
    """A day and its power, without what cannot be true."""

    site: SiteDay
    power: SitePower
    faults: list[Fault]

    def withholds(self, figures: str) -> bool:
        return any(figures in fault.figures for fault in self.faults)


def examine(site: SiteDay, warn: Warn) -> Examined:
    """`warn` is told of a choice between channels that is left open."""
    faults: list[Fault] = []
    making = [row for row, one in enumerate(site.channels) if one.generates and one.conversion]
    powers = [row for row in making if site.channels[row].quantity == "ac_power"]
    sunlit = powers + site.rows("dc_power", *channels.LIGHT)
    for checks, rows in ((_OF_POWER, powers), (_OF_THE_SUNLIT, sunlit), (_OF_GENERATION, making)):
        for check in checks:
            rows = [row for row in rows if not site.channels[row].is_withheld]
            if rows and (found := list(check(site, rows))):
                site, faults = _applied(site, found), faults + found
    standing = power.of_site(site, warn)
    for test in _OF_THE_PLANT:
        for fault in test(site, standing):
            standing = _without(site, standing, fault)
            faults.append(fault)
    return Examined(site, standing, faults)


def examine_totals(site: SiteDay, warn: Warn) -> Examined:
    """Do the same for the one window that holds a whole day's or month's energy."""
    standing = power.of_site(site, warn)
    faults = [*plant.far_below_capacity(site, standing), *plant.meter_against_inverters(site, standing)]
    for fault in faults:
        standing = _without(site, standing, fault)
    return Examined(site, standing, faults)


def _applied(site: SiteDay, faults: list[Fault]) -> SiteDay:
    mean, listed = site.mean.copy(), list(site.channels)
    for fault in faults:
        for row in fault.rows:
            if fault.effect is Effect.WITHHELD:
                mean[row], listed[row] = np.nan, replace(listed[row], is_withheld=True)
            else:
                mean[row] = np.where(fault.when, fault.values, mean[row])
    return replace(site, mean=mean, channels=listed)


def _without(site: SiteDay, found: SitePower, fault: Fault) -> SitePower:
    unknown = sources.unknown(site, doubtful=True)
    if plant.AC in fault.figures:
        found = replace(found, ac=unknown, share=np.zeros(site.grid.size), meter_kw=site.blank())
        if plant.DC in fault.figures or site.system.is_far_below_capacity:  # the inverters share the fault
            found = replace(found, inverter_ac=[unknown] * len(found.inverters))
    if plant.DC in fault.figures:
        found = replace(found, dc_kw=site.blank())
    return found
