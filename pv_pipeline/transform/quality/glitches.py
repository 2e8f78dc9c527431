"""Checks of a telemetry device's samples: a lone reading that none of its other flows bears out."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.channels.channel import Channel
from pv_pipeline.transform.quality.faults import Effect, Fault

_TIMES = 5  # the highest flow of most of the day, and any other flow of the same sample
_MOST_OF_THE_DAY = 0.95  # a quantile
_FEWEST = 20  # samples
_LONGEST = 3  # samples in a row
_LOWEST_VOLTS, _HIGHEST_VOLTS = 0.5, 1.5  # times the day's median
_REMEDY = "Check the device's sensors and their wiring."


def _brief(marked: np.ndarray) -> np.ndarray:
    runs = np.cumsum(~marked)
    return marked & (np.bincount(runs, marked) <= _LONGEST)[runs]


def spikes(channels: list[Channel], values: np.ndarray) -> Iterator[Fault]:
    """A real surge comes from somewhere, and so shows in two flows."""
    rows = [row for row, one in enumerate(channels) if one.flow not in (None, "other")]
    flows = np.fmax(values[rows], 0)
    highest = flows.max(axis=0)
    if len(highest) < _FEWEST or highest.max() <= _TIMES * highest.mean():
        return
    usual = np.maximum(np.quantile(highest, _MOST_OF_THE_DAY), flows.sum(axis=0) - highest)
    if (alone := _brief((highest > _TIMES * usual) & (usual > 0))).any():
        evidence = "has lone readings of power far above all its other flows"
        yield Fault(f"device {channels[0].device}", evidence, Effect.LEFT_OUT, _REMEDY, alone)


def impossible_volts(channels: list[Channel], values: np.ndarray) -> Iterator[Fault]:
    """A battery's voltage moves by a fraction, and its power is worked out from it."""
    volts = values[next(row for row, one in enumerate(channels) if one.unit == "V")]
    if len(volts) < _FEWEST or not np.fmax.reduce(volts) > _HIGHEST_VOLTS * np.fmin.reduce(volts):
        return
    usual = np.nanmedian(volts)
    if usual > 0 and (outside := (volts < _LOWEST_VOLTS * usual) | (volts > _HIGHEST_VOLTS * usual)).any():
        evidence = "has battery voltages under half, or over one and a half times, its usual"
        yield Fault(f"device {channels[0].device}", evidence, Effect.LEFT_OUT, _REMEDY, outside)


def leave_out(channels: list[Channel], values: np.ndarray) -> Iterator[Fault]:
    """Blank in `values` what a bad sample measured. Its status stands."""
    for check in (impossible_volts, spikes):
        for fault in check(channels, values):
            values[np.ix_(np.array([one.unit != "1" for one in channels]), fault.when)] = np.nan
            yield fault
