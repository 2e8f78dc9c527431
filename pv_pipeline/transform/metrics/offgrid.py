"""The daily energy balance of a site with telemetry, summed over its devices."""

from dataclasses import dataclass

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import Array, count, highest, is_known, lowest, only, total
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.signals.energy import energy_kwh
from pv_pipeline.transform.validate.telemetry import CheckedFlows


@dataclass
class OffGridFigures:
    """The columns of `marts.offgrid_daily`. Each is (day,)."""

    pv_kwh: Array
    load_kwh: Array
    load1_kwh: Array
    load2_kwh: Array
    battery_charge_kwh: Array
    battery_discharge_kwh: Array
    grid_import_kwh: Array
    grid_export_kwh: Array
    battery_min_volts: Array
    bus_fault_minutes: Array
    completeness: Array


def offgrid_figures(block: SiteBlock, flows: CheckedFlows) -> OffGridFigures:
    """Add up the devices' channels. Where the flows balance, the site's net takes the place of that sum."""

    def kwh(flow: str, channel: str, netted_kw: Array | None = None) -> Array:
        summed_kwh = total(energy_kwh(block.mean[block.telemetry_rows(channel)]), axis=0)
        if netted_kw is not None:
            summed_kwh = np.where(flows.is_netted, energy_kwh(netted_kw), summed_kwh)
        return only(summed_kwh, ~flows.is_withheld[flow])

    devices = block.by_device(block.telemetry_rows())
    reported = np.array([is_known(block.mean[rows]).any(axis=0) for rows in devices.values()])
    bus_fault = highest(block.mean[block.telemetry_rows("bus_fault")], axis=0)
    return OffGridFigures(
        pv_kwh=kwh("pv", "pv_power", flows.pv_kw),
        load_kwh=kwh("load", "load_power"),
        load1_kwh=kwh("load", "load1_power"),
        load2_kwh=kwh("load", "load2_power"),
        battery_charge_kwh=kwh("battery", "battery_charge", flows.battery_kw),
        battery_discharge_kwh=kwh("battery", "battery_discharge", -flows.battery_kw),
        grid_import_kwh=kwh("grid", "grid_import"),
        grid_export_kwh=kwh("grid", "grid_export"),
        battery_min_volts=lowest(lowest(block.low[block.telemetry_rows("battery_voltage")]), axis=0),
        bus_fault_minutes=total(bus_fault) * (clock.WINDOW // clock.MINUTE),
        completeness=count(reported).sum(axis=0) / block.grid.size / max(block.system.devices, len(devices)),
    )
