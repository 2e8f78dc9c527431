"""A look at some files through the pipeline's own readers and methods. It writes only to a scratch lake."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pv_pipeline.base.notices import Notice
from pv_pipeline.engine.inventory import Inventory
from pv_pipeline.engine.stages import profile, rollup, site_day
from pv_pipeline.engine.stages.base import Task
from pv_pipeline.ingest import landed
from pv_pipeline.ingest.reader_settings import ReaderSettings
from pv_pipeline.models.intermediate import channel_summary
from pv_pipeline.registry.configuration import Configuration
from pv_pipeline.schema import frames
from pv_pipeline.schema.frames import Labels
from pv_pipeline.storage import landing
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.samples import StagedMatrix
from pv_pipeline.storage.state import State
from pv_pipeline.transform.blocks import days_of, into_blocks
from pv_pipeline.transform.profile.channel_history import summarise_history
from pv_pipeline.transform.profile.column_statistics import Series
from pv_pipeline.transform.profile.site_profile import SiteProfile
from pv_pipeline.transform.rollup.rolled import RolledBlock
from pv_pipeline.transform.site import BlockAnalysis, analyse

BLOCKS_READ = 8
"""Of each table, so that a look at a very large file stays quick."""

FIRST_DAYS = 7
_DAYS_SPREAD = 40  # over the rest of the history
_MOST_CELLS = 30_000_000  # of raw series, in all


class PreviewDay(NamedTuple):
    """The figures of one day by which to judge how its files are read."""

    date: str
    has_data: bool  # else it has only the total of the month that starts on it
    ac_energy_kwh: float
    month_kwh: float
    peak_ac_kw: float
    daylight_completeness: float
    energy_basis: str | None
    null_cause: Notice | None

    @classmethod
    def of(cls, analysis: BlockAnalysis, day: int) -> "PreviewDay":
        figures = analysis.figures
        return cls(
            date=analysis.block.grid.days[day],
            has_data=analysis.has_data,
            ac_energy_kwh=figures.ac_energy_kwh[day],
            month_kwh=analysis.month_kwh[day],
            peak_ac_kw=figures.peak_ac_kw[day],
            daylight_completeness=figures.daylight_completeness[day],
            energy_basis=figures.energy_basis[day],
            null_cause=figures.null_cause[day] if analysis.has_data else None,
        )


class Sampler:
    """Reads files under any settings. It reads one again only if the settings bear on it."""

    def __init__(self, root: Path, lake: Lake) -> None:
        self.root, self.lake = root, lake
        self._read: dict[tuple[str, str], landed.Result] = {}

    def state(self, config: Configuration, paths: list[str]) -> State:
        settings, state = ReaderSettings(config), State()
        context = landed.Context(
            self.root, self.lake, settings.claimed, settings.equipment_zones, BLOCKS_READ
        )
        for path in paths:
            archive, digest = settings.archive(path)
            if (path, digest) not in self._read:
                request = landed.Request(path, landing.stamp(self.root / path), archive)
                self._read[path, digest] = landed.read_batch(context, [request])
            state.files |= self._read[path, digest].records
            state.headers |= self._read[path, digest].headers
        return state


class Preview:
    """One site's archives, on its first days and on some spread over the rest."""

    def __init__(self, sampler: Sampler, config: Configuration, site_id: str, paths: list[str]) -> None:
        state = sampler.state(config, paths)
        self.site_id, self.config, self.files, self._lake = site_id, config, state.files, sampler.lake
        self.site = Inventory(config, state).site(site_id)
        days = sorted(self.site.chunks)
        self._days = {*days[: FIRST_DAYS + 1], *days[:: len(days) // _DAYS_SPREAD + 1]}

    @cached_property
    def _rolled(self) -> list[RolledBlock]:
        staged = sorted(one for one in rollup.site_days(self.site_id, self.site) if one[0].day in self._days)
        tasks = [
            Task(partition, chunks, {}, {}, len(self.site.channels) * rollup.WINDOWS_A_DAY)
            for partition, chunks in staged
        ]
        return [block for _, block in rollup.roll_up_site(self._lake, tasks, lambda _: ())]

    @cached_property
    def profile(self) -> SiteProfile:
        summaries = [rows for rows in map(channel_summary.build, self._rolled) if frames.length(rows)]
        if not summaries:
            return profile.of_site(self.site_id, self.site, {})
        labels = {"site_id": Labels([self.site_id], [sum(map(frames.length, summaries))])}
        histories = summarise_history(frames.concatenate(channel_summary.TABLE, summaries, labels))
        return profile.of_site(self.site_id, self.site, dict(profile.as_histories(histories)))

    @cached_property
    def days(self) -> list[PreviewDay]:
        systems = {key.day: system for key, system in site_day.systems(self.site_id, self.site, self.profile)}
        rolled = (day for block in self._rolled for day in days_of(block, systems))
        analyses = [analysis for block in into_blocks(rolled) for analysis in analyse(block)]
        days = [PreviewDay.of(one, index) for one in analyses for index in range(len(one.month_kwh))]
        return sorted(days, key=lambda day: day.date)

    @cached_property
    def series(self) -> list[Series]:
        """Each channel's values as they were written, by the kind of its rows."""
        parts: dict[tuple[str, str], list[Series]] = {}
        for one in self._raw():
            parts.setdefault((one.channel.name, one.period), []).append(one)
        return [one for one in map(Series.joined, parts.values()) if len(one.times)]

    def _raw(self) -> Iterator[Series]:
        cells = 0
        for day in sorted(self._days):
            for one in self.site.chunks[day] if cells < _MOST_CELLS else ():
                chunk, channels = one.chunk.value, one.channels.value if one.channels else []
                matrix = StagedMatrix(self._lake.path(chunk.file), chunk.start, chunk.rows)
                values = matrix.read_all(len(channels))
                cells += values.size
                for channel, row in zip(channels, values, strict=True):
                    if channel:
                        classified = self.profile.classified(channel)
                        yield Series(classified, chunk.period, matrix.times, row * channel.scale, {one.path})
