"""The whole site makes less than expected, for no cause that its data shows."""

import numpy as np

from pv_pipeline.transform.baseline.reference import HISTORY, NEIGHBOURS, POA, TRANSPOSED
from pv_pipeline.transform.detect import wording
from pv_pipeline.transform.detect.kind import EventKind, Events
from pv_pipeline.transform.detect.shortfall import Shortfall
from pv_pipeline.transform.signals.runs import split_runs

_REFERENCE_AND_DOUBT = {
    POA: ("its POA sensor", "that sensor may also have changed"),
    TRANSPOSED: ("the GHI", "that GHI may also be wrong"),
    NEIGHBOURS: ("its neighbours", "its own weather may also differ"),
    HISTORY: ("its own clear days", "with no sensor, long haze cannot be ruled out"),
}


def after_baseline(shortfall: Shortfall, events: Events, *, min_share: float = 0.01) -> Events:
    """Add each period of the baseline's faults.

    What is left of one between days of snow must reach `min_share`.
    """
    lost_kwh, found = shortfall.unhindered_kwh(events) * np.expm1(shortfall.fault), []
    for days in split_runs(shortfall.fault > 0):
        shares = 1 - np.exp(-shortfall.fault[days])
        reference, doubt = _REFERENCE_AND_DOUBT[shortfall.expected.basis[days[-1]]]
        detail = (
            f"The whole site made {wording.shortfall(shares)} than {reference} led to "
            f"expect{wording.trend(shares)}. "
            f"Look for inverters or strings that are off, stuck trackers, dirt, snow or new shade; {doubt}."
        )
        if shares.mean() >= min_share:
            found += shortfall.site.period("site_underperformance", days, detail, lost_kwh)
    return events + found


KIND = EventKind("site_underperformance", after_baseline=after_baseline, loss_column="underperformance_kwh")
