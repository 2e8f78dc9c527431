"""What a day contributes to the judgement over time. `_pipeline.day_sums` describes each figure."""

from typing import Any

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import first_known, ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.performance.figures import LEAST_IRRADIANCE, STC_W_M2, Conditions
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay

_LIT = 0.05  # of 1000 W/m²


def of_day(
    site: SiteDay,
    group: InverterGroup,
    power: SitePower,
    now: Conditions,
    outages: list[Finding],
    held: np.ndarray,
) -> dict[str, Any]:
    """`held` marks the windows of a curtailment."""
    system, light = site.system, group.light
    size = (system.location.dc_capacity_kw or 1) / WINDOWS_PER_HOUR
    known = ~np.isnan(power.ac.kw)
    kwh, covered = np.fmax(power.ac.kw, 0) / WINDOWS_PER_HOUR, size * group.covered(power) * known
    timed = known & (power.ac.flags & np.uint8(Flag.SPREAD) == 0)
    running, sound = timed & ~held, kwh.copy()
    for one in outages:  # what its peers show to be missing is put back
        alone = np.isnan(group.healthy[one.windows])
        running[one.windows[alone]] = False
        shares = first_known(group.healthy[one.windows], 0.0)
        if shares.any() and one.lost_kwh > 0:
            sound[one.windows] += one.lost_kwh * shares / shares.sum()
    free = running & ~((group.flags | power.ac.flags) & np.uint8(Flag.CLIPPED)).any(axis=0)
    healthy = free & (group.expected_share >= _LIT) & (power.ac.flags & np.uint8(Flag.STALE) == 0)
    weights = np.where(healthy, group.expected_share, 0)
    air, lit = now.weather["ambient_c"], np.flatnonzero(light.clear > _LIT)
    warmth = first_known(now.weather["module_c"], air)
    first, last = lit[[0, -1]] if len(lit) else (0, site.grid.size - 1)
    rated = timed & (light.modelled * STC_W_M2 >= LEAST_IRRADIANCE)
    is_rated = bool(rated.any() and system.mount.is_known and system.location.dc_capacity_kw)
    made, allowed = (
        (kwh[rated].sum(), (light.modelled * covered)[rated].sum()) if is_rated else (np.nan, np.nan)
    )
    return {
        "capacity_kw": system.location.dc_capacity_kw,
        "tariff": system.tariff,
        "clock": system.clock,
        "dawn": clock.utc(site.grid.starts[first]),
        "dusk": clock.utc(site.grid.starts[last] + clock.WINDOW),
        "light_basis": light.basis,
        "light_kwh": light.filled(group.expected_share) @ covered if light.basis else np.nan,
        "healthy_kwh": sound[healthy].sum(),
        "healthy_expected_kwh": weights @ covered,
        "free_kwh": kwh[free].sum(),
        "clear_day_kwh": size * light.clear.sum(),
        "clear_kwh": light.clear @ covered,
        "running_kwh": sound[running].sum(),
        "running_clear_kwh": (light.clear * running) @ covered,
        "roughness": _roughness(power.ac.kw, group.step),
        "coldest_c": np.fmin.reduce(first_known(air, warmth)),
        "warmth_c": ratio(total(warmth * weights), weights[~np.isnan(warmth)].sum()),
        "is_corrected": not np.isnan(now.heat_factor).all(),
        "modelled_kwh": made,
        "modelled_reference_kwh": allowed,
        "performance_ratio_modelled": ratio(made, allowed),
    }


def _roughness(kw: np.ndarray, step: int) -> np.ndarray:
    """Give the way that the power travels, over that of one rise and one fall."""
    samples = np.fmax(kw[~np.isnan(kw)][::step], 0)
    return ratio(abs(np.diff(samples)).sum(), 2 * samples.max(initial=0))
