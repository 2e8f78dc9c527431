"""All that is worked out about one site's day. The daily marts each take their part of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.transform.diagnosis.day import Diagnosis, examine
from pv_pipeline.transform.performance import balance, coverage, figures, offgrid, power
from pv_pipeline.transform.performance.figures import Conditions
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.performance.sources import Warn
from pv_pipeline.transform.quality import plant, witnesses

_COVERS_THE_DAY = 0.98  # of its daylight, for windows to take the place of a daily total
_CHANNELS_NAMED = 20


@dataclass
class SiteAnalysis:
    """A day's windows, and the power, weather, figures and faults that follow from them."""

    site: SiteDay
    power: SitePower
    conditions: Conditions
    diagnosis: Diagnosis
    figures: dict[str, Any]  # the day's energies and ratios, and the sums behind them
    has_data: bool  # else there is only the total of a month that starts on this day
    by_total: SitePower | None  # if the day's energy is from a row for the whole day
    balance: dict[str, Any] | None
    month_kwh: float
    offgrid: dict[str, Any] | None


def analyse(site: SiteDay, warn: Warn, totals: Mapping[str, SiteDay] | None = None) -> SiteAnalysis:
    """Work out a day. `totals` hold its rows for a whole "day" or "month", as one window each.

    `warn` is told why a figure is null or looks wrong.
    """
    rivalry: list[str] = []
    whole_day, month = ((totals or {}).get(period) for period in ("day", "month"))
    site, powers, faults = examined = witnesses.examine(site, rivalry.append)
    for fault in faults:
        warn(fault.warning(f"site {site.site_id}"))
    off_grid, now = offgrid.daily(site, warn), figures.conditions(site)
    if examined.withholds(plant.RATIOS):
        now = replace(now, nominal_kw=site.blank())
    found = figures.daily(site, powers, now, warn)
    is_known = not np.isnan(found["completeness"])
    found["daylight_completeness"] = coverage.daylight_completeness(site, powers) if is_known else np.nan
    if off_grid and all(site.channels[row].is_telemetry for row in site.rows("dc_power")):
        found["dc_energy_kwh"] = min(found["dc_energy_kwh"], off_grid["pv_kwh"])  # each array once
    source, used, by_total = site, powers, None
    if whole_day and not found["daylight_completeness"] >= _COVERS_THE_DAY:
        summed = power.of_site(whole_day, rivalry.append)
        if not np.isnan(summed.ac.kw[0]):
            source, used, by_total = whole_day, summed, summed
            found |= figures.energies(site, figures.energy_kwh(summed.ac.kw))
            found |= dict.fromkeys(("completeness", "daylight_completeness"), summed.share[0])

    is_night_only = found["ac_energy_kwh"] == 0 and coverage.is_last_hour_only(used)
    if is_night_only:
        found |= figures.energies(site, np.array(np.nan)) | {"null_reason": "it has no value in daylight"}
    parts = [one for one in (site, whole_day) if one and one.channels]
    if not np.isnan(found["ac_energy_kwh"]):
        names = [source.channels[row].name for row in used.ac.rows]
        found["energy_basis"] = text.some(list(dict.fromkeys(names)), _CHANNELS_NAMED)
    elif parts and not is_night_only:
        causes = (one.reason for one in faults if one.rows or plant.AC in one.figures)
        found["null_reason"] = next(causes, None) or coverage.null_reason(parts, rivalry)
    month_kwh = float(figures.energy_kwh(power.of_site(month, rivalry.append).ac.kw)) if month else np.nan
    for message in rivalry:
        warn(message)

    balances = [
        balance.daily(one, found["ac_energy_kwh"], found["daylight_completeness"], warn)
        for one in parts
        if balance.has_flows(one)
    ]
    fullest = max(balances, key=lambda one: np.nan_to_num(one["completeness"]), default=None)
    diagnosis = examine(site, powers, now)
    return SiteAnalysis(
        site, powers, now, diagnosis, found, bool(parts), by_total, fullest, month_kwh, off_grid
    )
