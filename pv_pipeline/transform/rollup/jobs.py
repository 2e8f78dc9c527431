"""What the rollup of a day is given. A job's digest is the day's fingerprint."""

from typing import NamedTuple

from pv_pipeline.base.digests import Hashed
from pv_pipeline.config.channels import Channel

ChannelMap = Hashed[list[Channel | None]]
"""The channel of each row of a staged matrix; None for one that is ignored."""


class Location(NamedTuple):
    """A site, as far as figures depend on it."""

    site_id: str
    zone: str
    latitude: float | None
    longitude: float | None
    dc_capacity_kw: float | None


class ArchiveChunk(NamedTuple):
    path: str
    name: str
    first_line: int
    label: str
    step: int
    columns: ChannelMap


class SiteSamples(NamedTuple):
    location: Location
    chunks: list[ArchiveChunk]  # in rising order of precedence
    counter_chunks: list[ArchiveChunk]  # of this day and those around it


class RollupJob(NamedTuple):
    sites: list[SiteSamples]
    telemetry: dict[str, str]  # the lake file of each kind of device


class Staged(NamedTuple):
    """A staged frame, and the landed files whose rows in it still count."""

    name: str
    paths: list[str]


class TelemetryJob(NamedTuple):
    kind: str
    staged: list[Staged]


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


def device_channels(kind: str, device: str) -> list[Channel]:
    """The channels that a telemetry device rolls up as."""
    return [
        Channel(f"{device}.{name}", quantity, unit, device, kind, is_telemetry=True)
        for name, (quantity, unit) in DEVICE_CHANNELS.items()
        if kind == "inverter" or not name.startswith("grid")
    ]
