"""A site's windows of one day become its analysis, given its settings and its profile."""

import operator
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from pv_pipeline.base.digests import Hashed
from pv_pipeline.channels.devices import device_channels
from pv_pipeline.engine.inventory import Inventory
from pv_pipeline.engine.site_inventory import ChannelMap, Era, SiteInventory
from pv_pipeline.engine.stages import profile, rollup
from pv_pipeline.engine.stages.base import DailyStage, Latest, Plan, Task
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.slices import SliceReader
from pv_pipeline.storage.state import Partition
from pv_pipeline.transform.performance.analysis import SiteAnalysis, analyse
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.profile import Equipment, SiteProfile
from pv_pipeline.transform.quality import nulls
from pv_pipeline.transform.rollup.totals import Total
from pv_pipeline.transform.system import Handover, Location, Mount, PVSystem

_WINDOWS, _COUNTS, _TOTALS = "analytics.rollup_5min", "quality.channel_daily", "_pipeline.period_totals"
_WINDOWS_A_UNIT = 3  # of size: the marts are far smaller than what they are made from


class SiteDayStage(DailyStage):
    def plan(self, inventory: Inventory, latest: Latest, lake: Lake) -> Iterator[tuple[Partition, Plan]]:
        windows = latest(_WINDOWS)
        for site_id, history in profile.read(inventory, latest, lake).items():
            for partition, system in systems(site_id, inventory.sites[site_id], history):
                size = windows[partition].rows // _WINDOWS_A_UNIT if partition in windows else 0
                yield partition, Plan(system, dict.fromkeys((_WINDOWS, _COUNTS, _TOTALS), [partition]), size)

    def load(self, lake: Lake, tasks: list[Task]) -> Iterator[tuple[Task, SiteAnalysis]]:
        windows = SliceReader(lake, (part for task in tasks for part in task.inputs[_WINDOWS]), _Rollup.of, 1)
        counts = SliceReader(lake, (part for task in tasks for part in task.inputs[_COUNTS]), _reporting)
        totals = SliceReader(lake, (part for task in tasks for part in task.inputs[_TOTALS]), _totals)
        for task in tasks:
            whole = [one for listed, own in map(totals.find, task.inputs[_TOTALS]) for one in listed[own]]
            found, rows = (
                windows.find(task.inputs[_WINDOWS][0]) if task.inputs[_WINDOWS] else (_NONE, slice(0))
            )
            with_values, places = found.channels_of(rows)
            counted = {
                name: lost
                for listed, own in map(counts.find, task.inputs[_COUNTS])
                for name, lost in listed[own]
                if name
            }
            if (names := sorted({*with_values, *counted})) or whole:
                columns = {name: values[rows] for name, values in found.columns.items()}
                if names != with_values:  # a channel with no known unit has samples, and no windows
                    places = np.array([bisect_left(names, name) for name in with_values], np.int64)[places]
                site = SiteDay.of(task.day, task.value.value, names, places, columns)
                site.out_of_range = counted
                analysis = analyse(site, task.log.warn, by_period(site, whole))
                task.log.lacks = nulls.of_site(analysis)
                yield task, analysis


def by_period(site: SiteDay, totals: list[Total]) -> dict[str, SiteDay]:
    return {
        period: SiteDay.of_totals(
            site.day, site.system, {t.channel: t.kwh for t in totals if t.period == period}
        )
        for period in {total.period for total in totals}
    }


def systems(
    site_id: str, site: SiteInventory, history: SiteProfile
) -> Iterator[tuple[Partition, Hashed[PVSystem]]]:
    """Describe a site on each of its days. Days that are alike share one description."""

    @cache
    def judged(columns: ChannelMap) -> ChannelMap:
        channels = [one and history.judged(one) for one in columns.value]
        return columns if all(map(operator.is_, channels, columns.value)) else Hashed(channels)

    @cache
    def described(
        era: Era,
        location: Location,
        had: Equipment,
        maps: tuple[ChannelMap, ...],
        devices: frozenset[tuple[str, str]],
    ) -> Hashed[PVSystem]:
        settings, inverters = era.settings, site.inverters(era, history.other_devices | had.absent_inverters)
        unseen = [name for name in inverters.value if name not in had.ac_inverters]
        of_devices: ChannelMap = Hashed(
            [one for device in sorted(devices) for one in device_channels(*device)]
        )
        replaced = history.other_devices | had.absent_inverters | {old for old, _ in had.handovers}
        system = PVSystem(
            location=location,
            ac_capacity_kw=settings.ac_capacity_kw,
            temperature_coefficient_pct=settings.temperature_coefficient_pct,
            clock=settings.clock_zone,
            mount=Mount(settings.tilt, settings.azimuth, settings.tracking == "single_axis"),
            tariff=settings.tariff,
            ac_power=era.ac_power,
            has_ac=had.has_ac,
            has_inverter_ac=len(unseen) < len(inverters.value),
            inverters=inverters,
            unseen_inverters=unseen,
            devices=had.telemetry_devices,
            handover=Handover(had.handovers, site.inverters(era, replaced)) if had.handovers else None,
            **history.habits(location)._asdict(),
            columns=[*map(judged, maps), *[of_devices] * bool(devices)],
        )
        return Hashed(system)

    for partition, staged in rollup.site_days(site_id, site):
        own = dict.fromkeys(one.channels for one in staged.chunks)  # last, so that they describe the day
        maps = (
            *dict.fromkeys(one.channels for one in staged.context_chunks if one.channels not in own),
            *own,
        )
        devices = frozenset(site.devices.get(partition.day, ()))
        yield (
            partition,
            described(
                site.era(partition.day), staged.location, history.equipment(partition.day), maps, devices
            ),
        )


class _Rollup(NamedTuple):
    """Rows of `rollup_5min` as arrays. A channel's windows of one day lie together, in a run."""

    columns: dict[str, np.ndarray]
    runs: np.ndarray  # of each row
    channels: list[str]  # of each run

    @classmethod
    def of(cls, rows: pl.LazyFrame) -> "_Rollup":
        frame = rows.select(
            "channel", pl.col("window_start").cast(pl.Int64), "mean", "min", "samples", "flags"
        ).collect()
        codes = frame["channel"].to_physical().to_numpy()
        is_first = np.append(True, codes[1:] != codes[:-1])
        columns = {name: frame[name].to_numpy() for name in frame.columns[1:]}
        return cls(
            columns,
            np.cumsum(is_first, dtype=np.int32) - 1,
            frame["channel"].gather(np.flatnonzero(is_first)).to_list(),
        )

    def channels_of(self, rows: slice) -> tuple[list[str], np.ndarray]:
        """List the channels of one day's rows, and give each row's place in that list."""
        runs = self.runs[rows]
        return (self.channels[runs[0] : runs[-1] + 1], runs - runs[0]) if len(runs) else ([], runs)


_TYPES = {"window_start": np.int64, "mean": float, "min": float, "samples": np.int32, "flags": np.uint8}
_NONE = _Rollup({name: np.empty(0, dtype) for name, dtype in _TYPES.items()}, np.empty(0, np.int64), [])


def _totals(rows: pl.LazyFrame) -> list[Total]:
    return [Total(*row) for row in rows.select(Total._fields).fill_null(np.nan).collect().iter_rows()]


def _reporting(counts: pl.LazyFrame) -> list[tuple[str | None, int]]:
    """Name each row's channel if it has a number at all, and count those that were out of range."""
    has_numbers = pl.col("samples") + pl.col("out_of_range") > 0
    return counts.select(pl.when(has_numbers).then("channel"), "out_of_range").collect().rows()
