"""Reads a site's rolled-up days back from the lake, as arrays."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pv_pipeline.base import clock
from pv_pipeline.engine.stages.base import Task
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.slices import SliceReader
from pv_pipeline.transform.blocks import RolledDay
from pv_pipeline.transform.grid import DayGrid
from pv_pipeline.transform.rollup.totals import Total

WINDOWS, COUNTS, TOTALS = "analytics.rollup_5min", "quality.channel_daily", "_pipeline.period_totals"
_EMPTY = {"mean": np.nan, "min": np.nan, "flags": np.uint8(0), "samples": np.int32(0)}


class _Windows(NamedTuple):
    """Rows of `rollup_5min`. A channel's windows of one day lie together, and its days' channels in order."""

    columns: dict[str, np.ndarray]
    runs: np.ndarray  # of each row: it counts the changes of channel
    channels: list[str]  # of each run

    @classmethod
    def of(cls, rows: pl.LazyFrame) -> "_Windows":
        frame = rows.select("channel", pl.col("window_start").cast(pl.Int64), *_EMPTY).collect()
        codes = frame["channel"].to_physical().to_numpy()
        is_first = np.append(True, codes[1:] != codes[:-1])
        columns = {name: frame[name].to_numpy() for name in frame.columns[1:]}
        channels = frame["channel"].gather(np.flatnonzero(is_first)).to_list()
        return cls(columns, np.cumsum(is_first, dtype=np.int32) - 1, channels)


class RolledDays:
    """Reads the days of a batch of tasks, which are to be asked for in order."""

    def __init__(self, lake: Lake, tasks: list[Task]) -> None:
        self._windows = SliceReader(
            lake, (part for task in tasks for part in task.inputs[WINDOWS]), _Windows.of, 2
        )
        self._counts = SliceReader(lake, (part for task in tasks for part in task.inputs[COUNTS]), _reporting)
        self._totals = SliceReader(lake, (part for task in tasks for part in task.inputs[TOTALS]), _totals)

    def read(self, task: Task) -> RolledDay:
        """A channel with no known unit has samples and no windows.

        It is one of the day's channels all the same.
        """
        totals = [
            total for listed, own in map(self._totals.find, task.inputs[TOTALS]) for total in listed[own]
        ]
        out_of_range = {
            name: lost
            for listed, own in map(self._counts.find, task.inputs[COUNTS])
            for name, lost in listed[own]
            if name
        }
        names = tuple(out_of_range)
        mean, low, flags, samples = self._matrices(
            task, names, DayGrid.of(task.day, task.value.value.location.zone)
        )
        return RolledDay(
            task.day, task.value, names, mean, low, flags, samples, list(out_of_range.values()), totals
        )

    def _matrices(self, task: Task, names: tuple[str, ...], grid: DayGrid) -> list[np.ndarray]:
        shape = len(names), grid.size
        if not task.inputs[WINDOWS]:
            return [np.full(shape, empty) for empty in _EMPTY.values()]
        found, rows = self._windows.find(task.inputs[WINDOWS][0])
        if rows.stop - rows.start == len(names) * grid.size:
            return [found.columns[column][rows].reshape(shape) for column in _EMPTY]
        runs, places = found.runs[rows], {name: row for row, name in enumerate(names)}
        channel = np.array([places[name] for name in found.channels[runs[0] : runs[-1] + 1]])[runs - runs[0]]
        cells = channel * grid.size + (found.columns["window_start"][rows] - grid.start) // clock.WINDOW
        matrices = [np.full(shape, empty) for empty in _EMPTY.values()]
        for matrix, column in zip(matrices, _EMPTY, strict=True):
            matrix.ravel()[cells] = found.columns[column][rows]
        return matrices


def _totals(rows: pl.LazyFrame) -> list[Total]:
    return [Total(*row) for row in rows.select(Total._fields).fill_null(np.nan).collect().iter_rows()]


def _reporting(counts: pl.LazyFrame) -> list[tuple[str | None, int]]:
    """Name each row's channel if it has a sample or a value, and count its samples that were out of range."""
    reports = (pl.col("samples") + pl.col("out_of_range") > 0) | (pl.col("completeness") > 0)
    return counts.select(pl.when(reports).then("channel"), "out_of_range").collect().rows()
