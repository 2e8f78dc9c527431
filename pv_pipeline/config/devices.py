"""The channels that telemetry devices roll up as."""

from functools import lru_cache

from pv_pipeline.config.channels import Channel

DEVICE_CHANNELS = {
    "pv_power": ("dc_power", "kW"),
    "load_power": ("other", "kW"),
    "load1_power": ("other", "kW"),
    "load2_power": ("other", "kW"),
    "battery_charge": ("other", "kW"),
    "battery_discharge": ("other", "kW"),
    "battery_voltage": ("other", "V"),
    "bus_fault": ("other", "1"),
    "grid_import": ("other", "kW"),
    "grid_export": ("other", "kW"),
}
"""The quantity and unit of each, by the end of its name."""


@lru_cache(maxsize=16_384)
def device_channels(kind: str, device: str) -> list[Channel]:
    """List one device's channels, which are named `<device>.pv_power` and so on."""
    return [
        Channel(f"{device}.{name}", quantity, unit, device, kind, is_telemetry=True)
        for name, (quantity, unit) in DEVICE_CHANNELS.items()
        if kind == "inverter" or not name.startswith("grid")
    ]
