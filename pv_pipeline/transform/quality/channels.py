"""Checks of one channel of generation against the sun, the capacity, its sign and its device's counter."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.quality import darkness
from pv_pipeline.transform.quality.faults import Effect, Fault

APART = 0.1
"""Two measurements of one energy may differ by this share over a day."""

FEWEST_COMPARED = 2 * WINDOWS_PER_HOUR

LIGHT = ("poa", "ghi")

_INIT = "`pv-pipeline init` writes the line that settles it."
_LIT = 0.003  # of a channel's highest; above it a value at night is no mere offset
_NOISE_KW, _NOISE_W_M2 = 0.001, 20
_STANDBY = 0.01  # of an inverter's size; a dead one may read so much, day and night
_SPIKE, _OTHER_UNIT = 4, 300  # times the usual peak
_MIDDAY = slice(9 * WINDOWS_PER_HOUR, 15 * WINDOWS_PER_HOUR)
_FEWEST_OUT_OF_RANGE, _MOST_LOST = 3, 0.1  # samples; and the share of the midday that they may cost
_MOST_OF_THE_DAY = 0.75  # a quantile of its windows with power
_THOUSANDTH, _FEWEST_LEVELS = 0.0011, 8
_DULLEST = 0.05  # a day's peak, as a share of the size
_MOSTLY = 5  # times as much
_LEAST_COMPARED_KWH = 0.1
_COUNTER_STEPS = 2  # by which a counter may lag


def _named(site: SiteDay, row: int) -> str:
    return text.toml_string(site.channels[row].name)


def frozen_at_night(site: SiteDay, rows: list[int]) -> Iterator[Fault]:
    """A logger that repeats its last reading makes energy in the dark. That costs only the frozen windows."""
    dark, kw = darkness.dark_or_midnight(site.system.location, site.grid), site.mean[rows]
    if not dark.any():
        return
    peaks = np.fmax.reduce(kw, axis=1)
    size = (site.system.location.dc_capacity_kw or site.system.median_peak_kw or 0) / (
        len(site.system.inverters.value) or 1
    )
    standby = max(_NOISE_KW, _STANDBY * size)
    noise = [_NOISE_W_M2 if site.channels[row].quantity in LIGHT else standby for row in rows]
    lit = dark & (kw > np.maximum(_LIT * peaks, noise)[:, None])
    for place in np.flatnonzero(np.count_nonzero(lit, axis=1) >= WINDOWS_PER_HOUR).tolist():
        own, row = kw[place], rows[place]
        if np.fmin.reduce(own) == peaks[place] and not site.system.follows_the_sun:
            continue  # it has never been seen to vary, and so has no last reading to repeat
        runs = np.cumsum(np.append(True, own[1:] != own[:-1]))
        in_the_dark = np.bincount(runs, lit[place]) >= WINDOWS_PER_HOUR
        frozen = (in_the_dark & (np.bincount(runs, site.samples[row] > 0) > 1))[runs]
        if frozen.any():
            remedy = "Check the logger's link to the device."
            yield Fault(
                _named(site, row), "stands still through the night", Effect.LEFT_OUT, remedy, frozen, (row,)
            )


def beyond_capacity(site: SiteDay, rows: list[int]) -> Iterator[Fault]:
    """What is left of a day whose best hours fell out of range is no figure."""
    for row in rows:
        if site.out_of_range.get(site.channels[row].name, 0) >= _FEWEST_OUT_OF_RANGE:
            lost = np.isnan(site.mean[row])
            if lost[_MIDDAY].mean() > _MOST_LOST:
                evidence = "is far above the site's capacity for much of the day"
                remedy = f"Check its unit, and dc_capacity_kw. {_INIT}"
                yield Fault(_named(site, row), evidence, Effect.WITHHELD, remedy, lost, (row,))


def beyond_the_usual_peak(site: SiteDay, rows: list[int]) -> Iterator[Fault]:
    """With no capacity, history gives the range. A day that is a few times higher may be a new array."""
    if not (usual := site.system.usual_peak_kw) or not (middling := site.system.median_peak_kw):
        return
    for row in np.array(rows)[np.fmax.reduce(site.mean[rows], axis=1) > _SPIKE * middling].tolist():
        kw = site.mean[row]
        level = np.quantile(kw[kw > 0], _MOST_OF_THE_DAY, method="lower")
        ordinary, remedy = max(level, usual), "Check its unit, and set dc_capacity_kw in sites.toml."
        spikes = kw > _SPIKE * ordinary
        if level > _OTHER_UNIT * middling:
            evidence = "is hundreds of times the site's usual peak"
            yield Fault(_named(site, row), evidence, Effect.WITHHELD, remedy, kw > 0, (row,))
        elif spikes.any() and np.fmax.reduce(kw) > _SPIKE * site.samples[row, spikes].sum() * ordinary:
            evidence = "has readings far above the site's usual peak"
            yield Fault(_named(site, row), evidence, Effect.LEFT_OUT, remedy, spikes, (row,))


def a_thousandth_of_its_size(site: SiteDay, rows: list[int]) -> Iterator[Fault]:
    """No inverter runs on so little, and a dead one's noise does not rise and set."""
    system = site.system
    whole = 0 if system.is_far_below_capacity else system.location.dc_capacity_kw or system.usual_peak_kw or 0
    peaks = np.fmax.reduce(site.mean[rows], axis=1)
    for row in np.array(rows)[(peaks > 0) & (peaks < _THOUSANDTH * whole)].tolist():
        most = _THOUSANDTH * (system.inverters.value.get(site.channels[row].device or "", whole) or 0)
        lit = site.mean[row, (site.samples[row] > 0) & (site.mean[row] > 0)]
        is_smooth = len(np.unique(lit)) >= _FEWEST_LEVELS and abs(np.diff(lit)).mean() < lit.mean() / 2
        if is_smooth and max(_DULLEST * most, _MOSTLY * lit.min()) < lit.max() < most:
            evidence = "rises and sets at a thousandth of its size"
            remedy = "Check whether its unit has changed."
            yield Fault(_named(site, row), evidence, Effect.WITHHELD, remedy, site.mean[row] > 0, (row,))


def counted_negative(site: SiteDay, rows: list[int]) -> Iterator[Fault]:
    """An inverter's draw is small and comes at night. Production that is counted negative peaks by day."""
    kw = site.mean[rows]
    deepest = -np.fmin.reduce(kw, axis=1)
    for place in np.flatnonzero(deepest > _MOSTLY * np.maximum(np.fmax.reduce(kw, axis=1), 0)).tolist():
        own = kw[place]
        is_large = deepest[place] > _LIT * _MOSTLY * (site.system.location.dc_capacity_kw or 0)
        is_humped = (
            deepest[place] > _MOSTLY * np.fmin.reduce(abs(own)) and total(-own[_MIDDAY]) > total(-own) / 2
        )
        if is_large and is_humped:
            yield Fault(
                _named(site, rows[place]),
                "is negative by day",
                Effect.WITHHELD,
                _INIT,
                own < 0,
                (rows[place],),
            )


def against_its_counter(site: SiteDay, rows: list[int]) -> Iterator[Fault]:
    """A device's power must add up to what its own energy channel shows."""
    energies = [r for r in site.rows("ac_energy", "ac_energy_total") if _is_whole(site, r)]
    counters = site.by_device(energies)
    powers = (
        site.by_device(r for r in rows if site.channels[r].quantity == "ac_power" and _is_whole(site, r))
        if counters
        else {}
    )
    for device in powers.keys() & counters.keys():
        if len(powers[device]) > 1:
            continue
        (power,), own = powers[device], counters[device]
        if all(_are_apart(site, power, row) for row in own):
            subject = f"{_named(site, power)} and {_named(site, own[0])}"
            remedy = "Check the unit of each, and `ignore` the wrong one in sites.toml."
            evidence, when = f"are over {APART:.0%} apart in energy", ~np.isnan(site.mean[power])
            if not (site.mean[own] > 0).any() and np.ptp(site.mean[power, when]):
                yield Fault(subject, "disagree: the counter stands still", Effect.NOTED, remedy, when)
            else:
                yield Fault(subject, evidence, Effect.WITHHELD, remedy, when, (power, *own))


def _is_whole(site: SiteDay, row: int) -> bool:
    channel = site.channels[row]
    return channel.generates and not (channel.part or channel.into or channel.is_withheld)


def _are_apart(site: SiteDay, power: int, counter: int) -> bool:
    """Tell whether two channels differ by more than rounding and timing explain."""
    kw = np.maximum(site.mean[[power, counter]], 0)
    both = ~np.isnan(kw).any(axis=0) & ~site.has(Flag.SPREAD, counter)
    if np.count_nonzero(both) < FEWEST_COMPARED:
        return False
    first, second = kw[:, both].sum(axis=1) / WINDOWS_PER_HOUR
    rises = kw[1, both][kw[1, both] > 0]
    held = both.sum() / max(int(np.count_nonzero(site.samples[counter, both])), 1)
    step = rises.min() * held / WINDOWS_PER_HOUR if len(rises) else 1.0  # one that stood still may count kWh
    allowed = max(APART * max(first, second), _COUNTER_STEPS * step, _LEAST_COMPARED_KWH)
    return bool(abs(first - second) > allowed)
