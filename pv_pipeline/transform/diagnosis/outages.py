"""Inverters that are off, and inverters that are only silent. The meter tells which is which."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import first_known, ratio, runs, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import SURELY_PRODUCING, WHOLE_SAMPLE, InverterGroup
from pv_pipeline.transform.performance.figures import STC_W_M2
from pv_pipeline.transform.performance.site_day import SiteDay

_SHORTEST = 3  # windows
_SHORTEST_IN_POOR_LIGHT = WINDOWS_PER_HOUR
_HIGH_SUN_DEGREES = 20  # taken for good light where nothing measures it
_TYPICAL_RATIO = 0.8  # the performance ratio assumed where no peer produces

# These are shares of capacity.
_GOOD_LIGHT = 0.1
_RUNNING = 0.03  # well above the line for producing, so that a flicker across that line ends no outage
_STANDBY = 0.001  # by which a dead inverter's reading may vary

# With neither a sensor nor a peer, these tell a stop from a storm.
_LONGEST_STORM = 3 * WINDOWS_PER_HOUR
_SUNNY = 0.35  # of a clear sky's light, on each side of the stop

_FEWEST_TO_CALIBRATE = 6  # windows in which the meter and every inverter report
_TYPICAL_METER_GAIN = 0.99  # the meter's power over the inverters' sum
_METER_DOUBT = 0.04  # how far that gain may be off, on a day that never shows it
_CALIBRATED_METER_DOUBT = 0.005
# Silent inverters were off if the meter saw less than this share of what they would have made.
_ONE_IS_OFF, _ALL_ARE_OFF = 0.5, 0.25


def find(site: SiteDay, group: InverterGroup, meter_kw: np.ndarray) -> tuple[list[Finding], np.ndarray]:
    """Find the day's `outage` and `no_communication` findings. `meter_kw` is NaN where no meter reports.

    The second result marks, for each inverter, the windows in which the meter proves it off while silent.
    """
    has_data = ~np.isnan(site.mean).all(axis=0)
    silent = ~group.reported & group.is_expected & group.due & has_data
    silent &= group.flags & np.uint8(Flag.STALE) == 0  # a frozen reading that was left out did arrive
    off = group.reported & ~group.producing & group.due
    proven = np.zeros(silent.shape, bool)
    if not (silent | off).any():
        return list(_site_silences(group, has_data)), proven
    if not group.is_whole_site:
        if silent.any():
            proven = _proven_off(group, silent, meter_kw)
        off |= proven
        # Inverters that all read zero while the meter turns have lost their link, not their power.
        belied = np.isnan(group.healthy) & (meter_kw > SURELY_PRODUCING * group.capacity.sum())
        silent, off = silent | (off & belied), off & ~belied
    found: list[Finding] = []
    for row in np.flatnonzero(off.any(axis=1)).tolist():
        found += _outages(site, group, row, off[row])
    for row in np.flatnonzero((silent & ~proven).any(axis=1)).tolist():
        name, heard = group.names[row], (group.reported[row] & ~silent[row]) | proven[row]
        for run in runs(silent[row] & ~proven[row], heard):
            if _is_long_enough(group, run):
                detail = _silence(name, meter_kw[run])
                found.append(Finding("no_communication", name, run, detail, recovered=heard & group.due))
    return [*found, *_site_silences(group, has_data)], proven


def _site_silences(group: InverterGroup, has_data: np.ndarray) -> Iterator[Finding]:
    """Yield the long gaps in daylight in which no channel reported, with data on both sides."""
    for run in runs(~has_data & group.daylight, has_data):
        if len(run) >= _SHORTEST_IN_POOR_LIGHT and has_data[: run[0]].any() and has_data[run[-1] :].any():
            detail = "Nothing at the site reported. Check the data logger and its link."
            yield Finding("no_communication", None, run, detail, recovered=has_data)


def _is_long_enough(group: InverterGroup, run: np.ndarray) -> bool:
    """Tell a fault from the minutes by which inverters start and stop apart at dawn and dusk."""
    by_sun = 0.0 if group.elevation is None else _GOOD_LIGHT * (group.elevation > _HIGH_SUN_DEGREES)
    light = first_known(group.healthy, group.irradiance / STC_W_M2 * _TYPICAL_RATIO, by_sun)[run]
    return int(np.count_nonzero(light >= _GOOD_LIGHT)) >= _SHORTEST or len(run) >= _SHORTEST_IN_POOR_LIGHT


def _silence(name: str | None, meter_kw: np.ndarray) -> str:
    seen = (
        "No meter shows whether it ran"
        if np.isnan(meter_kw).all() or not name
        else "The meter does not show its energy missing"
    )
    return f"{name or 'The power meter'} sent no data in daylight. {seen}. Check its link to the data logger."


def _outages(site: SiteDay, group: InverterGroup, row: int, off: np.ndarray) -> Iterator[Finding]:
    """Yield and price one inverter's outages, given the windows in which it was surely `off`."""
    running = (group.per_kw[row] > _RUNNING) & group.due
    idle = off | (group.reported[row] & ~group.producing[row])
    estimate = group.would_make_kw(row)
    # Without a capacity, only the whole site's light has a scale that its history can price.
    size = group.capacity[row, 0] if site.system.location.dc_capacity_kw else 1 / len(group.names)
    light = size * (group.light.filled(group.expected_share) if group.light.basis else group.light.clear)
    steady, taken = ~np.isnan(group.steady[row]), np.zeros(len(off), bool)
    by_light = light * first_known(ratio(group.kw[row, steady].sum(), light[steady].sum()), _TYPICAL_RATIO)
    for run in runs(idle, running | (group.producing[row] & ~group.due)):
        sure = run[off[run]]
        if not len(sure) or not _is_long_enough(group, sure):
            continue
        is_alone = np.isnan(group.healthy[sure]).all()
        if is_alone and np.isnan(group.irradiance[sure]).all() and _may_be_a_storm(group, row, sure):
            continue
        beside = np.arange(max(run[0] - group.step, 0), min(run[-1] + 1 + group.step, len(off)))
        edges = beside[group.edges[row, beside] & ~taken[beside]]
        edges = edges[group.kw[row, edges] < WHOLE_SAMPLE * first_known(estimate, by_light)[edges]]
        taken[edges] = True
        run, sure = np.union1d(run, edges), np.union1d(sure, edges)
        made, alone = np.nan_to_num(group.kw[row]).clip(0), sure[np.isnan(estimate[sure])]
        lost, exposed = total(np.maximum(estimate - made, 0)[run]), total(light[alone])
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
            made[alone].sum() / WINDOWS_PER_HOUR,
        )


def _may_be_a_storm(group: InverterGroup, row: int, off: np.ndarray) -> bool:
    """A storm lets a changing trickle through, comes with cloud on its sides, and is over within hours."""
    own, clear = group.per_kw[row], group.light.clear
    if np.ptp(np.quantile(np.nan_to_num(own[off]), (0.1, 0.9))) > _STANDBY:
        return True
    sunny = group.expected_share[off] > _SUNNY if group.light.basis else clear[off] > _GOOD_LIGHT * 2
    if np.count_nonzero(sunny) >= (_SHORTEST_IN_POOR_LIGHT if group.light.basis else _LONGEST_STORM):
        return False
    if np.count_nonzero(clear[off] > _GOOD_LIGHT * 2) < _SHORTEST:  # a cloud may bring the dusk forward
        return True
    sides = np.clip([off[0] - group.step - 1, off[-1] + group.step + 1], 0, len(own) - 1)
    sides = sides[clear[sides] > _GOOD_LIGHT]
    return not (len(sides) and (own[sides] > _SUNNY * clear[sides]).all())


def _proven_off(group: InverterGroup, silent: np.ndarray, meter_kw: np.ndarray) -> np.ndarray:
    """Mark the `silent` windows in which the meter lacks the energy that those inverters should add."""
    proven = np.zeros_like(silent)
    summed = np.nansum(group.kw, axis=0)
    complete = group.due & ~np.isnan(meter_kw) & ~silent.any(axis=0) & (summed > 0)
    is_calibrated = complete.sum() >= _FEWEST_TO_CALIBRATE
    gain = np.median(meter_kw[complete] / summed[complete]) if is_calibrated else _TYPICAL_METER_GAIN
    per_kw = first_known(
        group.healthy, group.expected_share * _TYPICAL_RATIO, np.where(group.due, _GOOD_LIGHT, np.nan)
    )
    absent_kw = gain * per_kw * (silent * group.capacity).sum(axis=0)
    unexplained_kw = meter_kw - gain * summed
    visible = absent_kw > (_CALIBRATED_METER_DOUBT if is_calibrated else _METER_DOUBT) * meter_kw
    share = np.where(visible, unexplained_kw / np.where(absent_kw > 0, absent_kw, np.nan), np.nan)
    # Judged over each stretch in which the same inverters are silent. Of several, all or none are blamed.
    changes = np.concatenate([[True], (silent[:, 1:] != silent[:, :-1]).any(axis=0)])
    for stretch in np.split(np.arange(len(changes)), np.flatnonzero(changes)[1:]):
        known = stretch[~np.isnan(share[stretch])]
        if len(known) and (count := silent[:, stretch[0]].sum()):
            looks_off = np.median(share[known]) < (_ONE_IS_OFF if count == 1 else _ALL_ARE_OFF)
            proven[:, stretch] = silent[:, stretch] & looks_off
    return proven
