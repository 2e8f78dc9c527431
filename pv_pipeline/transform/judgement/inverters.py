"""Periods in which an inverter falls short of its peers, by less than one day could show."""

import numpy as np

from pv_pipeline.base.arrays import ratio
from pv_pipeline.transform.diagnosis.peers import WEAK_INVERTER
from pv_pipeline.transform.judgement import wording
from pv_pipeline.transform.judgement.days import SiteDays, Spell, running_median, scatter, stretches

_KIND = "underperformance"
_LEAST, _SURE = 0.022, 4  # a shortfall from its own level; the latter in standard errors
_ALWAYS = 0.05  # a shortfall that it has had throughout; less may be how it was built
_LEAP = 0.08
_REACH, _FEWEST = 2, 3  # days
_HEALTHY_DAYS = 10  # so many of its best set its own level


def with_periods(site: SiteDays) -> list[Spell]:
    """Give the site's spells, with each period in place of the single days' findings within it."""
    kwh, peers = site.compared
    if not kwh.size:
        return site.spells
    peers = peers * _raised(running_median(ratio(kwh, peers), _REACH))
    relative = ratio(kwh, peers)
    smooth = running_median(relative, _REACH)
    ordered = np.sort(np.nan_to_num(smooth), axis=1)
    count = np.count_nonzero(ordered, axis=1)
    rank = np.clip(np.maximum(count // 5, _HEALTHY_DAYS), 1, np.maximum(count // 3, 1))
    best = ordered[np.arange(len(kwh)), -rank]
    levels = np.where(best < 1 - _ALWAYS, 1, np.minimum(best, _usual(smooth) + _ALWAYS))
    found = []
    for row in np.flatnonzero((smooth < (1 - _LEAST) * levels[:, None]).any(axis=1)).tolist():
        days = np.flatnonzero(~np.isnan(relative[row]))
        found += _periods(site, row, days, relative[row, days], peers[row], levels[row])
    within = {(one.device_id, one.day) for one in found}
    return found + [one for one in site.spells if one.kind != _KIND or (one.device_id, one.day) not in within]


def _usual(smooth: np.ndarray) -> np.ndarray:
    """Give 1 for each inverter, or more if it is always ahead of its peers."""
    return np.fmax(np.fmin.reduce(smooth, axis=1), 1)


def _raised(smooth: np.ndarray) -> np.ndarray:
    """Give each day's factor for the peers' energy. When most of them weaken at once, the rest leap ahead."""
    ahead = np.sort(np.nan_to_num(smooth / _usual(smooth)[:, None]), axis=0)[-2 if len(smooth) > 3 else -1]
    factor = np.ones(len(ahead))
    for run in stretches(ahead > 1 + _LEAP):
        if run[0] and ahead[run[:_FEWEST]].max() - ahead[max(run[0] - _FEWEST, 0)] > _LEAP:
            factor[run] = ahead[run]
    return factor


def _periods(
    site: SiteDays, row: int, days: np.ndarray, relative: np.ndarray, peers: np.ndarray, level: float
) -> list[Spell]:
    least = max(_LEAST, _SURE * scatter(relative) / np.sqrt(2 * _REACH + 1))
    smooth = running_median(relative, _REACH)
    sound = relative[smooth > (1 - least) * level]
    level = min(float(np.median(sound)), level) if len(sound) >= _FEWEST else level
    short, found = 1 - relative / level, []
    for run in stretches(1 - smooth / level > least / 2):
        low = run[short[run] > least / 2]
        if np.count_nonzero(1 - smooth[run] / level > least) >= _FEWEST and len(low) >= _FEWEST:
            run = np.arange(low[0], low[-1] + 1)
            lost = np.zeros(len(site))
            lost[days[run]] = np.maximum(short[run], 0) * level * peers[days[run]]
            name, span = site.inverters[row], np.arange(days[run[0]], days[run[-1]] + 1)
            seen = f"{wording.shortfall(short[run])} per kW than its peers{wording.trend(short[run])}"
            detail = f"{name} made {seen}. {WEAK_INVERTER}"
            found += site.period(_KIND, span, detail, lost, name)
    return found
