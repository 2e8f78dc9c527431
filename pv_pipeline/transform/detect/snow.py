"""Snow lies on the array. `snow_cover` finds the days, and this prices them."""

import numpy as np

from pv_pipeline.base.arrays import Array, ratio
from pv_pipeline.transform.detect import outage
from pv_pipeline.transform.detect.kind import EventKind, Events
from pv_pipeline.transform.detect.shortfall import Shortfall

_UNDER_SNOW = ("outage", "underperformance", "low_string_current", "curtailment")


def after_baseline(shortfall: Shortfall, events: Events) -> Events:
    if not shortfall.covers:
        return events
    site, expected_kwh = shortfall.site, shortfall.expected.kwh
    for days, _ in shortfall.covers:
        events = _without_effects_of_snow(events, days)
    other_kwh = site.lost([outage.priced(shortfall, event) for event in events], *_UNDER_SNOW)
    other_kwh = other_kwh + np.nan_to_num(site.clipping_kwh)
    lost_kwh = np.maximum(shortfall.standing * expected_kwh - shortfall.made_kwh - other_kwh, 0)
    for days, _ in shortfall.covers:
        detail = (
            f"The array made {ratio(lost_kwh[days].sum(), expected_kwh[days].sum()):.0%} less "
            "than expected in "
            "freezing weather, as it does under snow. That passes by itself; clear it only if that is safe."
        )
        events += site.period("snow", days, detail, lost_kwh)
    return events


def _without_effects_of_snow(events: Events, days: Array) -> Events:
    """Snow slides off unevenly. What a device shows only under it is the snow's doing."""
    beside = (days[0] - 1, days[-1] + 1)
    lasting = {
        (event.kind, event.device_id) for event in events if event.day in beside and event.lost_kwh > 0
    }
    return [
        event
        for event in events
        if event.kind not in _UNDER_SNOW
        or not days[0] <= event.day <= days[-1]
        or (event.kind, event.device_id) in lasting
    ]


KIND = EventKind("snow", after_baseline=after_baseline, loss_column="snow_kwh")
