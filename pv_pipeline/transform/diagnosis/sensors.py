"""Sensors that froze or disagree, and bus faults."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import median, runs
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.schema.flows import GENERATION
from pv_pipeline.transform.diagnosis import shapes
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.performance import offgrid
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


def _of_the_array(site: SiteDay, *quantities: str) -> list[int]:
    """List rows by quantity, without the flows of a house, which may well stand still."""
    return [row for row in site.rows(*quantities) if site.channels[row].flow in (None, GENERATION)]


def stale(site: SiteDay, group: InverterGroup, explained: np.ndarray) -> Iterator[Finding]:
    """Yield the sensors and power readings that are flagged stale for longer than their quantity may rest.

    In the `explained` windows, power stands still for a known cause.
    """
    is_stale = (site.flags & np.uint8(Flag.STALE)).any(axis=1)
    if not is_stale.any():
        return
    # Where power and light stand still together, nothing shows either to be wrong.
    witnesses = site.mean[_of_the_array(site, "poa", "ghi", "ac_power", "dc_power")]
    changing = np.count_nonzero(np.abs(np.diff(witnesses, axis=1, prepend=np.nan)) > 0, axis=0)
    for quantity, hours in _STALE_HOURS.items():
        for row in (row for row in _of_the_array(site, quantity) if is_stale[row]):
            frozen, channel = site.has(Flag.STALE, row), site.channels[row]
            frozen = frozen & ~explained if quantity == "ac_power" else frozen
            is_alive = np.abs(np.diff(site.mean[row], prepend=np.nan)) > 0
            for run in runs(frozen, is_alive):
                in_daylight = run[~site.has(Flag.NIGHT, row)[run] | (quantity in ("poa", "ghi", "ac_power"))]
                if len(in_daylight) >= hours * WINDOWS_PER_HOUR and (
                    changing[run[1:]].any() or len(witnesses) < 2
                ):
                    value = site.mean[row, run[0]]  # unknown where physics has ruled it out
                    where = "still" if np.isnan(value) else f"at {value:.4g} {channel.unit}"
                    detail = (
                        f"{channel.name} stood {where}. Check the sensor, its wiring and its logger input."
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
