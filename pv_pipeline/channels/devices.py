"""The channels that telemetry devices roll up as."""

from functools import lru_cache

from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema import flows

DEVICE_CHANNELS = {
    "pv_power": ("dc_power", "kW", flows.GENERATION),
    "load_power": ("other", "kW", flows.CONSUMPTION),
    "load1_power": ("other", "kW", flows.OTHER),
    "load2_power": ("other", "kW", flows.OTHER),
    "battery_charge": ("other", "kW", flows.BATTERY_CHARGE),
    "battery_discharge": ("other", "kW", flows.BATTERY_DISCHARGE),
    "battery_voltage": ("other", "V", None),
    "bus_fault": ("other", "1", None),
    "grid_import": ("other", "kW", flows.GRID_IMPORT),
    "grid_export": ("other", "kW", flows.GRID_EXPORT),
}
"""The quantity, unit and flow of each, by the end of its name."""


@lru_cache(maxsize=16_384)
def device_channels(kind: str, device: str) -> list[Channel]:
    """List one device's channels, which are named `<device>.pv_power` and so on."""
    return [
        Channel(
            f"{device}.{name}", quantity, unit, device, kind, is_telemetry=True, flow=flow, basis="metadata"
        )
        for name, (quantity, unit, flow) in DEVICE_CHANNELS.items()
        if kind == "inverter" or not name.startswith("grid")
    ]
