"""What has been staged, arranged by day, and the channels and devices that it amounts to."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

from pv_pipeline.base import digests, text
from pv_pipeline.base.digests import Hashed
from pv_pipeline.config import channels, claims
from pv_pipeline.config.channels import Channel
from pv_pipeline.config.configuration import Configuration
from pv_pipeline.config.settings import Site
from pv_pipeline.config.units import AC_QUANTITIES
from pv_pipeline.storage.state import Chunk, Index
from pv_pipeline.tables.telemetry import DEVICES
from pv_pipeline.transform.rollup.jobs import ArchiveChunk, ChannelMap, device_channels


@dataclass
class SiteInventory:
    settings: Site
    channels: dict[tuple[str, str], Channel] = field(default_factory=dict)  # by lower-case name and quantity
    columns: dict[str, ChannelMap] = field(default_factory=dict)
    first_days: dict[str, str] = field(default_factory=dict)  # by the digest of the columns
    chunks: dict[str, list[ArchiveChunk]] = field(default_factory=lambda: defaultdict(list))
    devices: dict[str, set[tuple[str, str]]] = field(default_factory=lambda: defaultdict(set))  # kind and id
    ac_power: list[str] = field(default_factory=list)
    _names: set[str] = field(default_factory=set)

    def register(self, channel: Channel) -> Channel:
        """Under its first spelling. One name may be AC in one file and DC in another: those stay apart."""
        key = (channel.name.lower(), channel.quantity)
        if key not in self.channels:
            name = f"{channel.name} ({channel.quantity})" if key[0] in self._names else channel.name
            self.channels[key] = replace(channel, name=name)
            self._names.add(key[0])
        first = self.channels[key]
        return (
            first
            if first.source_unit == channel.source_unit
            else replace(first, source_unit=channel.source_unit)
        )

    @cached_property
    def counter_chunks(self) -> dict[str, list[ArchiveChunk]]:
        counting = {
            c.digest
            for c in self.columns.values()
            if any(one and one.quantity == "ac_energy_total" for one in c.value)
        }
        found = {
            day: [chunk for chunk in chunks if chunk.columns.digest in counting]
            for day, chunks in self.chunks.items()
        }
        return {day: chunks for day, chunks in sorted(found.items()) if chunks}

    @cached_property
    def first_device_days(self) -> dict[tuple[str, str], str]:
        return {device: day for day in sorted(self.devices, reverse=True) for device in self.devices[day]}

    @cached_property
    def first_ac_days(self) -> dict[str | None, str]:
        """By inverter; under None, for any AC channel."""
        days: dict[str | None, str] = {}
        for columns in sorted(self.columns.values(), key=lambda one: self.first_days[one.digest]):
            for channel in columns.value:
                if channel and channel.quantity in AC_QUANTITIES:
                    days.setdefault(None, self.first_days[columns.digest])
                    days.setdefault(
                        channel.device if channel.kind == "inverter" else None,
                        self.first_days[columns.digest],
                    )
        return days

    @cached_property
    def inverters(self) -> Hashed[dict[str, float | None]]:
        """With their DC capacity: as given, else an equal share of what is left of the site's."""
        electrical = (*AC_QUANTITIES, "dc_power", "dc_current")
        names = {
            c.device
            for c in self.channels.values()
            if c.kind == "inverter" and c.quantity in electrical and c.device
        }
        if len(names) > 1:
            names.discard("inverter")  # beside numbered ones, an unnumbered "inverter" is their total
        given = {name.lower(): inverter.dc_capacity_kw for name, inverter in self.settings.inverters.items()}
        sizes = {name: given.get(name.lower()) for name in sorted(names)}
        left = (self.settings.dc_capacity_kw or 0) - sum(filter(None, sizes.values()))
        share = left / max(list(sizes.values()).count(None), 1)
        return Hashed({name: size or (share if share > 0 else None) for name, size in sizes.items()})

    def all_channels(self) -> list[Channel]:
        telemetry = (
            channel for device in sorted(self.first_device_days) for channel in device_channels(*device)
        )
        return [*self.channels.values(), *telemetry]


class Inventory:
    def __init__(self, config: Configuration, index: Index) -> None:
        self.config, self._index = config, index
        self.sites: dict[str, SiteInventory] = {}
        self.streams: dict[str, dict[str, list[tuple[str, Chunk]]]] = defaultdict(lambda: defaultdict(list))
        self.unclaimed_devices: set[str] = set()
        device_lists = set()
        for path, record in index.files.items():
            for chunk in record.chunks:
                if chunk.stream == "archive" and record.site_id:
                    self._add_archive(record.site_id, path, chunk)
                else:
                    self.streams[chunk.stream][chunk.day].append((path, chunk))
                if chunk.stream in DEVICES:
                    device_lists.add((chunk.stream, chunk.day, chunk.header))
        self._add_devices(device_lists)

    def site(self, site_id: str) -> SiteInventory:
        if site_id not in self.sites:
            settings = self.config.site(site_id)
            listed = [*settings.ac_power, *(name for source in settings.sources for name in source.ac_power)]
            self.sites[site_id] = SiteInventory(settings, ac_power=listed)
        return self.sites[site_id]

    def _add_archive(self, site_id: str, path: str, chunk: Chunk) -> None:
        site = self.site(site_id)
        sources = [
            number
            for number, source in enumerate(site.settings.sources)
            if source in self.config.sources(site_id, path)
        ]
        key = digests.of_value((chunk.header, sources))
        if key not in site.columns:
            header, rules = self._index.headers[chunk.header], self.config.rules(site_id, path)
            resolved = (
                channels.resolve(name, unit, header.file_kind, rules, self.config.metrics.get(site_id))
                for name, unit in zip(header.names, header.units, strict=True)
            )
            site.columns[key] = Hashed(
                [one and site.register(_as_listed(one, site.ac_power)) for one in resolved]
            )
        columns = site.columns[key]
        site.first_days[columns.digest] = min(chunk.day, site.first_days.get(columns.digest, chunk.day))
        site.chunks[chunk.day].append(
            ArchiveChunk(path, chunk.name, chunk.first_line, chunk.label, chunk.step, columns)
        )

    def _add_devices(self, device_lists: set[tuple[str, str, str]]) -> None:
        patterns = {site_id: site.devices for site_id, site in self.config.sites.items() if site.devices}
        owners: dict[str, str | None] = {}
        for kind, day, header in device_lists:
            for device in self._index.headers[header].names:
                if device not in owners:
                    owners[device] = claims.owner(device, patterns)
                if owner := owners[device]:
                    self.site(owner).devices[day].add((kind, device))
                else:
                    self.unclaimed_devices.add(device)


def _as_listed(channel: Channel, ac_power: list[str]) -> Channel:
    """Being listed in `ac_power` says what a channel of unknown meaning is."""
    if (
        channel.quantity == "other"
        and not channel.told
        and any(text.matches(channel.name, glob) for glob in ac_power)
    ):
        return replace(channel, quantity="ac_power")
    return channel
