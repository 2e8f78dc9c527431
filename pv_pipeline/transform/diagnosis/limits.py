"""Times at which a site's power is held at a level below what the light allows."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base.arrays import ratio, runs
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.diagnosis.findings import Finding
from pv_pipeline.transform.diagnosis.inverters import InverterGroup
from pv_pipeline.transform.diagnosis.light import POA
from pv_pipeline.transform.performance.sources import Power

_FLAT = 0.006  # of the level, from one window to the next and up to twice that in all
_LEAST_LEVEL = 0.04  # of capacity
_FEWEST_WINDOWS, _FEWEST_SAMPLES = WINDOWS_PER_HOUR, 3
_LONGEST_NOON = 2 * WINDOWS_PER_HOUR
_HELD_BACK = 1.08  # what the light allows over the level, on average
_ALLOWED = 0.93  # the same at the least; a frozen reading stays up when the light goes
_CUT = 1.02  # the same in a sample beside the plateau, which a sensor shows to hold a part of it
_SUDDEN = 1.15  # the power beside it, over the level
_HEAT = 0.15  # the most that full light costs in efficiency, where no thermometer allows for it
_LINEAR_ABOVE = 0.15  # of the day's highest light


def _slack(samples: float) -> float:
    """A few samples may agree by chance, so they must agree better."""
    return min(2, (samples - 2) / 2)


def find(group: InverterGroup, ac: Power, stopped: np.ndarray) -> Iterator[Finding]:
    """Yield each plateau as `curtailment`. One at the site's highest power is later taken for clipping.

    `stopped` marks the windows in which some inverter is out, or missing from the sum.
    """
    kw = np.where(stopped, np.nan, ac.kw)
    is_level = (abs(np.diff(kw)) <= _FLAT * kw[1:]) & (kw[1:] > _LEAST_LEVEL * group.capacity.sum())
    if np.count_nonzero(is_level) < max(_FEWEST_WINDOWS, _FEWEST_SAMPLES * group.step) - 1:
        return
    found = [
        np.append(run, run[-1] + 1)
        for run in runs(is_level, ~is_level)
        if len(run) >= max(_FEWEST_WINDOWS, _FEWEST_SAMPLES * group.step) - 1
    ]
    found = [run for run in found if np.ptp(kw[run]) <= _FLAT * kw[run[0]] * _slack(len(run) / group.step)]
    if not found:
        return
    light = group.expected_share if group.light.basis else group.light.clear
    free = (
        ~np.isnan(kw + light)
        & (light > _LINEAR_ABOVE * np.fmax.reduce(light))
        & (ac.flags & np.uint8(Flag.CLIPPED) == 0)
    )
    for run in found:
        free[max(run[0] - group.step, 0) : run[-1] + 1 + group.step] = False
    if not free.any():
        return
    if group.light.basis == POA and np.ptp(light[free]) > _LINEAR_ABOVE:
        slope, start = np.polyfit(light[free], kw[free] / light[free], 1)
        light = light * (1 + np.clip(ratio(slope, start), -_HEAT, 0) * light)
    allowed = light * np.quantile(kw[free] / light[free], 0.5 if group.light.basis else 0.75)
    for run in found:
        level, (before, after) = kw[run].mean(), kw[np.clip([run[0] - 1, run[-1] + 1], 0, len(kw) - 1)]
        room = ratio(allowed[run], level)
        # A reading that froze keeps its last value exactly, and then leaps to the true one.
        is_frozen = not np.ptp(kw[run]) and before < _SUDDEN * level < after and before <= level
        # Every clear noon is level for an hour, and only a sensor shows that the light was not.
        sides = kw[np.clip([run[0] - group.step - 1, run[-1] + group.step + 1], 0, len(kw) - 1)]
        is_plain = group.light.basis == POA or len(run) >= _LONGEST_NOON or (sides > _SUDDEN * level).any()
        if is_plain and room.mean() > _HELD_BACK and room.min() > _ALLOWED and not is_frozen:
            edges = np.arange(max(run[0] - group.step, 0), min(run[-1] + 1 + group.step, len(kw)))
            is_cut = (kw > level) & (allowed > _HELD_BACK * kw)
            if group.light.basis == POA:
                is_cut = (allowed > _ALLOWED * level) & (allowed > _CUT * kw)
            windows = np.union1d(run, edges[is_cut[edges]])
            lost = np.maximum(allowed - kw, 0)[windows].sum() / WINDOWS_PER_HOUR
            detail = (
                f"Power was held at {level:,.{int(level < 100)}f} kW while the light allowed more. Check "
                "the export limit, the grid operator's orders and the grid's voltage."
            )
            recovered = group.due & (kw > _SUDDEN * level)
            # One weak inverter lowers the plateau at which the others clip.
            size = np.fmax(level, np.median(group.healthy[run]) * group.capacity.sum())
            yield Finding("curtailment", None, windows, detail, lost, recovered=recovered, size=size)
