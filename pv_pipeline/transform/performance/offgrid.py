"""The energy balance of a site with telemetry. Devices meet in windows, so their instants need not."""

from typing import Any

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import total
from pv_pipeline.transform.performance.figures import energy_kwh
from pv_pipeline.transform.performance.site_day import SiteDay

_ENERGIES = {
    "pv_kwh": "pv_power",
    "load_kwh": "load_power",
    "load1_kwh": "load1_power",
    "load2_kwh": "load2_power",
    **{f"{name}_kwh": name for name in ("battery_charge", "battery_discharge", "grid_import", "grid_export")},
}


def device_rows(site: SiteDay, *names: str) -> list[int]:
    """Return the rows of the telemetry channels `<device>.<name>`, or of all if no name is given."""
    return [
        row
        for row, c in enumerate(site.channels)
        if c.is_telemetry and (not names or c.name.rpartition(".")[2] in names)
    ]


def daily(site: SiteDay) -> dict[str, Any] | None:
    """Return the columns of `offgrid_daily`, or None if no telemetry device reported that day."""
    devices = site.by_device(device_rows(site))
    if not devices:
        return None
    reported = sum((~np.isnan(site.mean[rows])).any(axis=0).mean() for rows in devices.values())
    faults = np.fmax.reduce(site.mean[device_rows(site, "bus_fault")], axis=0, initial=np.nan)
    return {column: energy_kwh(site.mean[device_rows(site, name)]) for column, name in _ENERGIES.items()} | {
        "battery_min_volts": np.fmin.reduce(
            site.low[device_rows(site, "battery_voltage")], axis=None, initial=np.nan
        ),
        "bus_fault_minutes": clock.WINDOW // clock.MINUTE * total(faults),
        "completeness": reported / max(site.system.devices, len(devices)),
    }
