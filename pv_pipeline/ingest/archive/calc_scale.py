"""Settles on which days a PVDAQ metric's `calc_scale` has yet to be applied.

The metadata does not say. Values that lack it, if there are any, are from a system's earlier years.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema.units import POWER_LIMIT
from pv_pipeline.storage.state import Level

ALWAYS, UNSURE = "9999-12-31", "unsure"
"""In place of a last day. Both sort after every day."""

_FEWEST_LEVELS, _DIM = 8, 0.5  # of a day that rises and sets; the latter of its peak
_PEAK_QUANTILE = 0.9
_FULL_SUN_HOURS, _SUNSHINE_W_M2 = 6, 1000
_DULL, _BRIGHT = 0.05, 0.25  # a day's peak, over the size
_PAST_DOUBT = 500  # no inverter runs on so small a part of its size, even under snow
_PAST_DULLNESS = 50
_FEWEST_DAYS = 14  # to tell a smaller scale from snow or cloud


def levels(names: Iterable[str], values: np.ndarray, watched: tuple[str, ...]) -> tuple[Level, ...]:
    """Measure the columns whose name, or the id at its end, is `watched`."""
    found = []
    for column, name in enumerate(names if watched else ()):
        if name.lower() in watched or name.rpartition("_")[2] in watched:
            own = values[column, ~np.isnan(values[column])]
            if len(np.unique(lit := own[own > 0])) >= _FEWEST_LEVELS:
                peak, steps = float(np.quantile(lit, _PEAK_QUANTILE)), np.diff(own)
                is_hump = own.min() <= _DIM * peak and abs(steps).mean() < lit.mean() / 2
                rise = steps[steps > 0].sum() if np.count_nonzero(steps < 0) <= 1 else 0
                found.append(Level(column, peak if is_hump else 0.0, float(rise)))
    return tuple(found)


def last_days_unscaled(
    seen: Iterable[tuple[str, Channel, Level, int]], capacity: float | None, listed: list[Channel]
) -> dict[str, str]:
    """Give the last day on which each channel lacks its scale. `seen` has days, with their rows' step.

    Channels that add up are judged together, as so many parts as are `listed`.
    """
    shares: dict[tuple[str, float], dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for day, channel, level, step in seen:
        if share := _share(channel, level, step, capacity):
            own = shares[_group(channel), channel.calc_scale][day]
            own[channel.name] = max(share, own.get(channel.name, 0))
    parts = Counter(map(_group, listed)) if shares else {}
    found: dict[str, str] = {}
    for (group, scale), days in shares.items():
        whole = {day: sum(own.values()) / len(own) * (parts[group] or 1) for day, own in days.items()}
        # DC may be measured on a small part of the site, which then looks like an unapplied scale.
        if (last := last_day_unscaled(whole, scale)) and not (
            group.startswith("dc_") and 1 < scale < _PAST_DOUBT
        ):
            found |= dict.fromkeys((name for own in days.values() for name in own), last)
    return found


def settled(channel: Channel, last: str) -> Channel:
    """Give a channel as it is on a day up to its `last`."""
    if last != UNSURE:
        return replace(channel, scale=channel.scale * channel.calc_scale)
    return replace(channel, source_unit="?")


def _group(channel: Channel) -> str:
    if channel.quantity in ("poa", "ghi"):
        return channel.name
    alike = (
        f"inverter {bool(channel.part)}" if channel.kind == "inverter" else re.sub(r"\d+", "0", channel.name)
    )
    return f"{channel.quantity} {alike}"


def _share(channel: Channel, level: Level, step: int, capacity: float | None) -> float:
    """Give a day's peak as a share of what the channel can reach, or 0 if that cannot be told."""
    if not (channel.conversion and channel.calc_scale != 1):
        return 0
    peak = {
        "ac_energy_total": level.rise / _FULL_SUN_HOURS,
        "ac_energy": level.peak * clock.HOUR / (step or np.inf),
    }.get(channel.quantity, level.peak)
    size = _SUNSHINE_W_M2 if channel.quantity in ("poa", "ghi") else capacity or np.inf
    return peak * channel.conversion.scale / size


def last_day_unscaled(shares: Mapping[str, float], scale: float) -> str:
    """Split the days where most before fit only with the scale, and most after only without it.

    Give "" if no day lacks it, or else `ALWAYS` or `UNSURE`.
    """
    days = sorted(shares)
    given = np.array([shares[day] for day in days])
    smaller, larger = (given, given * scale) if scale > 1 else (given * scale, given)
    is_too_large = larger > POWER_LIMIT
    unscaled = (larger >= _DULL) & ~is_too_large if scale > 1 else is_too_large & (smaller <= POWER_LIMIT)
    applied = is_too_large if scale > 1 else ~is_too_large & (given >= _DULL)
    count = int(np.argmax(np.append(0, np.cumsum(unscaled.astype(int) - applied))))
    is_always = not applied[count:].any()
    if not count or (scale > 1 and larger[:count].max() < _BRIGHT and scale < _PAST_DOUBT):
        return ""
    if is_always:
        return UNSURE if 1 < scale < _PAST_DULLNESS and count < _FEWEST_DAYS else ALWAYS
    return days[count - 1] if count >= (_FEWEST_DAYS if 1 < scale < _PAST_DOUBT else 2) else ""
