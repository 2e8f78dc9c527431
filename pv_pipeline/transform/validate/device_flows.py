"""The flows of a site's telemetry devices, side by side."""

from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import Array, Mask
from pv_pipeline.transform.block import SiteBlock


class DeviceFlows(NamedTuple):
    """Power in kW, as (device, day, window)."""

    pv: Array
    load: Array
    battery: Array  # positive when charging
    grid: Array  # positive when importing
    is_inverter: Mask  # (device,)


def device_flows(block: SiteBlock) -> DeviceFlows:
    """Gather the flows of a block that has telemetry. Devices meet in windows, so their instants need not."""
    devices = block.by_device(block.telemetry_rows())
    rows = {block.channels[row].name: row for own in devices.values() for row in own}

    def kw(name: str) -> Array:
        found = (rows.get(f"{device}.{name}") for device in devices)
        return np.array([block.blank() if row is None else block.mean[row] for row in found])

    return DeviceFlows(
        pv=kw("pv_power"),
        load=kw("load_power"),
        battery=kw("battery_charge") - kw("battery_discharge"),
        grid=kw("grid_import") - kw("grid_export"),
        is_inverter=np.array([block.channels[own[0]].kind == "inverter" for own in devices.values()]),
    )
