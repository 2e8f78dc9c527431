"""Year-on-year degradation, by the method that RdTools also uses."""

from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import Array

_YEAR = 365
_SLACK_DAYS = 8  # a day may pair with one this much more than a year before it
_FEWEST_PAIRS = 30
_RESAMPLES = 1000
_SOUND = (0.5, 1.5)  # the limits of a usable day's ratio, over the median ratio
_PERCENTILES = (2.5, 97.5)


class Rate(NamedTuple):
    """A yearly change, in percent of the first year's level, with its 95 % bootstrap interval."""

    rate_pct_per_year: float  # negative for a decline
    ci_low: float
    ci_high: float
    days: int  # how many were usable


def year_on_year(days: Array, ratios: Array) -> Rate | None:
    """Return the median change between daily performance ratios that lie a year apart.

    `days` holds their day numbers, rising. The result is None with under two years, or too few pairs.
    """
    if not len(days) or days[-1] - days[0] < 2 * _YEAR - 1:
        return None
    # Days of snow or a dead sensor say nothing about ageing.
    usual = np.median(ratios)
    sound = (ratios > _SOUND[0] * usual) & (ratios < _SOUND[1] * usual)
    days, ratios = days[sound], ratios[sound]
    earlier = np.searchsorted(days, days - _YEAR, "right") - 1
    paired = (earlier >= 0) & (days - days[earlier] <= _YEAR + _SLACK_DAYS)
    if paired.sum() < _FEWEST_PAIRS:
        return None
    first_year = np.median(ratios[days < days[0] + _YEAR])
    rates = (100 * (ratios - ratios[earlier]) / first_year)[paired] * _YEAR / (days - days[earlier])[paired]
    medians = np.median(np.random.default_rng(0).choice(rates, (_RESAMPLES, len(rates))), axis=1)
    low, high = np.percentile(medians, _PERCENTILES)
    return Rate(float(np.median(rates)), float(low), float(high), len(days))
