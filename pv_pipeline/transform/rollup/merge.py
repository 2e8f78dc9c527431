"""A day's chunks become one series a channel: converted, in order of time, each sample once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.rejects import Rejects
from pv_pipeline.config.channels import Channel
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.samples import StagedMatrix
from pv_pipeline.transform.rollup import windows
from pv_pipeline.transform.rollup.jobs import ArchiveChunk

_CELLS_HELD = 500_000
_SHIFTS = {"start": 0.0, "center": 0.5, "end": 1.0}


@dataclass
class ChannelSamples:
    channels: list[Channel]
    times: np.ndarray  # sorted and distinct
    values: np.ndarray  # in the stored unit, or kWh for energy
    row_step: int


@dataclass
class _Samples:
    """As staged: in rising order of precedence, with the place that each came from."""

    times: np.ndarray
    values: np.ndarray
    chunk: np.ndarray
    line: np.ndarray


def series(
    lake: Lake,
    chunks: list[ArchiveChunk],
    wanted: Callable[[Channel], bool],
    bounds: tuple[int, int],
    conflicts: Rejects,
    labelled: bool = True,
) -> Iterator[ChannelSamples]:
    """A few channels at a time, so that memory does not grow with their number.

    Conflicts are listed within `bounds`.
    """
    places: dict[str, list[tuple[int, int, Channel]]] = {}
    for number, chunk in enumerate(chunks):
        for row, channel in enumerate(chunk.columns.value):
            if channel and wanted(channel):
                places.setdefault(channel.name, []).append((number, row, channel))
    groups: dict[tuple[int, ...], list[list[tuple[int, int, Channel]]]] = {}
    for found in places.values():
        groups.setdefault(tuple(number for number, _, _ in found), []).append(found)

    opened = {number: StagedMatrix(lake, chunks[number].name) for numbers in groups for number in numbers}
    for numbers, members in groups.items():
        sizes = [len(opened[number].times) for number in numbers]
        times = np.concatenate([opened[number].times for number in numbers])
        lines = np.concatenate([opened[number].lines for number in numbers])
        origin, ends = np.repeat(numbers, sizes), np.cumsum(sizes)
        shifts = np.repeat([_SHIFTS[chunks[number].label] * labelled for number in numbers], sizes)
        row_step = windows.row_step(
            np.unique(times), min(chunks[number].step or clock.DAY for number in numbers)
        )
        at_once = max(1, _CELLS_HELD // len(times))
        for start in range(0, len(members), at_once):
            block = members[start : start + at_once]
            values = np.empty((len(block), len(times)))
            for slot, number in enumerate(numbers):
                part = values[:, ends[slot] - sizes[slot] : ends[slot]]
                opened[number].read_into(part, [found[slot][1] for found in block])
                _convert(part, [found[slot][2] for found in block])
            # One file with no unit makes the channel's day unknown, rather than a mixture.
            channels = [next((c for _, _, c in found if not c.conversion), found[0][2]) for found in block]
            for rows, samples in _labelled(_Samples(times, values, origin, lines), shifts, row_step):
                chosen = [channels[row] for row in rows]
                yield ChannelSamples(chosen, *_distinct(samples, chosen, chunks, bounds, conflicts), row_step)


def _convert(values: np.ndarray, channels: list[Channel]) -> None:
    for row, channel in zip(values, channels, strict=True):
        if (unit := channel.conversion) and (unit.scale != 1 or unit.offset):
            row *= unit.scale
            row += unit.offset


def _labelled(samples: _Samples, shifts: np.ndarray, row_step: int) -> Iterator[tuple[np.ndarray, _Samples]]:
    """Move samples to the start of their interval. Channels with different steps part ways."""
    if not shifts.any():
        yield np.arange(len(samples.values)), samples
        return
    moved = np.flatnonzero(shifts)
    order = moved[np.argsort(samples.times[moved], kind="stable")]
    times, starts = np.unique(samples.times[order], return_index=True)
    steps = windows.steps(times, np.fmax.reduceat(samples.values[:, order], starts, axis=1), row_step)
    for step in np.unique(steps):
        rows = np.flatnonzero(steps == step)
        yield (
            rows,
            _Samples(
                samples.times - (shifts * step).astype(np.int64),
                samples.values[rows],
                samples.chunk,
                samples.line,
            ),
        )


def _distinct(
    samples: _Samples,
    channels: list[Channel],
    chunks: list[ArchiveChunk],
    bounds: tuple[int, int],
    conflicts: Rejects,
) -> tuple[np.ndarray, np.ndarray]:
    if (np.diff(samples.times) > 0).all():
        return samples.times, samples.values
    order = np.argsort(samples.times, kind="stable")
    values = samples.values[:, order]
    times, starts, counts = np.unique(samples.times[order], return_index=True, return_counts=True)
    if len(times) == len(order):
        return times, values
    winner = np.maximum.reduceat(np.where(np.isnan(values), -1, np.arange(len(order))), starts, axis=1)
    merged = np.where(winner < 0, np.nan, np.take_along_axis(values, winner, axis=1))
    slot = np.repeat(np.arange(len(times)), counts)
    lost = ~np.isnan(values) & ~np.isclose(values, merged[:, slot], rtol=1e-12, atol=0)
    lost &= (times[slot] >= bounds[0]) & (times[slot] < bounds[1])
    rows, columns = np.nonzero(lost)
    listed = min(len(rows), conflicts.room)
    for row, column in zip(rows[:listed], columns[:listed], strict=True):
        loser, won = (
            chunks[samples.chunk[order[column]]],
            chunks[samples.chunk[order[winner[row, slot[column]]]]],
        )
        line = int(samples.line[order[column]])
        conflicts.add(
            line and line + loser.first_line,
            f"column {channels[row].name}",
            f"conflict: {won.path} has {merged[row, slot[column]]:.12g} for the same time, and wins",
            f"{clock.utc(times[slot[column]])} UTC, {values[row, column]:.12g}",
            path=loser.path,
        )
    conflicts.count += len(rows) - listed
    return times, merged
