"""Power far above the site's size: a unit that is 1,000 times too large, or a spike."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, highest, lower_quantile, only, sum_where
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.validate.faults import ChannelFault, left_out, marked_rows, withheld


def lost_its_midday(
    kw: Array,
    out_of_range: Array,
    *,
    min_samples: int = 3,
    midday_hours: tuple[int, int] = (9, 15),
    max_lost_share: float = 0.1,
) -> Mask:
    """Mark the days whose best hours fell out of range. What is left of such a day is no figure.

    `kw` is (..., window), and `out_of_range` counts the samples that the rollup left out of each series.
    """
    first, end = np.multiply(midday_hours, WINDOWS_PER_HOUR)
    return (out_of_range >= min_samples) & (np.isnan(kw[..., first:end]).mean(axis=-1) > max_lost_share)


def above_the_usual_peak(
    kw: Array,
    samples: Array,
    usual_peak_kw: float,
    median_peak_kw: float,
    *,
    min_times_other_unit: float = 300,
    min_times_spike: float = 4,
    level_quantile: float = 0.75,
) -> tuple[Mask, Mask]:
    """Mark the days that are in another unit, and the windows of spikes on the other days.

    The arrays are (..., window), and the peaks are from the site's history. A day's level is `level_quantile`
    of its positive power. A day that is only a few times higher than usual may be a new array, so spikes must
    also stand above that level, and be the further above it the more samples they have.
    """
    level_kw = lower_quantile(only(kw, kw > 0), level_quantile)
    is_other_unit = level_kw > min_times_other_unit * median_peak_kw
    limit_kw = min_times_spike * np.maximum(level_kw, usual_peak_kw)
    is_spike = kw > limit_kw[..., None]
    are_lone = highest(kw) > sum_where(samples, is_spike) * limit_kw
    return is_other_unit, is_spike & (are_lone & ~is_other_unit)[..., None]


def check(block: SiteBlock) -> Iterator[ChannelFault]:
    """The capacity gives the range of power. Where it is not set, the site's history does."""
    rows, statistics = block.generation_rows(), block.system.statistics
    kw = block.mean[rows]
    is_beyond = lost_its_midday(kw, block.out_of_range[rows])
    for row, days in marked_rows(rows, is_beyond):
        yield withheld(block, "above_capacity", row, days)
    if statistics.usual_peak_kw and statistics.median_peak_kw:
        is_other_unit, is_spike = above_the_usual_peak(
            only(kw, ~is_beyond[..., None]),
            block.samples[rows],
            statistics.usual_peak_kw,
            statistics.median_peak_kw,
        )
        for row, days in marked_rows(rows, is_other_unit):
            yield withheld(block, "above_usual_peak", row, days)
        for row, windows in marked_rows(rows, is_spike):
            yield left_out(block, "spikes_above_usual_peak", row, windows)
