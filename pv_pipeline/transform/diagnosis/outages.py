"""Inverters that are off, and inverters that are only silent. The meter tells which is which."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import first_known, runs, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import PRODUCING, InverterGroup
from pv_pipeline.transform.performance.site_day import SiteDay

_SHORTEST = 3  # windows
_SHORTEST_IN_POOR_LIGHT = 12
_GOOD_LIGHT = 0.1  # of capacity
_TYPICAL_RATIO = 0.8
_METER_DOUBT = 0.04
"""How far the meter may lie from the inverters' sum, on a day that never shows it."""


def find(site: SiteDay, group: InverterGroup, meter_kw: np.ndarray) -> tuple[list[Finding], np.ndarray]:
    """The findings, and the windows in which the meter proves a silent inverter to be off."""
    has_data = ~np.isnan(site.mean).all(axis=0)
    silent = ~group.reported & group.is_expected & group.due & has_data
    proven = (
        _proven_off(group, silent, meter_kw)
        if silent.any() and group.names != [None]
        else np.zeros_like(silent)
    )
    off = (group.reported & ~group.producing & group.due) | proven
    if group.names != [
        None
    ]:  # inverters that all read zero while the meter turns have lost their link, not their power
        belied = np.isnan(group.healthy) & (meter_kw > 4 * PRODUCING * group.capacity.sum())
        silent, off = silent | (off & belied), off & ~belied
    found = [
        one
        for row in np.flatnonzero(off.any(axis=1)).tolist()
        for one in _outages(site, group, row, off[row])
    ]
    for row in np.flatnonzero((silent & ~proven).any(axis=1)):
        heard = (group.reported[row] & ~silent[row]) | proven[row]
        for run in runs(silent[row] & ~proven[row], heard):
            if _is_long_enough(group, run):
                found.append(
                    Finding(
                        "no_communication",
                        group.names[row],
                        run,
                        _silence(group.names[row], meter_kw[run]),
                        recovered=heard & group.due,
                    )
                )
    for run in runs(~has_data & group.daylight, has_data):
        if len(run) >= _SHORTEST_IN_POOR_LIGHT and has_data[: run[0]].any() and has_data[run[-1] :].any():
            detail = "Nothing at the site reported. Check the data logger and its link."
            found.append(Finding("no_communication", None, run, detail, recovered=has_data))
    return found, proven


def _is_long_enough(group: InverterGroup, run: np.ndarray) -> bool:
    """Inverters start and stop some minutes apart at dawn and dusk."""
    by_sun = np.zeros(len(group.due)) if group.elevation is None else _GOOD_LIGHT * (group.elevation > 20)
    light = first_known(group.healthy, group.expected_share * _TYPICAL_RATIO, by_sun)[run]
    return int(np.count_nonzero(light >= _GOOD_LIGHT)) >= _SHORTEST or len(run) >= _SHORTEST_IN_POOR_LIGHT


def _silence(name: str | None, meter_kw: np.ndarray) -> str:
    seen = (
        "No meter shows whether it ran"
        if np.isnan(meter_kw).all() or not name
        else "The meter does not show its energy missing"
    )
    return f"{name or 'The power meter'} sent no data in daylight. {seen}. Check its link to the data logger."


def _outages(site: SiteDay, group: InverterGroup, row: int, off: np.ndarray) -> Iterator[Finding]:
    running = (group.per_kw[row] > 3 * PRODUCING) & group.due  # a flicker above the line ends no outage
    idle = off | (group.reported[row] & ~group.producing[row])
    estimate = group.would_make_kw(row)
    for run in runs(idle, running | (group.producing[row] & ~group.due)):
        sure = run[off[run]]
        if not len(sure) or not _is_long_enough(group, sure):
            continue
        is_alone = np.isnan(group.healthy[sure]).all()
        # Without a sensor or a peer, a trickle of power may be a black cloud.
        if (
            is_alone
            and np.isnan(group.irradiance[sure]).all()
            and np.median(np.nan_to_num(group.per_kw[row, sure])) > 0.002
        ):
            continue
        lost = total(np.maximum(estimate[run] - np.nan_to_num(group.kw[row, run]).clip(0), 0))
        exposed = total((group.expected_share * group.capacity[row])[sure[np.isnan(estimate[sure])]])
        if site.system.location.dc_capacity_kw is None:
            exposed = np.array(np.nan)
        name = group.names[row] or "The site"
        if not group.reported[row, sure].any():
            detail = (
                f"{name} was silent and the meter shows its energy missing. Check its supply, "
                "breakers and fault log."
            )
        elif is_alone:
            detail = (
                f"{name} produced nothing in daylight{', nor did its peers' * (len(group.names) > 1)}. "
                "Check the grid connection, the main breaker, and for snow."
            )
        else:
            detail = (
                f"{name} produced nothing while its peers did. Check its fault log, breakers and DC switch."
            )
        yield Finding(
            "outage",
            group.names[row],
            sure,
            detail,
            float(lost) / WINDOWS_PER_HOUR,
            float(exposed) / WINDOWS_PER_HOUR,
            running,
        )


def _proven_off(group: InverterGroup, silent: np.ndarray, meter_kw: np.ndarray) -> np.ndarray:
    proven = np.zeros_like(silent)
    summed = np.nansum(group.kw, axis=0)
    complete = group.due & ~np.isnan(meter_kw) & ~silent.any(axis=0) & (summed > 0)
    is_calibrated = complete.sum() >= 6
    gain = np.median(meter_kw[complete] / summed[complete]) if is_calibrated else 0.99
    per_kw = first_known(
        group.healthy, group.expected_share * _TYPICAL_RATIO, np.where(group.due, _GOOD_LIGHT, np.nan)
    )
    absent_kw = gain * per_kw * (silent * group.capacity).sum(axis=0)
    unexplained_kw = meter_kw - gain * summed
    visible = absent_kw > (_METER_DOUBT / 8 if is_calibrated else _METER_DOUBT) * meter_kw
    share = np.where(visible, unexplained_kw / np.where(absent_kw > 0, absent_kw, np.nan), np.nan)
    # Judged over each stretch in which the same inverters are silent. Of several, all or none are blamed.
    changes = np.concatenate([[True], (silent[:, 1:] != silent[:, :-1]).any(axis=0)])
    for stretch in np.split(np.arange(len(changes)), np.flatnonzero(changes)[1:]):
        known = stretch[~np.isnan(share[stretch])]
        if len(known) and (count := silent[:, stretch[0]].sum()):
            looks_off = np.median(share[known]) < (0.5 if count == 1 else 0.25)
            proven[:, stretch] = silent[:, stretch] & looks_off
    return proven
