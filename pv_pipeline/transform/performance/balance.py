"""A household's day: what it made, used, bought, sold and stored."""

from dataclasses import replace
from typing import Any

import numpy as np

from pv_pipeline.base.arrays import ratio, total
from pv_pipeline.schema import flows
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform.performance import sources
from pv_pipeline.transform.performance.figures import energy_kwh
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.performance.sources import Power, Warn

_NETS = {
    flows.GRID_NET: (flows.GRID_IMPORT, flows.GRID_EXPORT),
    flows.BATTERY_NET: (flows.BATTERY_CHARGE, flows.BATTERY_DISCHARGE),
}
FLOWS = (flows.CONSUMPTION, *(flow for pair in _NETS.values() for flow in pair))
_WHOLE = 0.95  # of the day's windows, for a flow to be weighed against another
_ROUNDING = 0.02  # by which a share may pass 0 or 1


def fullest(
    parts: list[SiteDay], generation_kwh: float, generation_covered: float, warn: Warn
) -> dict[str, Any] | None:
    """Give the balance from a day's windows or from its totals, whichever covers more of it."""
    found = [daily(one, generation_kwh, generation_covered, warn) for one in parts if _has_flows(one)]
    return max(found, key=lambda one: np.nan_to_num(one["completeness"]), default=None)


def _has_flows(site: SiteDay) -> bool:
    return any(
        one.quantity in AC_QUANTITIES and (one.into or one.flow not in (flows.GENERATION, flows.OTHER))
        for one in site.channels
    )


def daily(site: SiteDay, generation_kwh: float, generation_covered: float, warn: Warn) -> dict[str, Any]:
    """Return the columns of `balance_daily`."""
    kw = {flow: _one_way(site, flow, warn) for flow in FLOWS}
    for net, pair in _NETS.items():
        signed = np.nan * site.blank() if site.is_one_window else _signed(site, net, warn)
        for flow, side in zip(pair, (signed, -signed), strict=True):
            kw[flow] = np.maximum(side, 0) if np.isnan(kw[flow]).all() else kw[flow]
    kwh = {flow: float(energy_kwh(series)) for flow, series in kw.items()}
    # A portal may leave a cell empty where the opposite flow has the value.
    groups = [kw[flows.CONSUMPTION], *(np.fmax(*(kw[flow] for flow in pair)) for pair in _NETS.values())]
    covered = [float(np.mean(~np.isnan(series))) for series in groups if not np.isnan(series).all()]
    used, bought, sold = (kwh[flow] for flow in FLOWS[:3])
    is_whole = bool(covered) and min(covered) >= _WHOLE
    listed = {one.flow for group in site.system.columns for one in group.value if one}
    has_battery = bool(listed & {flows.BATTERY_NET, *_NETS[flows.BATTERY_NET]})
    if np.isnan(used) and is_whole and generation_covered >= _WHOLE and not has_battery:
        used = kwh[flows.CONSUMPTION] = max(generation_kwh + bought - sold, 0)
    return {f"{flow}_kwh": value for flow, value in kwh.items()} | {
        "generation_kwh": generation_kwh,
        "self_consumption": _share(sold, generation_kwh, is_whole and generation_covered >= _WHOLE),
        "self_sufficiency": _share(bought, used, is_whole),
        "completeness": min(covered, default=np.nan),
    }


def _share(through_grid: float, whole: float, is_known: bool) -> float:
    """Give the share that did not pass through the grid. A battery that trades with it can leave none."""
    share = 1 - float(ratio(through_grid, whole))
    return max(share, 0) if is_known and share >= -_ROUNDING else np.nan


def _of_flow(site: SiteDay, flow: str, warn: Warn) -> Power:
    """Add up the devices that have a key of their own. Columns with none are rivals."""
    rows = [
        r for r in site.rows(*AC_QUANTITIES) if site.channels[r].flow == flow and not site.channels[r].into
    ]
    keyed = [
        r for r in rows if site.channels[r].device not in (None, site.channels[r].name, "meter", "inverter")
    ]
    if loose := [row for row in rows if row not in keyed]:
        return sources.of_device(site, loose, warn)
    devices = [sources.of_device(site, group, warn) for group in site.by_device(keyed).values()]
    is_measured_twice = any(site.channels[row].kind in ("meter", "inverter") for row in keyed)
    return sources.one_of(site, devices) if is_measured_twice else sources.added(site, devices)


def _one_way(site: SiteDay, flow: str, warn: Warn) -> np.ndarray:
    """Portals differ on the sign of a flow that has only one direction."""
    found = _of_flow(site, flow, warn)
    if np.isnan(found.kw).all() and not found.is_doubtful:
        found = sources.of_routes(site, flow)
    return (
        -found.kw
        if total(np.maximum(found.kw, 0)) < _ROUNDING * total(np.maximum(-found.kw, 0))
        else found.kw
    )


def _signed(site: SiteDay, flow: str, warn: Warn) -> np.ndarray:
    signs = np.array([one.sign or np.nan if one.flow == flow else 1 for one in site.channels])
    if unsigned := [one.name for one in site.channels if one.flow == flow and not one.sign]:
        warn(
            f'site {site.site_id}: the data does not show the sign of "{unsigned[0]}", so it is not in '
            f"balance_daily. Give it the flow {flow} in sites.toml, and a scale of -1 if it is negative when "
            "importing or charging."
        )
    has_rows = any(one.flow == flow for one in site.channels)
    return (
        _of_flow(replace(site, mean=site.mean * signs[:, None]), flow, warn).kw if has_rows else site.blank()
    )
