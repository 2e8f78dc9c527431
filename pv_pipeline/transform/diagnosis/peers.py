"""Inverters, combiners and trackers, each judged against its peers."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import median, ratio, runs
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import LEVELLED, InverterGroup
from pv_pipeline.transform.performance.site_day import SiteDay

WEAK_INVERTER = (
    "Check its strings, shade and derating; if it is simply smaller, give its dc_capacity_kw in sites.toml."
)

_SHORTEST = 2 * WINDOWS_PER_HOUR
_SMOOTHED = 7  # windows in the running median
_BRIGHT = 0.6  # of the peers' highest value that day

# A device is low below these shares of its peers.
_LOW_INVERTER, _LOW_STRING = 0.92, 0.87  # over the day
_LOW_FOR_HOURS = 0.85

# Nothing is judged while the peers are below these, where offsets outweigh faults.
_LEAST_POWER = 0.06  # of capacity
_LEAST_AMPS = 0.5
_LEAST_CURRENT = 0.15  # of their highest that day

# These are tracker angles, in degrees.
_APART = 8  # from its peers
_IN_LINE = 2  # with its peers again
_TURNING = 0.5  # from one window to the next
_DRIFT = 3  # over the whole time that it is stuck


def _reference(values: np.ndarray) -> np.ndarray:
    """Return the median of three or more peers along the first axis, or the better of two."""
    count = (~np.isnan(values)).sum(axis=0)
    return np.where(count > 2, median(values), np.where(count == 2, np.fmax.reduce(values, axis=0), np.nan))


def _screen(values: np.ndarray, reference: np.ndarray, daily_limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each series may be low, and its ratio to the reference over the day."""
    relative = values / reference
    known = ~np.isnan(relative)
    over_day = ratio(np.where(known, values, 0).sum(axis=-1), np.where(known, reference, 0).sum(axis=-1))
    return (over_day < daily_limit) | ((relative < _LOW_FOR_HOURS).sum(axis=-1) >= _SHORTEST), over_day


def _low(
    values: np.ndarray, reference: np.ndarray, daily_limit: float
) -> Iterator[tuple[int, np.ndarray, float]]:
    """Yield each row that is low over the day or much lower for hours, its windows and its ratio in them."""
    suspect, over_day = _screen(values, reference, daily_limit)
    for row in np.flatnonzero(suspect).tolist():
        peers = reference[row] if reference.ndim > 1 else reference
        relative = values[row] / peers
        judged = np.flatnonzero(~np.isnan(relative))
        if len(judged) < _SHORTEST:
            continue
        # A median over half an hour rides out a cloud's shadow crossing the system.
        padded = np.pad(relative[judged], _SMOOTHED // 2, mode="edge")
        smooth = np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHED), axis=1)
        if over_day[row] < daily_limit:
            low = np.flatnonzero(smooth < (1 + daily_limit) / 2)
        else:
            # Shade from a neighbour comes with a low sun, so a part of a day must reach into its bright half.
            bright = peers[judged] >= _BRIGHT * peers[judged].max()
            stretches = runs(smooth < _LOW_FOR_HOURS, smooth >= _LOW_FOR_HOURS)
            low = np.concatenate(
                [np.empty(0, int), *(run for run in stretches if len(run) >= _SHORTEST and bright[run].any())]
            )
        if len(low) >= _SHORTEST / 2:
            windows = judged[low[0] : low[-1] + 1]
            yield row, windows, values[row, windows].sum() / peers[windows].sum()


def against_peers(group: InverterGroup) -> tuple[np.ndarray, np.ndarray]:
    """Give each inverter's power per kW, and its peers', in the windows in which they can be compared."""
    reference = np.full(group.kw.shape, np.nan)
    for peers in group.alike if len(group.names) > 1 else ():
        reference[peers] = _reference(group.steady[peers])
    usable = (group.flags & LEVELLED == 0) & (reference > _LEAST_POWER) & ~np.isnan(group.steady)
    return np.where(usable, group.steady, np.nan), np.where(usable, reference, np.nan)


def underperformance(group: InverterGroup, values: np.ndarray, reference: np.ndarray) -> Iterator[Finding]:
    """Yield the inverters that produce, but less per kW of capacity than their peers."""
    for row, windows, share in _low(values, reference, _LOW_INVERTER) if len(group.names) > 1 else ():
        lost = ((reference[row] - values[row]) * group.capacity[row])[windows].sum() / WINDOWS_PER_HOUR
        detail = f"{group.names[row]} made {1 - share:.0%} less per kW than its peers. {WEAK_INVERTER}"
        yield Finding("underperformance", group.names[row], windows, detail, max(lost, 0))


def low_strings(site: SiteDay, group: InverterGroup) -> Iterator[Finding]:
    """Yield the combiners that carry less current than their peers.

    They are compared within their inverter, where it has several, so that its outage is not theirs.
    """
    rows = [row for row in site.rows("dc_current") if site.channels[row].kind == "combiner"]
    if len(rows) < 2:
        return
    inverters = {name: index for index, name in enumerate(group.names)}
    parents = np.array([_parent(site.channels[row].device, inverters) for row in rows])
    amps, has_parent = site.fresh(rows), parents >= 0
    stopped = (group.reported & ~group.producing)[parents] & has_parent[:, None]
    amps[stopped] = np.nan
    for peer_sets in _peer_sets(parents):
        stack = amps[peer_sets]  # by peer, set and window
        reference = _reference(stack)
        floor = np.fmax(_LEAST_AMPS, _LEAST_CURRENT * np.fmax.reduce(reference, axis=1, keepdims=True))
        reference[reference <= floor] = np.nan
        suspect, _ = _screen(stack, reference, _LOW_STRING)
        for number in np.flatnonzero(suspect.any(axis=0)):
            for peer, windows, share in _low(stack[:, number], reference[number], _LOW_STRING):
                channel = site.channels[rows[peer_sets[peer, number]]]
                detail = (
                    f"{channel.name} carried {1 - share:.0%} less current than its peers. "
                    "Check its fuses and connectors for open strings."
                )
                yield Finding("low_string_current", channel.device, windows, detail)


def _peer_sets(parents: np.ndarray) -> list[np.ndarray]:
    """Group the indices that share a parent. Those that are alone under theirs make one more set.

    Sets of one size are the columns of one matrix, so that a plant's hundreds are screened together.
    """
    children: dict[int, list[int]] = {}
    for index, parent in enumerate(parents.tolist()):
        children.setdefault(parent, []).append(index)
    alone = [peers[0] for peers in children.values() if len(peers) == 1]
    by_size: dict[int, list[list[int]]] = {}
    for peers in (*children.values(), alone):
        by_size.setdefault(len(peers), []).append(peers)
    return [np.array(sets).T for size, sets in by_size.items() if size > 1]


def _parent(device: str | None, inverters: dict[str | None, int]) -> int:
    """Return the row of the inverter whose id starts a combiner's, or -1 if there is none."""
    while device and device not in inverters:
        device = device[: max(device.rfind("-"), device.rfind("_"), 0)]
    return inverters[device] if device else -1


def stuck_trackers(site: SiteDay) -> Iterator[Finding]:
    """Yield the trackers that stand still for an hour or more, apart from peers that turn."""
    rows = site.rows("tracker_angle")
    if len(rows) < 2:
        return
    angles = site.mean[rows]
    reference = median(angles) if len(rows) > 2 else angles[::-1]
    apart = np.abs(angles - reference)
    reference = np.broadcast_to(reference, angles.shape)
    for index in np.flatnonzero(np.count_nonzero(apart > _APART, axis=1) >= WINDOWS_PER_HOUR):
        known = np.flatnonzero(~np.isnan(apart[index]))
        own = angles[index, known]
        stuck = []
        for still in np.split(known, np.flatnonzero(np.abs(np.diff(own)) > _TURNING) + 1):
            off = still[apart[index, still] > _APART]
            # Stowed with the rest, it would not be apart from them; slow but turning, it would not be still.
            if (
                len(off) >= WINDOWS_PER_HOUR
                and np.ptp(angles[index, off]) < _DRIFT
                and np.ptp(reference[index, still]) > _APART
            ):
                stuck.append(off)
        channel = site.channels[rows[index]]
        for off in stuck:
            detail = (
                f"{channel.device} stood at {angles[index, off].mean():.0f}° while its peers turned. "
                "Check its motor, drive and controller."
            )
            follows = (apart[index] < _IN_LINE) & (np.abs(np.diff(angles[index], prepend=np.nan)) > _TURNING)
            yield Finding("tracker_stuck", channel.device, off, detail, recovered=follows)
