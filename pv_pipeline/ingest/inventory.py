"""What has been staged, arranged by site and day, and the channels and devices that it amounts to."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from pv_pipeline.base import clock, digests, text
from pv_pipeline.base.digests import Hashed
from pv_pipeline.config import channels, claims
from pv_pipeline.config.channels import Channel
from pv_pipeline.config.configuration import Configuration
from pv_pipeline.config.devices import device_channels
from pv_pipeline.config.settings import Site
from pv_pipeline.config.units import AC_QUANTITIES
from pv_pipeline.schema.telemetry import PARTS
from pv_pipeline.storage.state import Chunk, Partition, State

ChannelMap = Hashed[list[Channel | None]]
"""The channel of each row of a staged matrix; None for one that is ignored."""


class LandedChunk(NamedTuple):
    """A chunk and the file that it came from. Where it is staged is no part of a fingerprint."""

    path: str
    chunk: Hashed[Chunk]
    channels: ChannelMap | None = None  # of an archive

    @classmethod
    def of(cls, path: str, chunk: Chunk, channels: ChannelMap | None = None) -> "LandedChunk":
        return cls(
            path, Hashed(chunk, f"{chunk.digest} {chunk.first_line} {chunk.label} {chunk.step}"), channels
        )


class StagedTelemetry(NamedTuple):
    """One day's chunks of the files that hold the same devices."""

    kind: str
    paths: dict[str, list[str]]  # by lake file, the landed files whose rows in it count
    devices: int
    rows_a_device: int


@dataclass
class SiteInventory:
    """One site's staged data."""

    settings: Site
    ac_power: list[str]  # the globs of the site and of all its sources
    channels: dict[tuple[str, str], Channel] = field(default_factory=dict)  # by lower-case name and quantity
    channel_maps: dict[tuple[str, tuple[int, ...]], ChannelMap] = field(
        default_factory=dict
    )  # by header and sources
    chunks: dict[str, list[LandedChunk]] = field(default_factory=lambda: defaultdict(list))  # by day
    devices: dict[str, set[tuple[str, str]]] = field(
        default_factory=lambda: defaultdict(set)
    )  # kinds and ids by day
    _names: set[str] = field(default_factory=set)

    def register(self, channel: Channel) -> Channel:
        """Note a channel under its first spelling.

        One name may be AC in one file and DC in another: those stay apart.
        """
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

    def span(self) -> Iterator[str]:
        """List the days from its first with data to its last."""
        days = [*self.chunks, *self.devices]
        return map(clock.day_of_number, range(clock.day_number(min(days)), clock.day_number(max(days)) + 1))

    @cached_property
    def counter_chunks(self) -> dict[str, list[LandedChunk]]:
        """The chunks that hold an energy counter, by day, in order."""
        counting = {
            one
            for one in self.channel_maps.values()
            if any(channel and channel.quantity == "ac_energy_total" for channel in one.value)
        }
        found = {
            day: [one for one in chunks if one.channels in counting] for day, chunks in self.chunks.items()
        }
        return {day: chunks for day, chunks in sorted(found.items()) if chunks}

    @cached_property
    def inverters(self) -> Hashed[dict[str, float | None]]:
        """Each inverter's DC capacity: as given, else an equal share of what is left of the site's."""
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

    @cached_property
    def all_channels(self) -> list[Channel]:
        """The channels of its archives, and then those of its telemetry devices."""
        devices = sorted(set().union(*self.devices.values()))
        return [
            *self.channels.values(),
            *(channel for device in devices for channel in device_channels(*device)),
        ]


class Inventory:
    """Sorts the state's chunks into partitions. Within each, they are in rising order of precedence."""

    def __init__(self, config: Configuration, state: State) -> None:
        self.config, self._state = config, state
        self.sites: dict[str, SiteInventory] = {}
        self.telemetry: dict[Partition, list[Hashed[StagedTelemetry]]] = defaultdict(list)
        self.points: dict[str, dict[Partition, list[LandedChunk]]] = defaultdict(lambda: defaultdict(list))
        """Line protocol, by stream."""
        self.unclaimed_devices: set[str] = set()
        self._claims = {site_id: site.devices for site_id, site in config.sites.items() if site.devices}
        self._owners: dict[str, str] = {}
        alike: dict[tuple[str, str, str], list[tuple[str, Chunk]]] = defaultdict(list)
        for path, record in state.files.items():
            maps: dict[str, ChannelMap] = {}
            for chunk in record.chunks:
                if chunk.stream in PARTS:
                    alike[chunk.stream, chunk.day, chunk.header].append((path, chunk))
                elif chunk.stream != "archive":
                    self.points[chunk.stream][Partition(chunk.owner, chunk.day)].append(
                        LandedChunk.of(path, chunk)
                    )
                elif record.site_id:
                    if chunk.header not in maps:
                        maps[chunk.header] = self._channel_map(record.site_id, path, chunk.header)
                    self.sites[record.site_id].chunks[chunk.day].append(
                        LandedChunk.of(path, chunk, maps[chunk.header])
                    )
        for key, chunks in alike.items():
            self._add_telemetry(*key, chunks)

    def partitions_of(self, path: str) -> set[Partition]:
        """Give the partitions to which a landed file has data."""
        record, found = self._state.files[path], set()
        for chunk in record.chunks:
            if chunk.stream in PARTS:
                owners = list(map(self._owner, self._state.headers[chunk.header].names))
            else:
                owners = [chunk.owner or record.site_id or ""]
            found |= {Partition(owner, chunk.day) for owner in owners}
        return found

    def _site(self, site_id: str) -> SiteInventory:
        if site_id not in self.sites:
            settings = self.config.site(site_id)
            listed = [*settings.ac_power, *(name for source in settings.sources for name in source.ac_power)]
            self.sites[site_id] = SiteInventory(settings, listed)
        return self.sites[site_id]

    def _channel_map(self, site_id: str, path: str, header_key: str) -> ChannelMap:
        site = self._site(site_id)
        key = (header_key, tuple(map(site.settings.sources.index, self.config.sources(site_id, path))))
        if key not in site.channel_maps:
            header, rules = self._state.headers[header_key], self.config.rules(site_id, path)
            resolved = (
                channels.resolve(name, unit, header.file_kind, rules, self.config.metrics.get(site_id))
                for name, unit in zip(header.names, header.units, strict=True)
            )
            site.channel_maps[key] = Hashed(
                [one and site.register(_as_listed(one, site.ac_power)) for one in resolved]
            )
        return site.channel_maps[key]

    def _owner(self, device: str) -> str:
        if device not in self._owners:
            self._owners[device] = claims.owner(device, self._claims) or ""
        return self._owners[device]

    def _add_telemetry(self, kind: str, day: str, header: str, chunks: list[tuple[str, Chunk]]) -> None:
        devices, files = self._state.headers[header].names, self._state.files
        paths: dict[str, list[str]] = {}
        for path, chunk in chunks:
            paths.setdefault(chunk.file, []).append(path)
        # A file's time of change is data: it stands in for `time_processing`.
        content = [(path, files[path].digest, files[path].stamp[1], chunk.rows) for path, chunk in chunks]
        staged = Hashed(
            StagedTelemetry(
                kind, paths, len(devices), sum(chunk.rows for _, chunk in chunks) // len(devices)
            ),
            digests.of_value((kind, content, [files[path].settings for path, _ in chunks])),
        )
        for owner in dict.fromkeys(map(self._owner, devices)):
            self.telemetry[Partition(owner, day)].append(staged)
        for device in devices:
            if owner := self._owner(device):
                self._site(owner).devices[day].add((kind, device))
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
