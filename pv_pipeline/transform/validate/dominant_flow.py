"""No flow of a telemetry site is many times all the others. A current that is read without its sign is."""

import numpy as np

from pv_pipeline.base.arrays import Mask, add_up, count, highest, is_known
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.transform.validate.device_flows import DeviceFlows


def dominant_flows(
    flows: DeviceFlows, *, min_times_rest: float = 5, min_peak_kw: float = 5, min_hours: float = 6
) -> dict[str, Mask]:
    """Mark the days on which each flow has `min_times_rest` the energy or the peak of all the others.

    PV may well have most of the energy, so only its peak counts. A peak must also pass `min_peak_kw`, as the
    top of a register of amps does even at 12 V. A day is judged if it has `min_hours` of the flow, a load and
    a battery.
    """
    kw = {"pv": flows.pv, "battery": flows.battery, "load": flows.load, "grid": flows.grid}
    sums = {name: add_up(np.nansum(abs(own), axis=-1), axis=0) for name, own in kw.items()}
    peaks = {name: np.nan_to_num(highest(highest(abs(own)), axis=0)) for name, own in kw.items()}
    has_load_and_battery = is_known(flows.battery + flows.load).any(axis=(0, 2))
    found = {}
    for name, own in kw.items():
        other_sums, other_peaks = (sum(of[other] for other in kw if other != name) for of in (sums, peaks))
        is_judged = has_load_and_battery & (count(is_known(own).any(axis=0)) >= min_hours * WINDOWS_PER_HOUR)
        is_dominant = peaks[name] > np.maximum(min_times_rest * other_peaks, min_peak_kw)
        if name != "pv":
            is_dominant |= sums[name] > min_times_rest * other_sums
        found[name] = is_judged & is_dominant & (other_sums > 0)
    return found
