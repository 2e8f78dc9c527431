"""A site's staged archives and its telemetry become a day of windows."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from pv_pipeline.base import clock
from pv_pipeline.config.devices import DEVICE_CHANNELS
from pv_pipeline.engine.stages.base import DailyStage, Latest, Plan, Task
from pv_pipeline.ingest.inventory import Inventory, LandedChunk, SiteInventory
from pv_pipeline.schema.telemetry import PARTS
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.samples import StagedMatrix
from pv_pipeline.storage.slices import SliceReader
from pv_pipeline.storage.state import Partition
from pv_pipeline.transform.rollup import counters
from pv_pipeline.transform.rollup.day import RolledDay, roll_up
from pv_pipeline.transform.rollup.devices import DeviceValues
from pv_pipeline.transform.rollup.merge import FileSamples
from pv_pipeline.transform.system import Location

WINDOWS_A_DAY = clock.DAY // clock.WINDOW
_SAMPLES_A_UNIT = 16  # of size
_TELEMETRY = {f"analytics.tel_{kind}": kind for kind in PARTS}


class SiteChunks(NamedTuple):
    """What one site's day is rolled up from, beside its telemetry."""

    location: Location
    chunks: list[LandedChunk]
    counter_chunks: list[LandedChunk]  # of this day and those around it


def site_days(site_id: str, site: SiteInventory) -> Iterator[tuple[Partition, SiteChunks]]:
    """List the days on which a site has data, or lies between two readings of a counter."""
    settings, counting = (
        site.settings,
        {clock.day_number(day): one for day, one in site.counter_chunks.items()},
    )
    location = Location(
        site_id, settings.zone, settings.latitude, settings.longitude, settings.dc_capacity_kw
    )
    days = {*site.chunks, *site.devices}
    for day, later in zip(counting, list(counting)[1:], strict=False):
        if later - day <= counters.CONTEXT_DAYS:  # energy counted across a gap is spread over it
            days.update(map(clock.day_of_number, range(day + 1, later)))
    for name in days:
        around: list[LandedChunk] = []
        if counting:
            number = clock.day_number(name)
            for other in range(number - counters.CONTEXT_DAYS, number + counters.CONTEXT_DAYS + 1):
                around += counting.get(other, ())
            around.sort(key=lambda chunk: chunk.path)
        yield Partition(site_id, name), SiteChunks(location, site.chunks.get(name, []), around)


class RollupStage(DailyStage):
    version = 1

    def plan(self, inventory: Inventory, latest: Latest, lake: Lake) -> Iterator[tuple[Partition, Plan]]:
        for site_id, site in inventory.sites.items():
            for partition, staged in site_days(site_id, site):
                devices = site.devices.get(partition.day, ())
                maps = [one.channels for one in staged.chunks if one.channels]
                channels = sum(len(one.value) for one in set(maps)) + len(devices) * len(DEVICE_CHANNELS)
                samples = sum(
                    one.chunk.value.rows * len(own.value)
                    for one, own in zip(staged.chunks, maps, strict=True)
                )
                upstream = dict.fromkeys(_TELEMETRY if devices else (), [partition])
                samples += (
                    sum(latest(t)[partition].rows for t in upstream if partition in latest(t))
                    * 2
                    * _SAMPLES_A_UNIT
                )
                yield partition, Plan(staged, upstream, channels * WINDOWS_A_DAY + samples // _SAMPLES_A_UNIT)

    def load(self, lake: Lake, tasks: list[Task]) -> Iterator[tuple[Task, RolledDay]]:
        readers = {
            table: SliceReader(
                lake,
                (part for task in tasks for part in task.inputs.get(table, ())),
                partial(DeviceValues.of, kind),
            )
            for table, kind in _TELEMETRY.items()
        }
        for task in tasks:
            location, *staged = task.value
            chunks, counter_chunks = ([_opened(lake, one) for one in group] for group in staged)
            telemetry = (
                series
                for table, parts in task.inputs.items()
                for values, rows in map(readers[table].find, parts)
                for series in values.series(rows)
            )
            if rolled := roll_up(location, task.day, chunks, counter_chunks, telemetry, task.log):
                yield task, rolled


def _opened(lake: Lake, landed: LandedChunk) -> FileSamples:
    chunk = landed.chunk.value
    assert landed.channels
    matrix = StagedMatrix(lake, chunk.file, chunk.start, chunk.rows)
    return FileSamples(landed.path, chunk.first_line, chunk.label, chunk.step, landed.channels, matrix)
