"""Gathers a site's rolled-up days into blocks."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import Array
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.base.digests import Hashed
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema import flows
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.grid import Grid
from pv_pipeline.transform.rollup.rolled import RolledBlock
from pv_pipeline.transform.rollup.totals import Total
from pv_pipeline.transform.solar.position import Sun
from pv_pipeline.transform.system import PVSystem


class RolledDay(NamedTuple):
    """One day's rollup, of the channels that had a sample or a value. The arrays are (channel, window)."""

    day: str
    system: Hashed[PVSystem]
    names: tuple[str, ...]
    mean: Array
    low: Array
    flags: Array
    samples: Array
    out_of_range: list[int]
    totals: list[Total]


def days_of(block: RolledBlock, systems: Mapping[str, Hashed[PVSystem]]) -> Iterator[RolledDay]:
    """Take a block of the rollup apart. `systems` describes the site on each day."""
    windows, counts = block.windows, block.counts
    reports = (counts.samples + counts.out_of_range > 0) | ~np.isnan(windows.mean).all(axis=-1)
    for index, day in enumerate(block.grid.days):
        rows = np.flatnonzero(reports[:, index])
        mean, low, flags, samples = (
            one[rows, index] for one in (windows.mean, windows.low, windows.flags, windows.samples)
        )
        lost = counts.out_of_range[rows, index].tolist()
        yield RolledDay(
            day, systems[day], tuple(block.names[rows]), mean, low, flags, samples, lost, block.totals[index]
        )


def into_blocks(days: Iterable[RolledDay], *, max_cells: int = 600_000) -> Iterator[SiteBlock]:
    """Stack the days of one site that have the same settings, length and channels, `max_cells` at once."""
    alike: dict[object, list[RolledDay]] = {}
    cells = 0
    for day in days:
        day = day._replace(totals=_usable(day.totals, _channels(day.system)))
        key = (
            day.system.digest,
            day.mean.shape,
            day.names,
            tuple((one.channel, one.period) for one in day.totals),
        )
        if day.names or day.totals:
            alike.setdefault(key, []).append(day)
        cells += day.mean.size
        if cells > max_cells:
            yield from map(_block, alike.values())
            alike, cells = {}, 0
    yield from map(_block, alike.values())


def _block(days: list[RolledDay]) -> SiteBlock:
    first, system, known = days[0], days[0].system.value, _channels(days[0].system)
    grid = Grid.of([day.day for day in days], system.location.zone)
    totals = {}
    for period in dict.fromkeys(total.period for total in first.totals):
        kwh = np.array([[total.kwh for total in day.totals if total.period == period] for day in days]).T
        channels = [known[total.channel] for total in first.totals if total.period == period]
        totals[period] = _of_totals(system, grid, channels, kwh)
    return SiteBlock(
        system=system,
        sun=Sun(system.location, grid),
        channels=[known[name] for name in first.names],
        mean=np.stack([day.mean for day in days], axis=1),
        low=np.stack([day.low for day in days], axis=1),
        flags=np.stack([day.flags for day in days], axis=1),
        samples=np.stack([day.samples for day in days], axis=1),
        out_of_range=np.array([day.out_of_range for day in days], int).T,
        totals=totals,
    )


def _of_totals(system: PVSystem, grid: Grid, channels: list[Channel], kwh: Array) -> SiteBlock:
    """Lay whole periods' energies, as (channel, day), out as one window a day that holds them.

    With no night to show what it is, a channel of vague name is not generation.
    """
    channels = [replace(one, flow=flows.OTHER) if one.unless and one.generates else one for one in channels]
    kw, none = kwh[..., None] * WINDOWS_PER_HOUR, np.zeros((*kwh.shape, 1), np.uint8)
    return SiteBlock(
        system, Sun(system.location, replace(grid, size=1)), channels, kw, kw, none, none, none[..., 0]
    )


def _usable(totals: list[Total], channels: dict[str, Channel]) -> list[Total]:
    """What gave no energy, such as a counter's first row, does not hold up what did. An unknown unit does."""
    with_energy = {
        total.period for total in totals if channels[total.channel].generates and not np.isnan(total.kwh)
    }

    def lacks_unit(channel: Channel) -> bool:
        return channel.quantity in ("ac_energy", "ac_energy_total") and not channel.conversion

    return [
        total
        for total in totals
        if total.period not in with_energy or not np.isnan(total.kwh) or lacks_unit(channels[total.channel])
    ]


@lru_cache(maxsize=16)
def _channels(system: Hashed[PVSystem]) -> dict[str, Channel]:
    """Give a day's channels by name. One file with no unit makes a channel's unit unknown for the day."""
    listed = list(system.value.listed_channels())
    return {one.name: one for one in listed} | {one.name: one for one in listed if not one.conversion}
