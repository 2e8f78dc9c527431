"""What each reader is told. A file is read again when what its readers were told about it changes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from pv_pipeline.base import digests, source_code
from pv_pipeline.base.errors import FileError
from pv_pipeline.channels.channel import ChannelRule
from pv_pipeline.ingest.result import ArchiveSettings, DeviceClaims
from pv_pipeline.registry import claims
from pv_pipeline.registry.configuration import Configuration
from pv_pipeline.schema.telemetry import PARTS
from pv_pipeline.storage.state import FileRecord, Header


@cache
def reader_version() -> str:
    """Hash the readers' code. When that changes, every file is read again."""
    return source_code.digest("pv_pipeline.ingest.landed")[:12]


class ReaderSettings:
    """The part of the configuration that reading depends on."""

    def __init__(self, config: Configuration) -> None:
        self.config = config
        self._archives: dict[tuple[str | None, tuple[int, ...], str], tuple[ArchiveSettings, str]] = {}
        claiming = {site_id: site for site_id, site in config.sites.items() if site.devices}
        self.claimed = DeviceClaims(
            {i: site.devices for i, site in claiming.items()}, {i: site.zone for i, site in claiming.items()}
        )
        self.equipment_zones = {uuid: pump.zone for uuid, pump in config.heat_pumps.items()}
        self._devices: dict[str, str] = {}  # digests, by header

    def archive(self, path: str) -> tuple[ArchiveSettings, str]:
        """Give the settings for a file as an archive, and their digest."""
        config, site_id, unclaimed = self.config, None, ""
        try:
            site_id = claims.site_of_file(path, config.sites)
        except FileError as error:
            unclaimed = str(error)
        known = site_id or ""
        key = (site_id, tuple(map(id, config.sources(known, path))), unclaimed)
        if key not in self._archives:
            eras: list[ArchiveSettings] = []
            scaled = config.metrics[known].scaled if known in config.metrics else ()
            for day, site in config.site(known).eras().items():
                rules = config.rules(known, path, site)
                ignoring = {name: ChannelRule(ignore=rule.ignore) for name, rule in rules.items()}
                ignoring = ignoring if any(rule.ignore for rule in rules.values()) else {}
                keys = config.archive_keys(known, path, site)
                if not eras or (keys, ignoring) != (eras[-1].keys, eras[-1].ignoring):
                    told = ArchiveSettings(site_id, site.zone, keys, ignoring, unclaimed, config.dialects)
                    eras.append(replace(told, days=(day, ""), scaled=scaled))
            settings = eras.pop()
            for earlier in reversed(eras):
                settings = replace(earlier, days=(earlier.days[0], settings.days[0]), later=settings)
            self._archives[key] = settings, digests.of_value((settings, config.dialects.digest))
        return self._archives[key]

    def digest(self, path: str, record: FileRecord, headers: Mapping[str, Header]) -> str:
        """Hash the settings that bear on a file.

        Only the devices and pumps in it count, so that a new site has no other site's files read again.
        """
        found = {self.archive(path)[1]} if "archive" in record.readers else set()
        for chunk in record.chunks if record.readers != ("archive",) else ():
            if chunk.stream in PARTS:
                found.add(self._of_devices(chunk.header, headers))
            elif chunk.stream == "monitoring":
                found.add(f"{chunk.owner} {self.equipment_zones.get(chunk.owner, 'UTC')}")
        return digests.of_value((reader_version(), sorted(found)))

    def _of_devices(self, header: str, headers: Mapping[str, Header]) -> str:
        if header not in self._devices:
            sites = [claims.owner(device, self.claimed.devices) for device in headers[header].names]
            self._devices[header] = digests.of_value(
                [header, *(site and (site, self.claimed.zones[site]) for site in sites)]
            )
        return self._devices[header]
