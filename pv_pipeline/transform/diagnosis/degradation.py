"""Year-on-year degradation, by the method that RdTools also uses."""

from typing import NamedTuple

import numpy as np

_YEAR = 365
_SLACK_DAYS = 8
_FEWEST_PAIRS = 30
_RESAMPLES = 1000


class Rate(NamedTuple):
    rate_pct_per_year: float
    ci_low: float
    ci_high: float
    days: int


def year_on_year(days: np.ndarray, ratios: np.ndarray) -> Rate | None:
    """From daily corrected ratios by rising day number. None with less than two years of them."""
    if not len(days) or days[-1] - days[0] < 2 * _YEAR - 1:
        return None
    # Days of snow or a dead sensor say nothing about ageing.
    usual = np.median(ratios)
    sound = (ratios > 0.5 * usual) & (ratios < 1.5 * usual)
    days, ratios = days[sound], ratios[sound]
    earlier = np.searchsorted(days, days - _YEAR, "right") - 1
    paired = (earlier >= 0) & (days - days[earlier] <= _YEAR + _SLACK_DAYS)
    if paired.sum() < _FEWEST_PAIRS:
        return None
    first_year = np.median(ratios[days < days[0] + _YEAR])
    rates = (100 * (ratios - ratios[earlier]) / first_year)[paired] * _YEAR / (days - days[earlier])[paired]
    medians = np.median(np.random.default_rng(0).choice(rates, (_RESAMPLES, len(rates))), axis=1)
    low, high = np.percentile(medians, [2.5, 97.5])
    return Rate(float(np.median(rates)), float(low), float(high), len(days))
