"""Runs of freezing days on which the whole array makes far too little, and then melts free."""

from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import Array, count, ratio
from pv_pipeline.transform.baseline.expectation import Expectation
from pv_pipeline.transform.baseline.history import DailyEvent, SiteHistory
from pv_pipeline.transform.baseline.reference import HISTORY, POA
from pv_pipeline.transform.signals.runs import split_runs

_FREEZING_C, _THAW_C = 1, 6  # the coldest of a day on which snow can come, and on which it can stay
_LOW, _LOW_BY_MODEL, _LOW_BY_HISTORY = 0.85, 0.6, 0.15  # of the expected energy
_DARK = 0.005  # a dead plant makes less
_BURIED = 0.3
_STEADY = ((6, 0.06), (4, 0.015))  # so many days within so much of each other


class Cover(NamedTuple):
    days: Array
    healthy: float  # the share of the expected energy that a standing fault leaves on these days


def periods(site: SiteHistory, expected: Expectation, events: list[DailyEvent]) -> list[Cover]:
    """`events` are priced from peers only, so that one inverter's fault is told from the whole array's."""
    if not (site.coldest_c <= _FREEZING_C).any():
        return []
    explained = site.lost(events, "outage", "underperformance", "curtailment")
    made = site.ac_energy_kwh + explained + np.nan_to_num(site.clipping_kwh)
    share = ratio(made, expected.kwh * np.exp(-expected.soiling))
    limit = np.select(
        [expected.basis == POA, expected.basis == HISTORY], [_LOW, _LOW_BY_HISTORY], _LOW_BY_MODEL
    )
    # Snow does not take all at once in the sun.
    tripped = {
        one.day for one in events if one.kind == "outage" and not one.open_start and one.exposed_kwh > 0
    }
    found = []
    for low in split_runs(share < limit):
        healthy = _standing(share[low])
        for run in (low[part] for part in split_runs(share[low] < healthy * limit[low])):
            if run[0] not in tripped and len(days := _covered(site, run, share[run])):
                found.append(Cover(days, healthy))
    return found


def _standing(shares: Array) -> float:
    """Give the level that many of these days keep, as snow does not; or else 1."""
    for fewest, width in _STEADY:
        alike = np.where(shares > _BURIED, count(abs(shares[:, None] - shares) < width), 0)
        if alike.max() >= max(fewest, len(shares) / 2):
            return float(np.median(shares[abs(shares - shares[alike.argmax()]) < width]))
    return 1.0


def _covered(site: SiteHistory, run: Array, shares: Array) -> Array:
    """Give those of these low days that lie under snow."""
    coldest, is_last = site.coldest_c, run[-1] == len(site) - 1
    is_cold = np.fmin.reduce(coldest[max(run[0] - 1, 0) : run[0] + 1]) <= _FREEZING_C
    if not is_cold or np.count_nonzero(coldest[run] > _THAW_C) > 1:
        return run[:0]
    trickles = (shares > _DARK) & (site.running_clear_kwh[run] > 0.5 * site.clear_kwh[run])
    if is_last:  # days with nothing at all that end the history may as well be an outage
        return run[: np.flatnonzero(shares > _DARK)[-1] + 1 if trickles.any() else 0]
    is_frozen = len(run) > 1 and (coldest[run] <= _FREEZING_C).all()
    return run if trickles.any() or is_frozen else run[:0]
