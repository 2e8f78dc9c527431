"""Checks of a whole site's power against the sun, its capacity, and its other measurements."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import median
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.units import POWER_LIMIT
from pv_pipeline.transform.performance.figures import LOWEST_EFFICIENCY, energy_kwh, inverters_daily
from pv_pipeline.transform.performance.power import SitePower
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.performance.sources import Power
from pv_pipeline.transform.quality import darkness
from pv_pipeline.transform.quality.channels import APART, FEWEST_COMPARED
from pv_pipeline.transform.quality.faults import Effect, Fault

AC, DC, RATIOS = "ac", "dc", "ratios"
"""The groups of figures that a fault can withhold."""

_SUNLIKE = 0.7  # the length of the mean direction of a day's energy, on a 24-hour dial; a clear day has 0.8
_FEWEST_HOURS_SEEN = 16
_CLOCK_SLACK = 2 * WINDOWS_PER_HOUR  # light this near the day may be a clock's error
_AT_WORK = 0.1  # of the capacity, at the day's highest
_NOISE_KW = 0.02
_DARK_W_M2, _SUNNY_W_M2, _EVENING_HOURS = 2, 100, 5  # the last from noon
_DULL = 0.01  # of the capacity
_STORED = 0.03  # of a day's energy
_WORKING = 0.2  # of the day's highest; below it an inverter's efficiency falls off
_HIGHEST_EFFICIENCY = 1.02
_MORE = "is more than the DC energy"


def _named(site: SiteDay, power: Power) -> str:
    return text.some(list(dict.fromkeys(text.toml_string(site.channels[row].name) for row in power.rows)), 3)


def _is_at_work(site: SiteDay, kw: np.ndarray) -> bool:
    """Under snow or deep cloud, offsets and the inverter's own draw outweigh what it makes."""
    return bool(np.fmax.reduce(kw) > max(_AT_WORK * (site.system.location.dc_capacity_kw or 0), _NOISE_KW))


def out_of_step_with_the_sun(site: SiteDay, power: SitePower) -> Iterator[Fault]:
    """A clock that is hours off moves energy between days. An hour's error moves none, and is an event."""
    location, known = site.system.location, ~np.isnan(power.ac.kw)
    hours, kw = darkness.hours_from_noon(location, site.grid), np.fmax(power.ac.kw, 0)
    if hours is None or not known.any():
        return
    is_lit_at_night = kw[darkness.dark(location, site.grid)].sum() > _STORED * kw.sum()
    if not (is_lit_at_night or site.system.is_out_of_step):
        return
    centre = np.sum(kw * np.exp(2j * np.pi * hours / 24)) / (kw.sum() or 1)
    is_far = abs(np.angle(centre)) * 12 / np.pi > darkness.DOUBT_HOURS
    is_whole = np.count_nonzero(known) >= _FEWEST_HOURS_SEEN * WINDOWS_PER_HOUR
    if site.system.is_out_of_step:  # a wall that faces east is as far from noon, but dark at night
        is_off = is_lit_at_night or (location.longitude is None and is_far) or not is_whole
    else:
        is_off = is_whole and is_far and abs(centre) > _SUNLIKE and _is_at_work(site, kw)
    if is_off:
        evidence = (
            f"peaks over {darkness.DOUBT_HOURS} hours from noon, so its times are not in {site.system.clock}"
        )
        remedy = "Check `timezone` and `clock`. If they are UTC, `pv-pipeline init` writes the line."
        yield Fault(_named(site, power.ac), evidence, Effect.WITHHELD, remedy, known, figures=(AC, DC))


def far_below_capacity(site: SiteDay, power: SitePower) -> Iterator[Fault]:
    """A dead plant is flat. One that follows the sun at a thousandth of its size has the wrong unit."""
    if site.system.is_far_below_capacity and (power.ac.kw > 0).any():
        evidence = "varies like an array, but never comes near a hundredth of the site's capacity"
        remedy = "Check its unit, and that dc_capacity_kw is in kW."
        yield Fault(_named(site, power.ac), evidence, Effect.WITHHELD, remedy, power.ac.kw > 0, figures=(AC,))


def above_capacity(site: SiteDay, power: SitePower) -> Iterator[Fault]:
    """Channels that are each in range add up to too much if one of them includes the others."""
    beyond = power.ac.kw > POWER_LIMIT * (site.system.location.dc_capacity_kw or np.inf)
    if np.count_nonzero(beyond) >= WINDOWS_PER_HOUR:
        evidence = f"add up to over {POWER_LIMIT:g} times the site's capacity"
        remedy = "Check dc_capacity_kw, and `ignore` in sites.toml any that is a meter or a total."
        yield Fault(_named(site, power.ac), evidence, Effect.WITHHELD, remedy, beyond, figures=(AC,))


def stored_for_the_night(site: SiteDay, power: SitePower) -> Iterator[Fault]:
    """What a battery gives out in the dark is true as AC output, but says nothing of the array."""
    kw, dark = np.fmax(power.ac.kw, 0), darkness.dark(site.system.location, site.grid)
    dark = dark & np.roll(dark, _CLOCK_SLACK) & np.roll(dark, -_CLOCK_SLACK)
    poa, hours = (
        median(site.mean[site.rows("poa")]),
        darkness.hours_from_noon(site.system.location, site.grid),
    )
    if hours is not None and np.fmax.reduce(poa) > _SUNNY_W_M2:
        dark |= (poa < _DARK_W_M2) & (abs(hours) > _EVENING_HOURS)
    varies = np.fmin.reduce(power.ac.kw) < np.fmax.reduce(power.ac.kw)
    if varies and kw[dark].sum() > _STORED * kw.sum() and _is_at_work(site, kw) and site.rows("poa"):
        remedy = "If there is a battery behind it, give the array's own channel as `ac_power` in sites.toml."
        evidence = "gives out energy in the dark, so no ratio or loss can rest on it"
        yield Fault(
            _named(site, power.ac), evidence, Effect.WITHHELD, remedy, dark & (kw > 0), figures=(RATIOS,)
        )


def meter_against_inverters(site: SiteDay, power: SitePower) -> Iterator[Fault]:
    if not power.inverters or np.isnan(power.meter_kw).all():
        return
    kw = np.maximum([power.meter_kw, np.sum([one.kw for one in power.inverter_ac], axis=0)], 0)
    both = np.minimum(kw[0], kw[1]) > 0
    metered, summed = kw[:, both].sum(axis=1)
    is_enough = np.count_nonzero(both) >= min(FEWEST_COMPARED, site.grid.size)
    if is_enough and abs(metered - summed) > APART * max(metered, summed):
        subject = f"{_named(site, power.ac)} and the inverters {text.some(power.inverters, 3)}"
        remedy = "Check their units, and that the meter has all the inverters and no load behind it."
        effect, figures = (Effect.NOTED, ()) if site.system.ac_power else (Effect.WITHHELD, (AC,))
        yield Fault(subject, f"are over {APART:.0%} apart in energy", effect, remedy, both, figures=figures)


def ac_against_dc(site: SiteDay, power: SitePower) -> Iterator[Fault]:
    """An inverter gives out less than it takes in, and not much less."""
    if np.isnan(power.dc_kw).all():
        return
    whole = np.where(power.share == 1, power.dc_kw, np.nan)
    evidence = _mismatch(power.ac.kw, whole, site.system.location.dc_capacity_kw)
    if _is_at_work(site, power.ac.kw) and energy_kwh(power.ac.kw) > _HIGHEST_EFFICIENCY * energy_kwh(
        power.dc_kw
    ):
        evidence = _MORE
    found = [(_named(site, power.ac), evidence)] if evidence else _mismatched_inverters(site, power)
    for subject, evidence in found:
        remedy = "Check the unit of the DC channels, and that they cover the same inverters and hours."
        yield Fault(subject, evidence, Effect.WITHHELD, remedy, ~np.isnan(power.dc_kw), figures=(DC,))


def _mismatched_inverters(site: SiteDay, power: SitePower) -> list[tuple[str, str]]:
    if len(power.inverters) < 2:
        return []
    efficiency, sizes = inverters_daily(power)["efficiency"], site.system.inverters.value
    found = [
        (f"inverter {name}", _mismatch(power.inverter_ac[row].kw, power.inverter_dc[row].kw, sizes[name]))
        for row in np.flatnonzero((efficiency < LOWEST_EFFICIENCY) | (efficiency > _HIGHEST_EFFICIENCY))
        for name in [power.inverters[row]]
    ]
    return [one for one in found if one[1]]


def _mismatch(ac: np.ndarray, dc: np.ndarray, capacity: float | None) -> str:
    """On a dull day offsets weigh more, so the limits are twice as wide."""
    peak = np.fmax.reduce(ac)
    working = (ac > _WORKING * peak) & ~np.isnan(dc)
    if np.count_nonzero(working) < FEWEST_COMPARED or peak <= max(_DULL * (capacity or 0), _NOISE_KW):
        return ""
    slack = 1 if peak > _AT_WORK * (capacity or 0) else 2
    given, taken = ac[working].sum(), dc[working].clip(0).sum()
    if given * slack < LOWEST_EFFICIENCY * taken:
        return f"is under {LOWEST_EFFICIENCY:.0%} of the DC energy"
    return _MORE if given > slack * _HIGHEST_EFFICIENCY * taken else ""
