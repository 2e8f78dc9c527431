"""Every check, on one site's day."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pv_pipeline.base.arrays import ratio
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.diagnosis import losses, outages, peers, sensors
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.performance.figures import Conditions
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay


@dataclass
class Diagnosis:
    findings: list[Finding]
    figures: dict[str, Any]  # columns of `site_daily` and `day_sums`
    inverter_figures: dict[str, np.ndarray]


def examine(site: SiteDay, power: SitePower, now: Conditions) -> Diagnosis:
    group = InverterGroup.of(site, power, now)
    shift = sensors.clock_shift(site, group)
    if shift:
        group.elevation = None  # with a wrong clock, the sun says nothing about the other checks
    stopped, proven_off = outages.find(site, group, power.meter_kw)
    findings = [
        *stopped,
        *peers.underperformance(group),
        *peers.low_strings(site, group),
        *peers.stuck_trackers(site),
        *(
            one
            for one in sensors.stale(site, group)
            if not shift or np.isin(one.windows, shift.windows).any()
        ),
        *sensors.disagreement(site),
        *sensors.bus_faults(site),
        *filter(None, [shift]),
    ]

    counted = (group.reported | proven_off) & group.daylight
    producing, daylight = (counted & group.producing).sum(axis=1), counted.sum(axis=1)
    figures = losses.sums(group, power, now, [one for one in stopped if one.kind == "outage"]) | {
        "producing_windows": producing.sum(),
        "daylight_windows": daylight.sum(),
        "availability": ratio(producing.sum(), daylight.sum()),
        "judged": bool(findings or group.due.sum() >= 2 * WINDOWS_PER_HOUR or not site.system.has_ac),
    }
    each = {"availability": ratio(producing, daylight), "peer_ratio": group.peer_ratio()}
    if group.names == [None]:
        each = dict.fromkeys(each, np.full(len(power.inverters), np.nan))
    return Diagnosis(findings, figures, each)
