"""The energy balance of a site with telemetry. Devices meet in windows, so their instants need not."""

from typing import Any

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import total
from pv_pipeline.transform.performance.figures import energy_kwh
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.performance.sources import Warn
from pv_pipeline.transform.quality import batteries
from pv_pipeline.transform.quality.batteries import Flows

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


def _flows(site: SiteDay, devices: dict[str, list[int]]) -> Flows:
    rows = {site.channels[row].name: row for own in devices.values() for row in own}

    def kw(name: str) -> np.ndarray:
        return np.array(
            [site.mean[rows[key]] if (key := f"{one}.{name}") in rows else site.blank() for one in devices]
        )

    return Flows(
        kw("pv_power"),
        kw("load_power"),
        kw("battery_charge") - kw("battery_discharge"),
        kw("grid_import") - kw("grid_export"),
        np.array([site.channels[own[0]].kind == "inverter" for own in devices.values()]),
    )


def _energies(site: SiteDay, devices: dict[str, list[int]], warn: Warn) -> dict[str, Any]:
    found: dict[str, Any] = {
        column: energy_kwh(site.mean[device_rows(site, name)]) for column, name in _ENERGIES.items()
    }
    flows = _flows(site, devices)
    balanced, mended = batteries.balanced(flows)
    if balanced and (mended or len(devices) > 1):  # one device's own samples split its battery more finely
        found["pv_kwh"] = energy_kwh(balanced.pv)
        found["battery_charge_kwh"] = energy_kwh(balanced.battery)
        found["battery_discharge_kwh"] = energy_kwh(-balanced.battery)
    for fault in (*mended, *batteries.dwarfing_the_rest(flows)):
        warn(fault.warning(f"site {site.site_id}"))
        found |= dict.fromkeys(fault.figures, np.nan)
    return found


def daily(site: SiteDay, warn: Warn) -> dict[str, Any] | None:
    """Return the columns of `offgrid_daily`, or None if no telemetry device reported that day."""
    devices = site.by_device(device_rows(site))
    if not devices:
        return None
    reported = sum((~np.isnan(site.mean[rows])).any(axis=0).mean() for rows in devices.values())
    faults = np.fmax.reduce(site.mean[device_rows(site, "bus_fault")], axis=0, initial=np.nan)
    return _energies(site, devices, warn) | {
        "battery_min_volts": np.fmin.reduce(
            site.low[device_rows(site, "battery_voltage")], axis=None, initial=np.nan
        ),
        "bus_fault_minutes": clock.WINDOW // clock.MINUTE * total(faults),
        "completeness": reported / max(site.system.devices, len(devices)),
    }
