"""Sensors that froze or disagree, a clock that is off the sun, and bus faults."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base import clock
from pv_pipeline.base.arrays import first_known, median, runs
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.config.flows import GENERATION
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.diagnosis import shapes
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.performance import offgrid
from pv_pipeline.transform.performance.figures import STC_W_M2
from pv_pipeline.transform.performance.site_day import SiteDay

# A thermometer that reads whole degrees, or an anemometer in steady air, rests for hours.
_STALE_HOURS = {
    "poa": 1,
    "ghi": 1,
    "dni": 2,
    "dhi": 2,
    "ac_power": 1,
    "module_temperature": 3,
    "ambient_temperature": 6,
    "wind_speed": 6,
}

# A day's mean may lie this far from the other sensors': as a share for irradiance, else in °C.
_MOST_APART = {"poa": 0.08, "ghi": 0.08, "module_temperature": 10.0, "ambient_temperature": 5.0}
_WIDER_FOR_TWO = 1.5
_LEAST_COMPARED_W_M2 = 100
_FEWEST_COMPARED = 2 * WINDOWS_PER_HOUR

_LIT_W_M2 = 10
_LIT_SHARE = 0.015  # of the day's highest irradiance
_DARK_DEGREES = -2  # the sun's elevation, below which twilight is too weak to count as lit
_FEWEST_LIT_IN_THE_DARK = 2  # windows
_LEAST_DAY_SEEN = 0.6  # of the sun's hours; fewer lit ones do not show where the day's middle is
_LEAST_SHIFT = 30 * clock.MINUTE
_HELD_BLUR = clock.WINDOW / 3  # added to that for each window that a sample lasts


def _of_the_array(site: SiteDay, *quantities: str) -> list[int]:
    """List rows by quantity, without the flows of a house, which may well stand still."""
    return [row for row in site.rows(*quantities) if site.channels[row].flow in (None, GENERATION)]


def stale(site: SiteDay, group: InverterGroup) -> Iterator[Finding]:
    """Yield the sensors and power readings that are flagged stale for longer than their quantity may rest."""
    is_stale = (site.flags & np.uint8(Flag.STALE)).any(axis=1)
    if not is_stale.any():
        return
    # Where power and light stand still together, nothing shows either to be wrong.
    witnesses = site.mean[_of_the_array(site, "poa", "ghi", "ac_power", "dc_power")]
    changing = np.count_nonzero(np.abs(np.diff(witnesses, axis=1, prepend=np.nan)) > 0, axis=0)
    for quantity, hours in _STALE_HOURS.items():
        for row in (row for row in _of_the_array(site, quantity) if is_stale[row]):
            frozen, channel = site.has(Flag.STALE, row), site.channels[row]
            is_alive = np.abs(np.diff(site.mean[row], prepend=np.nan)) > 0
            for run in runs(frozen, is_alive):
                in_daylight = run[~site.has(Flag.NIGHT, row)[run] | (quantity in ("poa", "ghi", "ac_power"))]
                if len(in_daylight) >= hours * WINDOWS_PER_HOUR and (
                    changing[run[1:]].any() or len(witnesses) < 2
                ):
                    detail = (
                        f"{channel.name} stood at {site.mean[row, run[0]]:.4g} {channel.unit}. "
                        "Check the sensor, its wiring and its logger input."
                    )
                    is_alive[run[0]] = False
                    is_alive[run[-1] + 1 : run[-1] + 2] &= bool(group.due[run[-1]])
                    yield Finding("stale_sensor", channel.device, run, detail, recovered=is_alive & group.due)


def _sensor_peers(site: SiteDay) -> Iterator[tuple[str, list[int]]]:
    for quantity in _MOST_APART:
        rows = site.rows(quantity)
        groups = shapes.alike(site.fresh(rows)) if quantity == "poa" else [np.arange(len(rows))]
        yield from ((quantity, [rows[place] for place in group]) for group in groups)


def disagreement(site: SiteDay) -> Iterator[Finding]:
    """Yield the irradiance and temperature sensors whose mean over the day is far from the others'."""
    for quantity, rows in _sensor_peers(site):
        most = _MOST_APART[quantity]
        if len(rows) < 2:
            continue
        values, is_light = site.fresh(rows), quantity in ("poa", "ghi")
        if len(rows) > 2:
            reference = np.where(np.count_nonzero(~np.isnan(values), axis=0) > 2, median(values), np.nan)
        else:  # of two, neither can be blamed: the lower is named, at a wider limit
            reference = values[np.argmax(np.nansum(values + 0 * values[::-1], axis=1))]
            most *= _WIDER_FOR_TWO
        if is_light:
            reference = np.where(reference > _LEAST_COMPARED_W_M2, reference, np.nan)
        for row, own in zip(rows, values, strict=True):
            windows = np.flatnonzero(~np.isnan(own + reference))
            if len(windows) < _FEWEST_COMPARED:
                continue
            apart = (own - reference)[windows].mean() / (reference[windows].mean() if is_light else 1)
            if abs(apart) > most:
                amount = f"{abs(apart):.0%}" if is_light else f"{abs(apart):.0f} °C"
                others = "the other sensors" if len(rows) > 2 else "the other sensor, and either may be wrong"
                detail = (
                    f"{site.channels[row].name} read {amount} {'above' if apart > 0 else 'below'} "
                    f"{others}. Clean it, and check its mounting and calibration."
                )
                yield Finding("sensor_disagreement", site.channels[row].device, windows, detail)


def clock_shift(site: SiteDay, group: InverterGroup) -> Finding | None:
    """Return a finding if the day's light is out of step with the sun.

    Clouds and tilt can darken one end of a day, but only a wrong clock shows light while the sun is down.
    """
    if group.elevation is None:
        return None
    light = median(site.fresh(site.rows("poa", "ghi")))
    if np.isnan(light).any():
        per_kw = median(np.where(group.flags & np.uint8(Flag.STALE), np.nan, group.per_kw))
        light = first_known(light, STC_W_M2 * per_kw)
    lit, up = light > np.fmax(_LIT_W_M2, _LIT_SHARE * np.fmax.reduce(light)), group.elevation > 0
    if (
        np.count_nonzero(lit & (group.elevation < _DARK_DEGREES)) < _FEWEST_LIT_IN_THE_DARK
        or not _LEAST_DAY_SEEN * up.sum() <= lit.sum() <= up.sum() + WINDOWS_PER_HOUR
    ):
        return None
    # The middles are circular means, because a shifted day may wrap around midnight.
    turn = np.exp(2j * np.pi * (site.grid.middles % clock.DAY) / clock.DAY)
    late = np.angle(turn[lit].sum() / turn[up].sum()) / (2 * np.pi) * clock.DAY
    # Samples that are held for an hour blur the day's ends.
    held = np.count_nonzero(~np.isnan(site.mean)) / (np.count_nonzero(site.samples) or 1)
    if abs(late) < _LEAST_SHIFT + held * _HELD_BLUR:
        return None
    hours = round(late / clock.HOUR)
    east = clock.offset_at(site.grid.middles[site.grid.size // 2], site.system.clock) / clock.HOUR + hours
    if east.is_integer():
        remedy = f'set clock = "Etc/GMT{-((int(east) + 12) % 24 - 12):+d}" in sites.toml'.replace(
            "GMT+0", "GMT"
        )
    else:
        remedy = f"set clock in sites.toml to the zone at UTC{east:+g}"
    detail = (
        f"The times run about {abs(hours)} h {'ahead of' if hours > 0 else 'behind'} the sun. "
        f"If they carry no offset, {remedy}; else check the logger's clock and the site's longitude."
    )
    return Finding("clock_shift", None, np.flatnonzero(lit), detail)


def bus_faults(site: SiteDay) -> Iterator[Finding]:
    """Yield each period in which a telemetry device reported its data bus as faulty."""
    for row in offgrid.device_rows(site, "bus_fault"):
        device, connected = site.channels[row].device, site.mean[row] == 0
        for run in runs(site.mean[row] > 0, connected):
            detail = (
                f"{device} reported its data bus as faulty. Check the bus cable, "
                "its connectors and its termination."
            )
            yield Finding("bus_fault", device, run, detail, recovered=connected)
