"""Rolls up readings that reach across days: energy counters, and values that are logged on change.

Each day is worked out from the readings of the week on either side of it, and from no others. It therefore
comes out the same in any batch.
"""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import Array, count, is_known
from pv_pipeline.base.notices import Notice
from pv_pipeline.base.rejects import DayLog
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema.flows import GENERATION
from pv_pipeline.transform.grid import DayGrid
from pv_pipeline.transform.rollup import counters, intervals, merge, ranges, windows
from pv_pipeline.transform.rollup.intervals import Intervals
from pv_pipeline.transform.rollup.merge import ChannelSamples, FileSamples
from pv_pipeline.transform.rollup.rolled import Counts, RolledPart
from pv_pipeline.transform.rollup.windows import Windows
from pv_pipeline.transform.system import Location


def roll_up(
    location: Location, day: int, grid: DayGrid, chunks: list[FileSamples], log: DayLog
) -> Iterator[RolledPart]:
    """Yield a part for each such channel that touches a day. `chunks` are those of the days around it too."""
    for series in merge.series(chunks, merge.ACROSS_DAYS, (grid.start, grid.end), log.rejects):
        for channel, values in zip(series.channels, series.values, strict=True):
            if channel.quantity == "ac_energy_total":
                rolled = _of_counter(channel, series, values, location, grid, log)
            else:
                log_end = max(chunk.matrix.times.max() for chunk in chunks)
                spans = intervals.of_changes(series.times, values, log_end, channel.flow == GENERATION)
                rolled = _of_changes(channel, spans, location, grid, log)
            if rolled:
                yield RolledPart([channel], [day], rolled[0].reshaped((1, 1)), rolled[1])


def _of_changes(
    channel: Channel, spans: Intervals, location: Location, grid: DayGrid, log: DayLog
) -> tuple[Windows, Counts] | None:
    touches = (spans.starts < grid.end) & (spans.ends > grid.start)
    if not touches.any():
        return None
    spans = Intervals(*(column[touches] for column in spans))
    in_day = spans.starts >= grid.start
    missing = int(count(np.isnan(spans.values[in_day])))
    low, high = ranges.limits(channel, location)
    dropped = ranges.drop_outside(spans.values[None], np.array([low]), np.array([high]))
    if ranges.lost_many(spans.values[None], dropped).size:
        log.warn(ranges.notice(location.site_id, channel))
    rolled = intervals.to_windows(spans, grid, conserve=False)
    samples = int(rolled.samples.sum())
    return rolled, Counts.of_one(samples, missing, int(count(in_day)) - samples - missing)


def _of_counter(
    channel: Channel, series: ChannelSamples, readings: Array, location: Location, grid: DayGrid, log: DayLog
) -> tuple[Windows, Counts] | None:
    in_day = (series.times >= grid.start) & (series.times < grid.end)
    times, kwh = series.times, readings
    step = int(windows.steps(times, readings[None], series.row_step)[0])
    if channel.on_change:
        (times, kwh), step = intervals.with_standstills(times, kwh), clock.LONGEST_STEP
    _, max_kw = ranges.limits(channel, location)
    rolled, refused = counters.to_power(times[is_known(kwh)], kwh[is_known(kwh)], step, max_kw, grid)
    if not channel.is_declared and counters.often_falls(readings[in_day]):
        log.warn(Notice.of("counter_falls", location.site_id, channel.name, unit=channel.source_unit))
        rolled = Windows.empty((1, grid.size))
    if ranges.are_many(refused, count(in_day), max_count=2):
        log.warn(Notice.of("counter_out_of_range", location.site_id, channel.name))
    if not in_day.any() and np.isnan(rolled.mean).all():
        return None
    valid = int(count(in_day & is_known(readings)))
    return rolled, Counts.of_one(max(valid - refused, 0), int(count(in_day)) - valid, refused)
