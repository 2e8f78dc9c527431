"""Holds a telemetry site's flows against their balance: PV + grid - load is the battery's net."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pv_pipeline.base.arrays import median, total
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.quality.faults import Effect, Fault

_FEWEST_WINDOWS = 6 * WINDOWS_PER_HOUR
_FITS, _MISSES = 0.12, 0.25  # what is left over, as a share of all that flows; conversion loses a little
_MOST_TRIED = 8  # devices
_DWARFS = 5  # times all the other flows together
_ABSURD_KW = 5  # a register's top, in amps, gives more even at 12 V
_IN_TUNE, _SLOPES = 0.8, (-0.3, 1.5)  # a correlation; and the battery's net over what is left for it
_DWARFING = {
    "pv": ("pv_kwh",),
    "battery": ("battery_charge_kwh", "battery_discharge_kwh"),
    "load": ("load_kwh", "load1_kwh", "load2_kwh"),
    "grid": ("grid_import_kwh", "grid_export_kwh"),
}


class Flows(NamedTuple):
    """In kW, with a row for each device and a column for each window."""

    pv: np.ndarray
    load: np.ndarray
    battery: np.ndarray  # positive when charging
    grid: np.ndarray  # positive when importing
    is_inverter: np.ndarray  # of each device


class Balanced(NamedTuple):
    """The site's PV and its battery's net, with each counted once."""

    pv: np.ndarray
    battery: np.ndarray


def dwarfing_the_rest(flows: Flows) -> Iterator[Fault]:
    """No flow is many times all the others. A current that is read without its sign is."""
    sums = {name: float(np.nansum(abs(getattr(flows, name)))) for name in _DWARFING}
    peaks = {name: np.fmax.reduce(abs(getattr(flows, name)), axis=None, initial=0) for name in _DWARFING}
    for name, figures in _DWARFING.items():
        known, rest = ~np.isnan(getattr(flows, name)).all(axis=0), sum(sums.values()) - sums[name]
        is_seen = (
            np.count_nonzero(known) >= _FEWEST_WINDOWS and not np.isnan(flows.battery + flows.load).all()
        )
        is_absurd = peaks[name] > max(_DWARFS * (sum(peaks.values()) - peaks[name]), _ABSURD_KW)
        if is_seen and rest > 0 and (is_absurd or (name != "pv" and sums[name] > _DWARFS * rest)):
            remedy = "Check that the device reads its current with a sign, and at the right scale."
            yield Fault(
                f"the {name}",
                "has many times the energy, or the power, of all other flows",
                Effect.WITHHELD,
                remedy,
                known,
                figures=figures,
            )


def balanced(flows: Flows) -> tuple[Balanced | None, list[Fault]]:
    """Find the one way of counting the devices that balances. With an unmetered load, none does."""
    outside = np.nansum(flows.grid, axis=0) - total(flows.load, axis=0)
    pv, battery = total(flows.pv, axis=0), total(flows.battery, axis=0)
    pvs = {"": pv}
    if flows.is_inverter.any() and not flows.is_inverter.all():
        pvs["an inverter reports its DC input as PV"] = total(flows.pv[~flows.is_inverter], axis=0)
    batteries = {"": battery, "the battery's sign is reversed": -battery}
    if len(flows.battery) > 1:
        pvs["several devices report the same PV"] = np.fmax.reduce(flows.pv)
        batteries["several devices report the same battery"] = median(flows.battery)
        for place, own in enumerate(flows.battery[:_MOST_TRIED]):
            batteries[f"the battery's sign is reversed on device {place + 1}, in order of id"] = (
                battery - 2 * own
            )
    known = ~np.isnan(pv + battery + outside)
    size = (abs(outside) + abs(pv))[known].sum()
    if np.count_nonzero(known) < _FEWEST_WINDOWS or not size:
        return None, []
    misses = {
        (first, second): abs(pvs[first] + outside - batteries[second])[known].sum() / size
        for first, second in itertools.product(pvs, batteries)
    }
    if misses["", ""] <= _FITS:
        return Balanced(pv, battery), []
    least = min(misses.values())
    first, second = best = next(way for way, miss in misses.items() if miss <= least + _FITS / 10)
    if not (misses[best] <= _FITS and misses["", ""] > _MISSES):
        return None, list(_out_of_tune((pv + outside)[known], battery[known], known))
    evidence = f"balance only if {' and '.join(filter(None, best))}"
    fault = Fault("PV, load and battery", evidence, Effect.MENDED, "Check the devices' settings.", known)
    return Balanced(pvs[first], batteries[second]), [fault]


def _out_of_tune(left: np.ndarray, battery: np.ndarray, when: np.ndarray) -> Iterator[Fault]:
    """An unmetered load shifts the battery's net, but it still rises and falls with what is left for it."""
    (spread, together), (_, own_spread) = np.cov(left, battery)
    if (
        together**2 > _IN_TUNE**2 * spread * own_spread > 0
        and not _SLOPES[0] < together / spread < _SLOPES[1]
    ):
        evidence = "runs against PV less load" if together < 0 else "swings far more than PV less load"
        remedy = "Check its sign, and whether several devices report it."
        yield Fault("the battery", evidence, Effect.WITHHELD, remedy, when, figures=_DWARFING["battery"])
