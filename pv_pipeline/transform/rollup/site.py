"""Rolls up a block of one site's days, from its archives and its telemetry."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pv_pipeline.base.notices import Notice
from pv_pipeline.base.rejects import DayLog
from pv_pipeline.transform.grid import Grid
from pv_pipeline.transform.rollup import flags, glitches, lasting, merge, stacks, totals
from pv_pipeline.transform.rollup.merge import ChannelSamples, FileSamples
from pv_pipeline.transform.rollup.rolled import RolledBlock
from pv_pipeline.transform.solar.position import Sun
from pv_pipeline.transform.system import Location


class DaySamples(NamedTuple):
    """All that one day is rolled up from, and the log for what there is to say about it."""

    chunks: list[FileSamples]
    context_chunks: list[FileSamples]  # of this day and those around it, if they reach across days
    telemetry: Iterable[ChannelSamples]  # each device's
    log: DayLog


def roll_up(location: Location, grid: Grid, days: Sequence[DaySamples]) -> RolledBlock:
    """Return the windows of each channel, with their flags. `days` has an entry for each day of `grid`."""
    logs = [day.log for day in days]
    of_archives = stacks.stacked(_archive_samples(grid, days), grid)
    parts = [stacks.roll_up(stack, location, grid.size, logs) for stack in of_archives]
    period_totals = []
    for index, day in enumerate(days):
        timed = [chunk for chunk in day.context_chunks if not chunk.period]
        of_periods = [chunk for chunk in day.context_chunks if chunk.period]
        parts += lasting.roll_up(location, index, grid.day(index), timed, day.log)
        period_totals.append(list(totals.of_day(location, grid.day(index), of_periods, day.log)))
        if day.log.rejects.count:
            day.log.warn(Notice.of("conflicting_samples", location.site_id))
    of_devices = stacks.stacked(_telemetry_samples(location, days), grid)
    parts += [stacks.roll_up(stack, location, grid.size, logs) for stack in of_devices]
    rolled = RolledBlock.of_parts(grid, parts, period_totals)
    if rolled.channels:
        flags.add_flags(rolled.windows, rolled.channels, rolled.is_listed, Sun(location, grid))
    return rolled


def _archive_samples(grid: Grid, days: Sequence[DaySamples]) -> Iterator[tuple[int, ChannelSamples]]:
    for index, day in enumerate(days):
        timed, bounds = [chunk for chunk in day.chunks if not chunk.period], grid.day(index)
        for samples in merge.series(timed, merge.WITHIN_THE_DAY, (bounds.start, bounds.end), day.log.rejects):
            yield index, samples


def _telemetry_samples(
    location: Location, days: Sequence[DaySamples]
) -> Iterator[tuple[int, ChannelSamples]]:
    for index, day in enumerate(days):
        for samples in day.telemetry:
            for notice in glitches.leave_out(location.site_id, samples.channels, samples.values):
                day.log.warn(notice)
            yield index, samples
