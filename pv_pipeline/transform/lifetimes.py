"""When each inverter counts: from its first value, until a successor takes its place."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.verdicts import History

_NEVER = "9999-12-31"
_MOST_OF_A_SHARE = 1.15


class Lifetime(NamedTuple):
    first: str
    end: str = _NEVER  # the first day without it
    successor: str = ""  # if that started on its last day


def of_inverters(channels: list[tuple[Channel, History]], capacity_kw: float | None) -> dict[str, Lifetime]:
    """One that only falls silent goes on counting, since it may be broken.

    One that PVDAQ's metadata lists is part of the stated capacity, so it counts before its first value
    too, unless the others make more than their share would allow.
    """
    spans: dict[str, tuple[str, str]] = {}
    listed = set()
    for channel, past in channels:
        if channel.kind == "inverter" and channel.device and not channel.is_telemetry:
            # With no unit it has no values, but it is there.
            first, last = (
                (past.first_value, past.last_value)
                if channel.conversion
                else (past.first_listed or None, _NEVER)
            )
            listed |= {channel.device} if channel.basis == "metadata" else set()
            before = spans.get(channel.device, (_NEVER, ""))
            spans[channel.device] = min(before[0], first or _NEVER), max(before[1], last or "")
    peaks = {
        c.device: past.high_peak
        for c, past in channels
        if c.device in spans and c.generates and past.high_peak
    }
    if capacity_kw and sum(peaks.values()) > _MOST_OF_A_SHARE * capacity_kw * len(peaks) / (len(spans) or 1):
        listed = set()
    found = {device: Lifetime("" if device in listed else first) for device, (first, _) in spans.items()}
    stopped = sorted((last, device) for device, (_, last) in spans.items() if last not in ("", _NEVER))
    latest = stopped[-1][0] if stopped else ""
    for first, new in sorted((first, new) for new, (first, _) in spans.items() if first != _NEVER):
        if earlier := [one for one in stopped if spans[one[1]][0] < first and one[0] <= first]:
            # One that has a value on the latest day may well go on.
            last, device = max(earlier, key=lambda one: (one[0] < latest, one))
            stopped.remove((last, device))
            end = max(first, clock.shift_day(last, 1))
            found[device] = Lifetime(found[device].first, end, new * (last == first))
            found[new] = found[new]._replace(first=first)
    return found


def handed_over(site: SiteDay) -> SiteDay:
    """Count an inverter as its successor on the day of the swap, unless both reported at once."""
    if not (handover := site.system.handover):
        return site
    rows, successors = site.by_device(range(len(site.channels))), dict(handover.pairs)
    for pair in handover.pairs:
        old, new = ((site.samples[rows.get(device, [])] > 0).any(axis=0) for device in pair)
        if (old & new).any():
            return site
    channels = [replace(one, device=successors.get(one.device or "", one.device)) for one in site.channels]
    mean = site.mean.copy()
    for old_device, new_device in handover.pairs:  # its last value may be held into its successor's first
        taken = ~np.isnan(mean[rows.get(new_device, [])]).all(axis=0)
        mean[np.ix_(rows.get(old_device, []), taken)] = np.nan
    system = site.system._replace(inverters=handover.inverters)
    return replace(site, system=system, channels=channels, mean=mean)
