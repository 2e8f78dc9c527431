"""A look at some files through the pipeline's own readers and methods. It writes only to a scratch lake."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from pv_pipeline.base.rejects import DayLog
from pv_pipeline.engine.inventory import Inventory
from pv_pipeline.engine.stages import profile, rollup, site_day
from pv_pipeline.ingest import landed
from pv_pipeline.ingest.reader_settings import ReaderSettings
from pv_pipeline.models.intermediate import channel_summary, site_profile
from pv_pipeline.registry.configuration import Configuration
from pv_pipeline.schema import frames
from pv_pipeline.schema.frames import Labels
from pv_pipeline.storage import landing
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.samples import StagedMatrix
from pv_pipeline.storage.state import State
from pv_pipeline.transform.evidence import Series
from pv_pipeline.transform.performance.analysis import SiteAnalysis, analyse
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.profile import SiteProfile
from pv_pipeline.transform.rollup.day import RolledDay

BLOCKS_READ = 8
"""Of each table, so that a look at a very large file stays quick."""

FIRST_DAYS = 7
_DAYS_SPREAD = 40  # over the rest of the history
_MOST_CELLS = 30_000_000  # of raw series, in all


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
    def _rolled(self) -> dict[str, RolledDay]:
        wanted = sorted((key.day, staged) for key, staged in rollup.site_days(self.site_id, self.site))
        rolled = {
            day: rollup.rolled_day(self._lake, day, staged, (), DayLog())
            for day, staged in wanted
            if day in self._days
        }
        return {day: one for day, one in rolled.items() if one}

    @cached_property
    def profile(self) -> SiteProfile:
        summaries = [channel_summary.build(one) for one in self._rolled.values()]
        counts = list(map(frames.length, summaries))
        if not sum(counts):
            return profile.of_site(self.site_id, self.site, {})
        days = [np.datetime64(day).item() for day in self._rolled]
        labels = {"local_date": Labels(days, counts), "site_id": Labels([self.site_id], [sum(counts)])}
        rows = site_profile.build(frames.concatenate(channel_summary.TABLE, summaries, labels))
        return profile.of_site(self.site_id, self.site, dict(profile.as_histories(rows)))

    @cached_property
    def days(self) -> list[SiteAnalysis]:
        systems = {key.day: one.value for key, one in site_day.systems(self.site_id, self.site, self.profile)}
        sites = [(SiteDay.of_rolled(day, systems[day], one), one.totals) for day, one in self._rolled.items()]
        return [
            analyse(site, lambda _: None, site_day.by_period(site, totals))
            for site, totals in sites
            if site.channels or totals
        ]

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
                matrix = StagedMatrix(self._lake, chunk.file, chunk.start, chunk.rows)
                matrix.read_into(values := np.empty((len(channels), chunk.rows)), range(len(channels)))
                cells += values.size
                for channel, row in zip(channels, values, strict=True):
                    if channel:
                        judged = self.profile.judged(channel)
                        yield Series(judged, chunk.period, matrix.times, row * channel.scale, {one.path})
