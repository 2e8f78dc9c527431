"""The job of each step on each day: all that its result depends on, and nothing else."""

from collections import defaultdict
from functools import cached_property

from pv_pipeline.base import clock
from pv_pipeline.base.digests import Hashed
from pv_pipeline.config import heat_pumps
from pv_pipeline.engine.inventory import Inventory
from pv_pipeline.marts.jobs import HeatPumpJob, MartsJob, MonitoringJob, Points, PVSystem
from pv_pipeline.schema.table import Table
from pv_pipeline.storage.state import Index
from pv_pipeline.tables.heat_pump import MONITORING_DATA, WEATHER_DATA
from pv_pipeline.tables.pv import ROLLUP_5MIN
from pv_pipeline.tables.quality import CHANNEL_DAILY
from pv_pipeline.tables.telemetry import DEVICES
from pv_pipeline.transform.rollup import counters
from pv_pipeline.transform.rollup.jobs import (
    ArchiveChunk,
    ChannelMap,
    Location,
    RollupJob,
    SiteSamples,
    Staged,
    TelemetryJob,
    device_channels,
)


class Planner:
    def __init__(self, inventory: Inventory, index: Index) -> None:
        self.inventory, self._index = inventory, index
        self._device_columns: dict[frozenset[tuple[str, str]], ChannelMap] = {}

    def _file(self, step: str, day: str, table: Table) -> str | None:
        built = self._index.built.get(step, {}).get(day)
        return built.files.get(table.name) if built else None

    def stream_days(self, stream: str) -> set[str]:
        return set(self.inventory.streams[stream])

    def telemetry(self, day: str, kind: str) -> TelemetryJob:
        paths: dict[str, list[str]] = defaultdict(list)
        for path, chunk in self.inventory.streams[kind][day]:
            paths[chunk.name].append(path)
        return TelemetryJob(kind, [Staged(name, live) for name, live in paths.items()])

    @cached_property
    def _sites_by_day(self) -> dict[str, list[str]]:
        sites: dict[str, list[str]] = defaultdict(list)
        for site_id, site in sorted(self.inventory.sites.items()):
            days = {*site.chunks, *site.devices}
            counted = [clock.day_number(day) for day in site.counter_chunks]
            for day, later in zip(counted, counted[1:], strict=False):
                if later - day <= counters.CONTEXT_DAYS:  # energy counted across a gap is spread over it
                    days.update(map(clock.day_of_number, range(day + 1, later)))
            for name in days:
                sites[name].append(site_id)
        return dict(sites)

    def site_days(self) -> set[str]:
        return set(self._sites_by_day)

    def _place(self, site_id: str) -> Location:
        site = self.inventory.config.site(site_id)
        return Location(site_id, site.zone, site.latitude, site.longitude, site.dc_capacity_kw)

    def _chunks(self, site_id: str, day: str) -> tuple[list[ArchiveChunk], list[ArchiveChunk]]:
        site = self.inventory.sites[site_id]
        around = range(-counters.CONTEXT_DAYS, counters.CONTEXT_DAYS + 1) if site.counter_chunks else ()
        counting = [
            chunk for shift in around for chunk in site.counter_chunks.get(clock.shift_day(day, shift), ())
        ]
        return site.chunks.get(day, []), sorted(counting, key=lambda chunk: chunk.path)

    def rollup(self, day: str) -> RollupJob:
        files = {kind: self._file(f"tel_{kind}", day, tables.flat) for kind, tables in DEVICES.items()}
        return RollupJob(
            [
                SiteSamples(self._place(site_id), *self._chunks(site_id, day))
                for site_id in self._sites_by_day[day]
            ],
            {kind: name for kind, name in files.items() if name},
        )

    def marts(self, day: str) -> MartsJob:
        plants = [self._plant(site_id, day) for site_id in self._sites_by_day[day]]
        return MartsJob(
            self._file("rollup", day, ROLLUP_5MIN), self._file("rollup", day, CHANNEL_DAILY), plants
        )

    def _plant(self, site_id: str, day: str) -> PVSystem:
        site = self.inventory.sites[site_id]
        settings = site.settings
        columns = list(
            {
                chunk.columns.digest: chunk.columns
                for chunks in self._chunks(site_id, day)
                for chunk in chunks
            }.values()
        )
        if devices := frozenset(site.devices.get(day, ())):
            if devices not in self._device_columns:
                self._device_columns[devices] = Hashed(
                    [one for device in sorted(devices) for one in device_channels(*device)]
                )
            columns.append(self._device_columns[devices])
        unseen = [name for name in site.inverters.value if site.first_ac_days.get(name, "9999") > day]
        return PVSystem(
            location=self._place(site_id),
            ac_capacity_kw=settings.ac_capacity_kw,
            temperature_coefficient_pct=settings.temperature_coefficient_pct,
            clock=settings.clock or settings.zone,
            ac_power=site.ac_power,
            has_ac=site.first_ac_days.get(None, "9999") <= day,
            has_inverter_ac=len(unseen) < len(site.inverters.value),
            inverters=site.inverters,
            unseen_inverters=unseen,
            devices=sum(first <= day for first in site.first_device_days.values()),
            columns=columns,
        )

    def points(self, day: str, stream: str) -> list[Points]:
        return [
            Points(path, chunk.name, chunk.first_line)
            for path, chunk in self.inventory.streams[stream].get(day, ())
        ]

    @cached_property
    def _equipment(self) -> tuple[Hashed[dict[str, heat_pumps.HeatPump]], Hashed[heat_pumps.Vocabulary]]:
        return Hashed(self.inventory.config.heat_pumps), Hashed(
            heat_pumps.vocabulary(self.inventory.config.otherm_rows)
        )

    def monitoring(self, day: str) -> MonitoringJob:
        return MonitoringJob(self.points(day, "monitoring"), *self._equipment)

    def heat_pumps(self, day: str) -> HeatPumpJob:
        weather = (self._file("weather", clock.shift_day(day, shift), WEATHER_DATA) for shift in (-1, 0, 1))
        carried = MonitoringJob(self.points(day, "carried"), *self._equipment)
        return HeatPumpJob(
            self._file("monitoring", day, MONITORING_DATA), carried, list(filter(None, weather))
        )
