"""Telemetry samples that cannot be true. They are left out before a mean can hide them."""

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, highest, lowest
from pv_pipeline.base.notices import Notice
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema.flows import OTHER
from pv_pipeline.transform.signals.runs import run_lengths


def power_spikes(
    flows_kw: Array, *, min_times_usual: float = 5, usual_quantile: float = 0.95, max_samples: int = 3
) -> Mask:
    """Mark the samples in which one flow is far above all others, for `max_samples` in a row at most.

    `flows_kw` is (flow, sample), for one device's day. A real surge comes from somewhere, and so shows in two
    flows. A spike is `min_times_usual` both the sample's other flows and the day's usual largest flow.
    """
    flows_kw = np.fmax(flows_kw, 0)
    largest_kw = flows_kw.max(axis=0)
    if largest_kw.max() <= min_times_usual * largest_kw.mean():
        return np.zeros(len(largest_kw), bool)
    usual_kw = np.maximum(np.quantile(largest_kw, usual_quantile), flows_kw.sum(axis=0) - largest_kw)
    is_high = (largest_kw > min_times_usual * usual_kw) & (usual_kw > 0)
    return is_high & (run_lengths(is_high) <= max_samples)


def impossible_volts(volts: Array, *, max_deviation: float = 0.5) -> Mask:
    """Mark a day's battery voltages that lie more than `max_deviation`, a fraction, from their median."""
    if not highest(volts) > (1 + max_deviation) * lowest(volts):
        return np.zeros(len(volts), bool)
    usual = np.nanmedian(volts)
    return (abs(volts - usual) > max_deviation * usual) & (usual > 0)


def leave_out(site_id: str, channels: list[Channel], values: Array, *, min_samples: int = 20) -> list[Notice]:
    """Blank what one device measured in its bad samples of a day. `values` is (channel, sample).

    Its status stands. Fewer than `min_samples` do not show what is usual.
    """
    if values.shape[1] < min_samples:
        return []
    (voltage,) = [row for row, channel in enumerate(channels) if channel.unit == "V"]
    flows = [row for row, channel in enumerate(channels) if channel.flow not in (None, OTHER)]
    measured = [row for row, channel in enumerate(channels) if channel.unit != "1"]
    notices = []
    for code, check, rows in (
        ("impossible_voltage", impossible_volts, voltage),
        ("power_spike", power_spikes, flows),
    ):
        is_bad = check(values[rows])
        if is_bad.any():
            values[np.ix_(np.array(measured), np.flatnonzero(is_bad))] = np.nan
            notices.append(Notice.of(code, site_id, channels[0].device or ""))
    return notices
