"""Where a day's nominal energy went. `marts/sql/loss_daily.sql` closes the sum."""

from typing import Any

import numpy as np

from pv_pipeline.base.arrays import ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.performance.figures import Conditions, energy_kwh
from pv_pipeline.transform.performance.power import SitePower


def sums(group: InverterGroup, power: SitePower, now: Conditions, outages: list[Finding]) -> dict[str, Any]:
    ac = power.ac.kw
    # A silent inverter's share is left out, so that a gap is not counted as a loss.
    covered = np.where(
        power.share < 1, (group.reported * group.capacity).sum(axis=0) / group.capacity.sum(), 1
    )
    covered = covered if group.names != [None] else power.share
    nominal = now.nominal_kw * covered + 0 * ac
    measured = ac if np.isnan(nominal).all() else ac + 0 * nominal
    healthy = ~np.isnan(nominal) & group.daylight & (power.ac.flags & np.uint8(Flag.SPREAD) == 0)
    for outage in outages:
        healthy[outage.windows] = False
    could_see = (
        bool(outages)
        or (group.reported & (group.due | ~np.isnan(group.irradiance) | (group.elevation is not None))).any()
    )
    clipping = np.fmax(
        _clipping(group.kw, group.flags, group), _clipping(ac[None], power.ac.flags[None], group)
    )
    return {
        "nominal_kwh": energy_kwh(nominal),
        "measured_kwh": energy_kwh(measured),
        "temperature_kwh": total(nominal * (1 - now.heat_factor)) / WINDOWS_PER_HOUR,
        "outage_kwh": total(np.array([one.lost_kwh for one in outages]))
        if outages
        else 0.0
        if could_see
        else np.nan,
        "exposed_kwh": total(np.array([one.exposed_kwh for one in outages])),
        "clipping_kwh": clipping,
        "healthy_kwh": energy_kwh(ac[healthy]),
        "healthy_expected_kwh": energy_kwh((now.corrected_kw * covered)[healthy]),
    }


def _clipping(kw: np.ndarray, flags: np.ndarray, group: InverterGroup) -> float:
    """Each row would have gone on as it followed the light outside its plateau."""
    clipped = flags & np.uint8(Flag.CLIPPED) > 0
    if not clipped.any():
        return np.nan if np.isnan(kw).all() else 0.0
    kw, clipped = kw[clipped.any(axis=1)], clipped[clipped.any(axis=1)]
    peak = np.fmax.reduce(kw, axis=1, keepdims=True)
    free = np.where(~clipped & (kw > 0.3 * peak), 0 * group.expected_share, np.nan)
    gain = ratio(total(kw + free, axis=1), total(group.expected_share + free, axis=1))[:, None]
    return float(energy_kwh((gain * group.expected_share - kw)[clipped]))
