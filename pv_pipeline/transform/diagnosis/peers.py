"""Inverters, combiners and trackers, each judged against its peers."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import median, ratio, runs, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.performance.site_day import SiteDay

_SHORTEST = 2 * WINDOWS_PER_HOUR
_LOW_INVERTER, _LOW_STRING = 0.92, 0.87  # over the day
_LOW_FOR_HOURS = 0.85
_TRACKER_DEGREES = 8


def _reference(values: np.ndarray) -> np.ndarray:
    """The median of three or more, or the better of two."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    return np.where(count > 2, median(values), np.where(count == 2, np.fmax.reduce(values, axis=0), np.nan))


def _low(
    values: np.ndarray, reference: np.ndarray, daily_limit: float
) -> Iterator[tuple[int, np.ndarray, float]]:
    """Each row that is low over the day, or much lower for hours: its windows, and its ratio in them."""
    relative = values / reference
    over_day = ratio(total(values + 0 * reference, axis=1), total(reference + 0 * values, axis=1))
    suspect = (over_day < daily_limit) | (np.count_nonzero(relative < _LOW_FOR_HOURS, axis=1) >= _SHORTEST)
    for row in np.flatnonzero(suspect).tolist():
        judged = np.flatnonzero(~np.isnan(relative[row]))
        if len(judged) < _SHORTEST:
            continue
        # A median over half an hour rides out a cloud's shadow crossing the system.
        smooth = np.median(
            np.lib.stride_tricks.sliding_window_view(np.pad(relative[row, judged], 3, mode="edge"), 7), axis=1
        )
        if over_day[row] < daily_limit:
            low = np.flatnonzero(smooth < (1 + daily_limit) / 2)
        else:
            # Shade from a neighbour comes with a low sun, so a part of a day must reach into its bright half.
            bright = reference[judged] >= 0.6 * reference[judged].max()
            stretches = runs(smooth < _LOW_FOR_HOURS, smooth >= _LOW_FOR_HOURS)
            low = np.concatenate(
                [np.empty(0, int), *(run for run in stretches if len(run) >= _SHORTEST and bright[run].any())]
            )
        if len(low) >= _SHORTEST / 2:
            windows = judged[low[0] : low[-1] + 1]
            yield row, windows, values[row, windows].sum() / reference[windows].sum()


def underperformance(group: InverterGroup) -> Iterator[Finding]:
    usable = group.producing & (group.flags & np.uint8(Flag.STALE | Flag.CLIPPED) == 0)
    reference = _reference(np.where(group.producing, group.per_kw, np.nan))
    values = np.where(usable & (reference > 0.06), group.per_kw, np.nan)
    for row, windows, share in _low(values, reference, _LOW_INVERTER):
        lost = ((reference - values[row]) * group.capacity[row])[windows].sum() / WINDOWS_PER_HOUR
        detail = (
            f"{group.names[row]} made {1 - share:.0%} less per kW than its peers. "
            "Check its strings, shade and "
            "derating; if it is simply smaller, give its dc_capacity_kw in sites.toml."
        )
        yield Finding("underperformance", group.names[row], windows, detail, max(lost, 0))


def low_strings(site: SiteDay, group: InverterGroup) -> Iterator[Finding]:
    """Combiners are compared within their inverter, where it has several, so that its outage is not
    theirs.
    """
    rows = [row for row in site.rows("dc_current") if site.channels[row].kind == "combiner"]
    inverters = {name: index for index, name in enumerate(group.names)}
    peer_sets: dict[str, list[int]] = {}
    for row in rows:
        peer_sets.setdefault(_parent(site.channels[row].device or "", inverters), []).append(row)
    lonely = [peers[0] for peers in peer_sets.values() if len(peers) == 1]
    for peers in [*(peers for peers in peer_sets.values() if len(peers) > 1), lonely]:
        amps = site.fresh(peers)
        for index, row in enumerate(peers):
            if (parent := inverters.get(_parent(site.channels[row].device or "", inverters))) is not None:
                amps[index, group.reported[parent] & ~group.producing[parent]] = np.nan
        if len(peers) < 2:
            continue
        reference = _reference(amps)
        reference[~(reference > max(0.5, 0.15 * np.nan_to_num(reference).max()))] = np.nan
        for index, windows, share in _low(amps, reference, _LOW_STRING):
            channel = site.channels[peers[index]]
            detail = (
                f"{channel.name} carried {1 - share:.0%} less current than its peers. "
                "Check its fuses and connectors for open strings."
            )
            yield Finding("low_string_current", channel.device, windows, detail)


def _parent(device: str, inverters: dict[str | None, int]) -> str:
    """The inverter whose id starts a combiner's."""
    while device and device not in inverters:
        device = device[: max(device.rfind("-"), device.rfind("_"), 0)]
    return device


def stuck_trackers(site: SiteDay) -> Iterator[Finding]:
    rows = site.rows("tracker_angle")
    if len(rows) < 2:
        return
    angles = site.mean[rows]
    reference = median(angles) if len(rows) > 2 else angles[::-1]
    apart = np.abs(angles - reference)
    reference = np.broadcast_to(reference, angles.shape)
    for index in np.flatnonzero(np.count_nonzero(apart > _TRACKER_DEGREES, axis=1) >= WINDOWS_PER_HOUR):
        known = np.flatnonzero(~np.isnan(apart[index]))
        own = angles[index, known]
        stuck = []
        for still in np.split(known, np.flatnonzero(np.abs(np.diff(own)) > 0.5) + 1):
            off = still[apart[index, still] > _TRACKER_DEGREES]
            # Stowed with the rest, it would not be apart from them; slow but turning, it would not be still.
            if (
                len(off) >= WINDOWS_PER_HOUR
                and np.ptp(angles[index, off]) < 3
                and np.ptp(reference[index, still]) > _TRACKER_DEGREES
            ):
                stuck.append(off)
        channel = site.channels[rows[index]]
        for off in stuck:
            detail = (
                f"{channel.device} stood at {angles[index, off].mean():.0f}° while its peers turned. "
                "Check its motor, drive and controller."
            )
            follows = (apart[index] < 2) & (np.abs(np.diff(angles[index], prepend=np.nan)) > 0.5)
            yield Finding("tracker_stuck", channel.device, off, detail, recovered=follows)
