"""All that is worked out about one site's day. The daily marts each take their part of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.transform import lifetimes
from pv_pipeline.transform.diagnosis.day import Diagnosis, examine
from pv_pipeline.transform.performance import balance, coverage, figures, offgrid
from pv_pipeline.transform.performance.figures import Conditions
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.performance.sources import Warn
from pv_pipeline.transform.quality import plant, witnesses
from pv_pipeline.transform.quality.faults import Fault
from pv_pipeline.transform.quality.witnesses import Examined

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
    inverters: dict[
        str, np.ndarray
    ]  # columns of `inverter_daily`, with a value for each of `power.inverters`
    has_data: bool  # else there is only the total of a month that starts on this day
    balance: dict[str, Any] | None
    month_kwh: float
    offgrid: dict[str, Any] | None


def analyse(site: SiteDay, warn: Warn, totals: Mapping[str, SiteDay] | None = None) -> SiteAnalysis:
    """Work out a day. `totals` hold its rows for a whole "day" or "month", as one window each.

    `warn` is told why a figure is null or looks wrong.
    """
    rivalry: list[str] = []
    totals = totals or {}
    site, power, faults = source = witnesses.examine(lifetimes.handed_over(site), rivalry.append)
    now = figures.conditions(site)
    if source.withholds(plant.RATIOS):
        now = replace(now, nominal_kw=site.blank())
    diagnosis, off_grid = examine(site, power, now), offgrid.daily(site, warn)
    found = figures.daily(site, power, now, warn) | {
        "is_total": False,
        "is_stored": source.withholds(plant.RATIOS),
    }
    found["performance_ratio_modelled"] = (
        np.nan if found["is_stored"] else diagnosis.figures["performance_ratio_modelled"]
    )
    inverters = figures.inverters_daily(power) | diagnosis.inverter_figures if power.inverters else {}
    is_known = not np.isnan(found["completeness"])
    found["daylight_completeness"] = coverage.daylight_completeness(site, power) if is_known else np.nan
    if off_grid and all(site.channels[row].is_telemetry for row in site.rows("dc_power")):
        found["dc_energy_kwh"] = np.minimum(found["dc_energy_kwh"], off_grid["pv_kwh"])  # each array once

    if "day" in totals and not found["daylight_completeness"] >= _COVERS_THE_DAY:
        summed = witnesses.examine_totals(totals["day"], rivalry.append)
        faults = faults + summed.faults
        if not np.isnan(summed.power.ac.kw[0]):
            source, found["is_total"] = summed, True
            found |= figures.energies(site, figures.energy_kwh(summed.power.ac.kw))
            found |= dict.fromkeys(("completeness", "daylight_completeness"), summed.power.share[0])
            if inverters:
                whole = figures.inverters_daily(summed.power)
                inverters |= {name: whole[name] for name in ("ac_energy_kwh", "completeness")}
    parts = [one for one in (site, totals.get("day")) if one and one.channels]
    if parts:
        found |= _explained(found["ac_energy_kwh"], source, parts, faults, rivalry)

    month_kwh = np.nan
    if "month" in totals:
        month = witnesses.examine_totals(totals["month"], rivalry.append)
        month_kwh, faults = float(figures.energy_kwh(month.power.ac.kw)), faults + month.faults
    for message in (*(fault.warning(f"site {site.site_id}") for fault in faults), *rivalry):
        warn(message)
    flows = balance.fullest(parts, found["ac_energy_kwh"], found["daylight_completeness"], warn)
    return SiteAnalysis(
        site, power, now, diagnosis, found, inverters, bool(parts), flows, month_kwh, off_grid
    )


def _explained(
    kwh: float, source: Examined, parts: list[SiteDay], faults: list[Fault], rivalry: list[str]
) -> dict[str, Any]:
    """Say where the day's energy came from, or why there is none."""
    if kwh == 0 and coverage.is_last_hour_only(source.power):
        return figures.energies(source.site, np.array(np.nan)) | {
            "null_reason": "it has no value in daylight"
        }
    if not np.isnan(kwh):
        names = [source.site.channels[row].name for row in source.power.ac.rows]
        return {"energy_basis": text.some(list(dict.fromkeys(names)), _CHANNELS_NAMED)}
    channels = source.site.channels
    causes = (
        one.reason
        for one in faults
        if any(channels[row].generates for row in one.rows) or plant.AC in one.figures
    )
    return {"null_reason": next(causes, None) or coverage.null_reason(parts, rivalry)}
