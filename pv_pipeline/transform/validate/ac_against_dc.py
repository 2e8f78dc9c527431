"""An inverter gives out less than it takes in, and not much less."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, count, highest, is_known, only, sum_where
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.signals.energy import efficiency, energy_kwh
from pv_pipeline.transform.signals.noise import is_producing, is_well_above_noise
from pv_pipeline.transform.validate.faults import Figures, SiteFault
from pv_pipeline.transform.validate.site_power import SitePower

MIN_EFFICIENCY, MAX_EFFICIENCY = 0.7, 1.02
"""The AC energy of an inverter at work lies between these, over its DC energy.

Metering allows a little over 1.
"""


def impossible_efficiency(
    ac_kw: Array,
    dc_kw: Array,
    size_kw: Array | float,
    *,
    min_fraction_of_peak: float = 0.2,
    min_hours: float = 2,
) -> tuple[Mask, Mask]:
    """Mark the (..., window) series whose efficiency is too low, and those where it is too high.

    It is taken above `min_fraction_of_peak`, under which it falls off, if that lasts for `min_hours`. On a
    dull day offsets weigh more, so the limits are twice as wide. A `size_kw` of 0 is unknown.
    """
    peak_kw = highest(ac_kw)
    is_working = (ac_kw > min_fraction_of_peak * peak_kw[..., None]) & is_known(dc_kw)
    is_judged = (count(is_working) >= min_hours * WINDOWS_PER_HOUR) & is_producing(peak_kw, size_kw)
    slack = np.where(is_well_above_noise(ac_kw, size_kw), 1, 2)
    output, intake = sum_where(ac_kw, is_working), sum_where(np.maximum(dc_kw, 0), is_working)
    is_low, is_high = output * slack < MIN_EFFICIENCY * intake, output > slack * MAX_EFFICIENCY * intake
    return is_judged & is_low, is_judged & is_high


def check(block: SiteBlock, power: SitePower) -> Iterator[SiteFault]:
    """Withhold the DC energy where the site fails, or else where one of several inverters does."""
    size_kw, inverters = block.system.size_kw, power.inverters
    is_low, is_high = impossible_efficiency(power.ac.kw, only(power.dc_kw, power.device_share == 1), size_kw)
    # The DC channels may also cover fewer hours than the AC ones.
    exceeds_dc = energy_kwh(power.ac.kw) > MAX_EFFICIENCY * energy_kwh(power.dc_kw)
    is_high |= exceeds_dc & is_well_above_noise(power.ac.kw, size_kw)
    for code, days in (("ac_above_dc", is_high), ("ac_far_below_dc", is_low & ~is_high)):
        yield SiteFault(power.ac.notices(block, code, days), days, Figures.DC)
    if len(inverters.names) < 2 or np.isnan(inverters.dc_kw).all():
        return
    over_the_day = efficiency(inverters.ac_kw, inverters.dc_kw)
    is_suspect = (over_the_day < MIN_EFFICIENCY) | (over_the_day > MAX_EFFICIENCY)
    is_suspect &= ~is_low & ~is_high & is_known(power.dc_kw).any(axis=-1)
    for row in np.flatnonzero(is_suspect.any(axis=-1)):
        name = inverters.names[row]
        failed = impossible_efficiency(
            inverters.ac_kw[row], inverters.dc_kw[row], block.system.inverters.value[name] or 0
        )
        for code, days in zip(("ac_far_below_dc", "ac_above_dc"), failed & is_suspect[row], strict=True):
            yield SiteFault(block.notices(code, days, name, names=f"inverter {name}"), days, Figures.DC)
