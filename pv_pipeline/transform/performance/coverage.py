"""How much of a day's light its data covers, and why a day has no energy."""

import numpy as np

from pv_pipeline.base import clock, text
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema import flows
from pv_pipeline.schema.units import AC_QUANTITIES
from pv_pipeline.transform import sun
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay

_WAKING_DEGREES = 3  # below this elevation, a logger that runs on the array may be asleep
_DIM = 0.1  # of the day's peak; a first or last reading below it is at dawn or dusk
_TWILIGHT = 2 * clock.WINDOWS_PER_HOUR  # how far a site's dawn may lie from that of its zone's city
_EQUINOX_HOURS = (6, 18)


def daylight_completeness(site: SiteDay, power: SitePower) -> float:
    """Give the share of the daylight windows that have AC power.

    With no position, daylight is that of the time zone's city, less the time before a dim first reading and
    after a dim last one.
    """
    location = site.system.location
    elevation = sun.elevation(location, site.grid)
    daylight = _roughly_daylight(site, power.ac.kw) if elevation is None else elevation > _WAKING_DEGREES
    return float(power.share[daylight].mean()) if daylight.any() else np.nan


def _roughly_daylight(site: SiteDay, kw: np.ndarray) -> np.ndarray:
    elevation = sun.elevation_in_zone(site.system.location, site.grid)
    hours = np.arange(site.grid.size) / clock.WINDOWS_PER_HOUR
    first, last = _EQUINOX_HOURS
    daylight = (hours >= first) & (hours < last) if elevation is None else elevation > _WAKING_DEGREES
    known, lit = np.flatnonzero(~np.isnan(kw)), np.flatnonzero(daylight)
    if len(known) and len(lit):
        is_dim = kw[known[[0, -1]]] <= _DIM * kw[known].max()
        daylight[: known[0]] &= not (is_dim[0] and known[0] <= lit[0] + _TWILIGHT)
        daylight[known[-1] + 1 :] &= not (is_dim[1] and known[-1] >= lit[-1] - _TWILIGHT)
    return daylight


def is_last_hour_only(power: SitePower) -> bool:
    """Tell whether a day has only the row at midnight with which the next day's file begins."""
    before = power.ac.kw[: -clock.WINDOWS_PER_HOUR]
    return len(before) > 0 and bool(np.isnan(before).all())


def null_reason(sites: list[SiteDay], rivalry: list[str]) -> str:
    """Say why a day's windows and totals gave no AC energy. `rivalry` holds the warnings of choosing."""
    channels = [channel for site in sites for channel in site.channels]
    making = [one for one in channels if one.generates]

    def some(found: list[Channel]) -> str:
        return text.some(list(dict.fromkeys(text.toml_string(one.name) for one in found)))

    if unknown := [one for one in making if not one.conversion]:
        return f"the unit of {some(unknown)} is not known"
    if rivalry:
        return rivalry[0].removeprefix(f"site {sites[0].site_id}: ").partition(", so none is used")[0]
    if making and all(one.into for one in making):
        return f"only a part of the generation is known: {some(making)}"
    if making:
        return f"{some(making)} gave no value that can be used"
    if others := [one for one in channels if one.quantity in AC_QUANTITIES]:
        listed = [f"{text.toml_string(one.name)} is {one.flow or flows.OTHER}" for one in others]
        return f"no channel is known to be generation: {text.some(listed)}"
    return "no channel of AC power or energy has a value on this day"
