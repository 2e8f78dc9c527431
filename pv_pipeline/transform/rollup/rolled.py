"""What the rollup gives: some channels' windows on some days, with counts of their samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pv_pipeline.base.arrays import Array, Mask
from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.grid import Grid
from pv_pipeline.transform.rollup.totals import Total
from pv_pipeline.transform.rollup.windows import Windows


@dataclass
class Counts:
    """What became of each channel's samples on each day. The arrays are (channel, day)."""

    samples: Array  # valid ones
    missing: Array
    out_of_range: Array
    is_like_counter: Mask  # it is energy per row, and was not used because it only rose

    @classmethod
    def of_one(cls, samples: int, missing: int, out_of_range: int) -> "Counts":
        """Return the counts of one channel's day."""
        return cls(
            np.array([[samples]]), np.array([[missing]]), np.array([[out_of_range]]), np.array([[False]])
        )


@dataclass
class RolledPart:
    """Channels that were rolled up together, on some days of a block."""

    channels: list[Channel]
    days: list[int]  # their places in the block
    windows: Windows  # (channel, day, window)
    counts: Counts


@dataclass
class RolledBlock:
    """All of a site's channels, in order of name, on the days of a grid."""

    grid: Grid
    channels: list[Channel]
    is_listed: Mask  # (channel, day): whether that day's files have the channel
    windows: Windows  # (channel, day, window)
    counts: Counts
    totals: list[list[Total]]  # for each day

    @classmethod
    def of_parts(cls, grid: Grid, parts: list[RolledPart], totals: list[list[Total]]) -> "RolledBlock":
        """Join parts. A channel that is logged in two ways on one day keeps the first."""
        by_name = {channel.name: channel for part in reversed(parts) for channel in part.channels}
        rows = {name: row for row, name in enumerate(sorted(by_name))}
        shape = len(rows), len(grid.days)
        is_listed, windows = np.zeros(shape, bool), Windows.empty((*shape, grid.size))
        counts = Counts(
            np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape, int), np.zeros(shape, bool)
        )
        for part in reversed(parts):
            cells = np.ix_([rows[channel.name] for channel in part.channels], part.days)
            is_listed[cells] = True
            windows.put(cells, part.windows)
            for name, whole in vars(counts).items():
                whole[cells] = getattr(part.counts, name)
        return cls(grid, [by_name[name] for name in rows], is_listed, windows, counts, totals)

    @cached_property
    def names(self) -> Array:
        """The channels' names, as an array of objects."""
        return np.array([channel.name for channel in self.channels], object)
