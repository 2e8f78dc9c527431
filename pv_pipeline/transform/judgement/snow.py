"""Runs of freezing days on which the whole array makes far too little, and then melts free."""

import numpy as np

from pv_pipeline.base.arrays import ratio
from pv_pipeline.transform.diagnosis.light import POA
from pv_pipeline.transform.judgement.days import SiteDays, Spell, stretches
from pv_pipeline.transform.judgement.expectation import HISTORY, Expectation

DETAIL = (
    "The array made {:.0%} less than expected in freezing weather, as it does under snow. That passes by "
    "itself; clear it only if that is safe."
)
_FREEZING_C, _THAW_C = 1, 6  # the coldest of a day on which snow can come, and on which it can stay
_LOW, _LOW_BY_MODEL, _LOW_BY_HISTORY = 0.85, 0.6, 0.15  # of the expected energy
_DARK = 0.005  # a dead plant makes less
_LONGEST_STEADY, _STEADY, _BURIED = 5, 0.15, 0.3  # days; then shares of the expected energy


def periods(site: SiteDays, expected: Expectation, spells: list[Spell]) -> list[np.ndarray]:
    """`spells` are priced from peers only, so that one inverter's fault is told from the whole array's."""
    coldest = site["coldest_c"]
    if not (coldest <= _FREEZING_C).any():
        return []
    explained = site.lost(spells, "outage", "underperformance", "curtailment") + np.nan_to_num(
        site["clipping_kwh"]
    )
    share = ratio(site["ac_energy_kwh"] + explained, expected.kwh * np.exp(-expected.soiling))
    limit = np.select(
        [expected.basis == POA, expected.basis == HISTORY], [_LOW, _LOW_BY_HISTORY], _LOW_BY_MODEL
    )
    is_low = share < limit
    # Snow does not take all at once in the sun.
    tripped = {
        one.day for one in spells if one.kind == "outage" and not one.open_start and one.exposed_kwh > 0
    }
    found = []
    for run in stretches(is_low):
        own, first = share[run], run[0]
        is_cold = np.fmin.reduce(coldest[max(first - 1, 0) : first + 1]) <= _FREEZING_C
        outlasts_it = np.count_nonzero(coldest[run] > _THAW_C) > 1
        is_steady = (
            len(run) > _LONGEST_STEADY
            and np.ptp(np.quantile(own, (0.1, 0.9))) < _STEADY
            and np.median(own) > _BURIED
        )
        is_partial = ((own > _DARK) & (site["running_clear_kwh"][run] > 0.5 * site["clear_kwh"][run])).any()
        if is_cold and is_partial and not (outlasts_it or is_steady or first in tripped):
            # Days with nothing at all that end the history may as well be an outage.
            found.append(run[: np.flatnonzero(own > _DARK)[-1] + 1] if run[-1] == len(site) - 1 else run)
    return found
