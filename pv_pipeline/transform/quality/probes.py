"""Checks of a heat pump's readings: ranges, spikes, a lost sign, and the energy balance."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.transform.quality.faults import Effect, Fault

# In kW, °C or gpm: the lowest and highest believable value, and the most that one reading can stand out.
_LIMITS = {
    "heatpump_power": (-1, 500, np.inf),
    "heatpump_aux": (-1, 500, np.inf),
    "source_supplytemp": (-25, 60, 15),
    "source_returntemp": (-25, 60, 15),
    "source_tempdiff": (-30, 30, 15),
    "sourcefluid_flowrate": (-1, 2000, np.inf),
    "heat_flow_rate": (-2000, 2000, 2000),
    "outdoor_temperature": (-70, 60, 25),
}
_SPANS = (655.36, 6553.6)  # of 16 bits that count hundredths, or tenths, of a degree
_TIMES_THE_USUAL = 10  # for a power or a flow, which may well start and stop within one reading
_LONGEST_SPIKE = 3  # readings
_MOST_UNSEEN = 0.02
_SUMS_OF_HEAT = (
    *(f"{name}_kwh" for name in ("ground_extracted", "ground_rejected", "heating", "cooling")),
    *(f"{name}_input_kwh" for name in ("heating", "cooling")),
    *(f"{name}_error_kwh" for name in ("temperature", "flow", "power")),
)
_HIGHEST_COP = 15  # cooling against cold ground can pass 10
_REMEDY = "Check the sensor and its wiring."


def unsigned(name: str, values: np.ndarray) -> Iterator[Fault]:
    """A frost that is read without its sign is just under the top of its register."""
    for span in _SPANS if "temp" in name else ():
        if (wrapped := (values < span) & (values >= span + _LIMITS[name][0])).any():
            evidence = f"reads just under {span:g}, as a frost does without its sign"
            yield Fault(name, evidence, Effect.MENDED, "Read it as signed.", wrapped, values=values - span)


def out_of_range(name: str, values: np.ndarray) -> Iterator[Fault]:
    """Such as 85 and -127, which some thermometers give for an error."""
    low, high, _ = _LIMITS[name]
    if (outside := (values < low) | (values > high)).any():
        yield Fault(name, f"has readings outside {low} to {high}", Effect.LEFT_OUT, _REMEDY, outside)


def spikes(name: str, values: np.ndarray) -> Iterator[Fault]:
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 3:
        return
    own, most = values[known], _LIMITS[name][2]
    if np.isinf(most) and (own > 0).any():
        higher = np.sort(own[own > own.mean()] if np.ptp(own) else own)
        most = _TIMES_THE_USUAL * higher[(len(higher) - 1) // 2] if len(higher) else most
    if np.ptp(own) <= most:
        return
    before, after = own[1:-1] - own[:-2], own[1:-1] - own[2:]
    alone = known[1:-1][(np.minimum(before, after) > most) | (np.maximum(before, after) < -most)]
    if "temp" in name and abs(before).max() > most:  # unlike power, it may stand out for a few readings
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(own, _LONGEST_SPIKE, "edge"), 2 * _LONGEST_SPIKE + 1
        )
        alone = known[abs(own - np.median(around, axis=1)) > most]
    if len(alone):
        when = np.isin(np.arange(len(values)), alone)
        yield Fault(name, "has lone readings far from their neighbours", Effect.LEFT_OUT, _REMEDY, when)


def beyond_carnot(ground_kw: np.ndarray, power_kw: np.ndarray, running: np.ndarray) -> Iterator[Fault]:
    """No compressor moves many times its own energy. A wrong unit of flow, or a probe's offset, does."""
    known = running & ~np.isnan(ground_kw)
    if abs(ground_kw[known]).sum() > _HIGHEST_COP * power_kw[known].sum():
        evidence = f"carries over {_HIGHEST_COP} times the compressor's energy"
        remedy = "Check the units of the flow and the power, and the two thermometers against each other."
        yield Fault("the ground loop", evidence, Effect.WITHHELD, remedy, known)


def unseen_heat(ground_kw: np.ndarray, kwh: np.ndarray, running: np.ndarray) -> Iterator[Fault]:
    """The heat of a part of the day is no day's heat. Its COP still stands."""
    unseen = running & np.isnan(ground_kw)
    if (running & ~unseen).any() and kwh[unseen].sum() > _MOST_UNSEEN * kwh[running].sum():
        evidence = f"has no usable reading for over {_MOST_UNSEEN:.0%} of the compressor's energy"
        yield Fault("the ground loop", evidence, Effect.WITHHELD, _REMEDY, unseen, figures=_SUMS_OF_HEAT)


def examine(name: str, values: np.ndarray) -> tuple[np.ndarray, list[Fault]]:
    """Give the readings that stand, with NaN for the others."""
    faults = []
    for check in (unsigned, out_of_range, spikes):
        for fault in check(name, values):
            values = np.where(fault.when, fault.values, values)
            faults.append(fault)
    return values, faults
