"""Where a day's nominal energy went. `marts/sql/loss_daily.sql` closes the sum."""

from typing import Any

import numpy as np

from pv_pipeline.base.arrays import ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.diagnosis.findings import Finding
from pv_pipeline.diagnosis.fleet import Fleet
from pv_pipeline.marts.performance import Conditions, energy_kwh
from pv_pipeline.marts.power import SitePower
from pv_pipeline.tables.pv import Flag


def sums(fleet: Fleet, power: SitePower, now: Conditions, outages: list[Finding]) -> dict[str, Any]:
    ac = power.ac.kw
    # A silent inverter's share is left out, so that a gap is not counted as a loss.
    covered = np.where(
        power.share < 1, (fleet.reported * fleet.capacity).sum(axis=0) / fleet.capacity.sum(), 1
    )
    covered = covered if fleet.names != [None] else power.share
    nominal = now.nominal_kw * covered + 0 * ac
    measured = ac if np.isnan(nominal).all() else ac + 0 * nominal
    healthy = ~np.isnan(nominal) & fleet.daylight & (power.ac.flags & np.uint8(Flag.SPREAD) == 0)
    for outage in outages:
        healthy[outage.windows] = False
    could_see = (
        bool(outages)
        or (fleet.reported & (fleet.due | ~np.isnan(fleet.irradiance) | (fleet.elevation is not None))).any()
    )
    clipping = np.fmax(
        _clipping(fleet.kw, fleet.flags, fleet), _clipping(ac[None], power.ac.flags[None], fleet)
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


def _clipping(kw: np.ndarray, flags: np.ndarray, fleet: Fleet) -> float:
    """Each row would have gone on as it followed the light outside its plateau."""
    clipped = flags & np.uint8(Flag.CLIPPED) > 0
    if not clipped.any():
        return np.nan if np.isnan(kw).all() else 0.0
    kw, clipped = kw[clipped.any(axis=1)], clipped[clipped.any(axis=1)]
    peak = np.fmax.reduce(kw, axis=1, keepdims=True)
    free = np.where(~clipped & (kw > 0.3 * peak), 0 * fleet.expected_share, np.nan)
    gain = ratio(total(kw + free, axis=1), total(fleet.expected_share + free, axis=1))[:, None]
    return float(energy_kwh((gain * fleet.expected_share - kw)[clipped]))
