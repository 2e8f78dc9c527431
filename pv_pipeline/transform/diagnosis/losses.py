"""Where a day's nominal energy went. `marts.loss_daily` closes the sum."""

from typing import Any

import numpy as np

from pv_pipeline.base.arrays import ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.performance.figures import Conditions, energy_kwh
from pv_pipeline.transform.performance.power import SitePower

_LINEAR_ABOVE = 0.3  # of the day's highest power; below it an inverter's efficiency falls off


def sums(
    group: InverterGroup, power: SitePower, now: Conditions, outages: list[Finding], held: np.ndarray
) -> dict[str, Any]:
    """Return the day's energies in kWh, by column of `day_sums`. One that cannot be known is NaN.

    In the `held` windows, the loss is priced by a finding.
    """
    ac = power.ac.kw
    covered = group.covered(power)
    nominal = np.where(np.isnan(ac), np.nan, now.nominal_kw * covered)
    has_nominal = ~np.isnan(nominal)
    can_judge = group.due | ~np.isnan(group.irradiance) | (group.elevation is not None)
    # The limit may be each inverter's, or one on the whole site's export.
    clipping = np.fmax(
        clipping_kwh(group.kw, group.flags, group.expected_share, held),
        clipping_kwh(ac[None], power.ac.flags[None], group.expected_share, held),
    )
    return {
        "nominal_kwh": energy_kwh(nominal),
        "measured_kwh": energy_kwh(np.where(has_nominal, ac, np.nan) if has_nominal.any() else ac),
        "temperature_kwh": total(nominal * (1 - now.heat_factor)) / WINDOWS_PER_HOUR,
        "shows_outages": bool(outages or (group.reported & can_judge).any()),
        "clipping_kwh": clipping,
    }


def clipping_kwh(kw: np.ndarray, flags: np.ndarray, expected_share: np.ndarray, held: np.ndarray) -> float:
    """Return the energy lost in clipped windows, had each row followed the light as it did outside them.

    `expected_share` is the share of capacity that the weather allows. The result is NaN if there is no
    power, or if power is clipped and the weather is unknown.
    """
    clipped = flags & np.uint8(Flag.CLIPPED) > 0
    if not clipped.any():
        return np.nan if np.isnan(kw).all() else 0.0
    rows = clipped.any(axis=1)
    kw, clipped = kw[rows], clipped[rows]
    peak = np.fmax.reduce(kw, axis=1, keepdims=True)
    free = ~clipped & ~held & (kw > _LINEAR_ABOVE * peak) & ~np.isnan(expected_share)
    gain = ratio(np.where(free, kw, 0).sum(axis=1), np.where(free, expected_share, 0).sum(axis=1))
    return float(energy_kwh(((gain[:, None] * expected_share - kw) * ~held)[clipped]))
