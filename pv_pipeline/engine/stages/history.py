"""The sums of a site's published days become its diagnosis. Each site is a partition of its own.

A site that lacks a measure of its irradiance also reads how clear its neighbours saw each day to be. That
takes two stages before this one, so that a neighbour which is itself at fault is no measure of the sky.
"""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pv_pipeline.engine.inventory import Inventory
from pv_pipeline.engine.stages import rollup
from pv_pipeline.engine.stages.base import DailyStage, Latest, Plan, Task
from pv_pipeline.messages.missing import MissingInput
from pv_pipeline.models import catalogue
from pv_pipeline.models.model import Stage
from pv_pipeline.schema import frames
from pv_pipeline.storage import migrations, slices
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.state import Partition
from pv_pipeline.transform import site_history
from pv_pipeline.transform.baseline import neighbours
from pv_pipeline.transform.baseline.history import DailyEvent, DaySums, PeerSums, SiteHistory
from pv_pipeline.transform.baseline.neighbours import Clearness, Whereabouts

_SUMS, _EVENTS, _PEERS = "_pipeline.day_sums", "_pipeline.findings", "_pipeline.inverter_sums"
_SIZE_OF_A_SITE, _SIZE_OF_A_DAY = 20_000, 100


class _Place(NamedTuple):
    zone: str
    position: tuple[float, float] | None
    neighbours: list[str]


class _SiteStage(DailyStage):
    waits_for_inputs = False  # one neighbour that fails must not hold up the others
    neighbours_table = ""
    """The table that it reads of each site's neighbours."""

    def work(self, history: SiteHistory, skies: Sequence[Clearness]) -> Any:
        return site_history.clearness(history, skies)

    def site_ids(self, near: dict[str, list[str]]) -> set[str]:
        """Choose the sites to build, given the neighbours that each site needs."""
        return set(near)

    def plan(self, inventory: Inventory, latest: Latest, lake: Lake) -> Iterator[tuple[Partition, Plan]]:
        days: dict[str, list[Partition]] = {}
        for partition in sorted(key for key, one in latest(_SUMS).items() if one.rows):
            days.setdefault(partition.owner, []).append(partition)
        fleet = []
        for site_id, own in days.items():
            location = rollup.location_of(site_id, inventory.config.site(site_id))
            fleet.append(Whereabouts(site_id, location.zone, location.position, own[0].day, own[-1].day))
        logs, lacks = latest(catalogue.log_keeper(Stage.SITE_DAY).name), MissingInput.REFERENCE.value
        near = _neighbours(
            tuple(fleet), frozenset(key.owner for key, one in logs.items() if one.missing_inputs & lacks)
        )
        wanted = self.site_ids(near)
        for site in (site for site in fleet if site.site_id in wanted):
            upstream = dict.fromkeys((_SUMS, _EVENTS, _PEERS), days[site.site_id])
            others = near[site.site_id] if self.neighbours_table else []
            if others:
                upstream[self.neighbours_table] = [Partition(other, "") for other in others]
            size = _SIZE_OF_A_SITE + _SIZE_OF_A_DAY * len(days[site.site_id])
            yield Partition(site.site_id, ""), Plan(_Place(site.zone, site.position, others), upstream, size)

    def load(self, lake: Lake, tasks: list[Task]) -> Iterator[tuple[Task, Any]]:
        sums, events, peers = (_read(lake, tasks, table) for table in (_SUMS, _EVENTS, _PEERS))
        skies = {
            site_id: Clearness(_day_numbers(rows), rows["clearness"].to_numpy())
            for site_id, rows in _read(lake, tasks, self.neighbours_table).items()
        }
        for task in tasks:
            site_id = task.partition.owner
            history = _history(site_id, task.value, sums[site_id], events.get(site_id), peers.get(site_id))
            yield (
                task,
                self.work(history, [skies[other] for other in task.value.neighbours if other in skies]),
            )


class ClearnessStage(_SiteStage):
    def site_ids(self, near: dict[str, list[str]]) -> set[str]:
        return {second for others in near.values() for other in others for second in near[other]}


class ScreeningStage(_SiteStage):
    neighbours_table = "_pipeline.clearness"

    def site_ids(self, near: dict[str, list[str]]) -> set[str]:
        return {other for others in near.values() for other in others}


class HistoryStage(_SiteStage):
    neighbours_table = "_pipeline.screened_clearness"

    def work(self, history: SiteHistory, skies: Sequence[Clearness]) -> site_history.Diagnosis:
        return site_history.diagnose(history, skies)


@lru_cache(maxsize=1)  # each of the three stages asks
def _neighbours(fleet: tuple[Whereabouts, ...], in_need: frozenset[str]) -> dict[str, list[str]]:
    return {
        site.site_id: neighbours.nearest(site, fleet) if site.site_id in in_need else [] for site in fleet
    }


def _read(lake: Lake, tasks: list[Task], table: str) -> dict[str, pl.DataFrame]:
    """Read the rows of a table that the tasks need, by site and in order of day."""
    parts = sorted(
        {part for task in tasks for part in task.inputs.get(table, ())}, key=lambda one: (one.file, one.start)
    )
    if not parts:
        return {}
    found = [migrations.with_current_names(table, frame) for frame in slices.read(lake, parts)]
    rows = pl.concat([frames.from_records(catalogue.MODELS[table].table, []), *found], how="diagonal_relaxed")
    by_site = rows.sort("local_date", maintain_order=True).partition_by("site_id", as_dict=True)
    return {str(site_id): own for (site_id,), own in by_site.items()}


def _day_numbers(rows: pl.DataFrame) -> np.ndarray:
    return rows["local_date"].cast(pl.Int64).to_numpy()


def _history(
    site_id: str, place: _Place, sums: pl.DataFrame, events: pl.DataFrame | None, peers: pl.DataFrame | None
) -> SiteHistory:
    numbers = _day_numbers(sums)
    return SiteHistory(
        **{field.name: sums[field.name].to_numpy() for field in fields(DaySums)},
        site_id=site_id,
        zone=place.zone,
        position=place.position,
        number=numbers,
        events=[] if events is None else _daily_events(events, numbers),
        peers=PeerSums(*np.empty((3, 0, len(numbers)))) if peers is None else _peer_sums(peers, numbers),
    )


def _daily_events(rows: pl.DataFrame, numbers: np.ndarray) -> list[DailyEvent]:
    rows = rows.with_columns(
        pl.col(pl.Float64).fill_null(np.nan), day=np.searchsorted(numbers, _day_numbers(rows))
    )
    rows = rows.sort("kind", "device_id", "start_time", "end_time", "detail", nulls_last=True)
    return [DailyEvent(**row) for row in rows.drop("site_id", "local_date").iter_rows(named=True)]


def _peer_sums(rows: pl.DataFrame, numbers: np.ndarray) -> PeerSums:
    devices = rows["device_id"].unique().sort().to_numpy()
    cells = rows["device_id"].rank("dense").to_numpy() - 1, np.searchsorted(numbers, _day_numbers(rows))
    kwh, peers_kwh = np.full((2, len(devices), len(numbers)), np.nan)
    kwh[cells], peers_kwh[cells] = rows["kwh"].to_numpy(), rows["peers_kwh"].to_numpy()
    return PeerSums(np.broadcast_to(devices[:, None], kwh.shape), kwh, peers_kwh)
