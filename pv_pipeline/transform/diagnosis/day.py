"""The diagnosis of one site's day: every check, the losses and the availability."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pv_pipeline.base.arrays import ratio, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.diagnosis import clocks, evidence, limits, losses, outages, peers, sensors
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.performance.figures import Conditions
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay

_FEWEST_TO_JUDGE = 2 * WINDOWS_PER_HOUR  # a day with less light does not show that a fault has ended


@dataclass
class Diagnosis:
    """What the checks found on one day, and the figures that depend on it."""

    findings: list[Finding]
    figures: dict[str, Any]  # columns of `site_daily` and `day_sums`
    inverter_figures: dict[str, np.ndarray]  # columns of `inverter_daily`, a value for each inverter
    compared: dict[str, Any]  # columns of `inverter_sums`


def examine(site: SiteDay, power: SitePower, now: Conditions) -> Diagnosis:
    """Run every check on a site's day, given its power and its weather."""
    group = InverterGroup.of(site, power, now)
    lateness, shift = clocks.examine(site, group)
    if shift:
        group.elevation = None  # with a wrong clock, the sun says nothing about the other checks
    stopped, proven_off = outages.find(site, group, power.meter_kw)
    out = [one for one in stopped if one.kind == "outage"]
    held = list(
        limits.find(group, power.ac, _windows(site, out) | (power.share < np.fmax.reduce(power.share)))
    )
    own, others = peers.against_peers(group)
    is_idle = (group.reported & ~group.producing).all(axis=0)
    findings = [
        *stopped,
        *held,
        *peers.underperformance(group, own, others),
        *peers.low_strings(site, group),
        *peers.stuck_trackers(site),
        *(
            one
            for one in sensors.stale(site, group, _windows(site, held) | is_idle)
            if not shift or np.isin(one.windows, shift.windows).any()
        ),
        *sensors.disagreement(site),
        *sensors.bus_faults(site),
        *filter(None, [shift]),
    ]

    counted = (group.reported | proven_off) & group.daylight
    producing, daylight = (counted & group.producing).sum(axis=1), counted.sum(axis=1)
    figures = (
        losses.sums(group, power, now, out, _windows(site, held))
        | evidence.of_day(site, group, power, now, out, _windows(site, held))
        | lateness._asdict()
        | {
            "producing_windows": producing.sum(),
            "daylight_windows": daylight.sum(),
            "availability": ratio(producing.sum(), daylight.sum()),
            "judged": bool(findings or group.due.sum() >= _FEWEST_TO_JUDGE or not site.system.has_ac),
        }
    )
    if group.is_whole_site:
        each = dict.fromkeys(("availability", "peer_ratio"), np.full(len(power.inverters), np.nan))
    else:
        each = {"availability": ratio(producing, daylight), "peer_ratio": group.peer_ratio()}
    own_kwh, peers_kwh = (total(one * group.capacity, axis=1) / WINDOWS_PER_HOUR for one in (own, others))
    rows = np.flatnonzero(np.count_nonzero(~np.isnan(own), axis=1) >= _FEWEST_TO_JUDGE)
    compared = {
        "device_id": [group.names[row] for row in rows],
        "kwh": own_kwh[rows],
        "peers_kwh": peers_kwh[rows],
    }
    return Diagnosis(findings, figures, each, compared)


def _windows(site: SiteDay, findings: list[Finding]) -> np.ndarray:
    marked = np.zeros(site.grid.size, bool)
    for one in findings:
        marked[one.windows] = True
    return marked
