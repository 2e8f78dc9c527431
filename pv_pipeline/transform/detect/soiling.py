"""Output falls gradually under dirt, until rain or a wash restores it."""

import numpy as np

from pv_pipeline.base.arrays import Array
from pv_pipeline.transform.detect.kind import EventKind, Events
from pv_pipeline.transform.detect.shortfall import Shortfall
from pv_pipeline.transform.signals.runs import split_runs


def after_baseline(shortfall: Shortfall, events: Events) -> Events:
    site, soiling, found = shortfall.site, shortfall.expected.soiling, []
    lost_kwh = shortfall.unhindered_kwh(events) * np.exp(shortfall.fault) * np.expm1(soiling)
    lost_kwh[shortfall.is_snow] = 0
    for days in _periods(soiling):
        ending = "and then recovered at once" if days[-1] < len(site) - 1 else "so far"
        detail = (
            f"Output fell gradually, by {1 - np.exp(-soiling[days].max()):.0%} {ending}, as it does "
            "under dust. Weigh the cost of a wash against the loss."
        )
        found += site.period("soiling", days, detail, lost_kwh)
    return events + found


def _periods(soiling: Array, *, min_recovery: float = 0.02) -> list[Array]:
    """Split the soiled days where the array came clean."""
    came_clean = soiling < np.minimum(np.roll(soiling, 1) - min_recovery, 1e-6)
    return split_runs(soiling > 0, came_clean | ~(soiling > 0))


KIND = EventKind("soiling", after_baseline=after_baseline, loss_column="soiling_kwh")
