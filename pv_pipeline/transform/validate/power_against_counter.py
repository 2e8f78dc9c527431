"""A device's power must add up to what its own channel of energy shows."""

from collections.abc import Iterator

import numpy as np

from pv_pipeline.base import text
from pv_pipeline.base.arrays import (
    Array,
    Mask,
    count,
    first_known,
    highest,
    is_known,
    lowest,
    only,
    sum_where,
)
from pv_pipeline.base.clock import WINDOWS_PER_HOUR
from pv_pipeline.schema.flags import Flag
from pv_pipeline.transform.block import SiteBlock, has_flag
from pv_pipeline.transform.validate.faults import ChannelFault


def energies_differ(
    power_kw: Array,
    counter_kw: Array,
    counter_is_sampled: Mask,
    *,
    max_difference: float = 0.1,
    max_lag_counts: int = 2,
    min_difference_kwh: float = 0.1,
    min_hours: float = 2,
) -> Mask:
    """Mark the days on which two measures of one power differ by more than rounding and timing explain.

    The arrays are (day, window), and are compared where both are known, if that is for `min_hours`. They may
    differ by `max_difference` of the larger energy, or by `max_lag_counts` of the counter's smallest step. A
    counter that did not move may count whole kWh.
    """
    both = is_known(power_kw) & is_known(counter_kw)
    power_kwh, counter_kwh = (
        sum_where(np.maximum(kw, 0), both) / WINDOWS_PER_HOUR for kw in (power_kw, counter_kw)
    )
    sample_hours = count(both) / np.maximum(count(both & counter_is_sampled), 1) / WINDOWS_PER_HOUR
    step_kwh = first_known(lowest(only(counter_kw, both & (counter_kw > 0))) * sample_hours, 1.0)
    allowed_kwh = np.maximum(max_difference * np.maximum(power_kwh, counter_kwh), max_lag_counts * step_kwh)
    are_apart = abs(power_kwh - counter_kwh) > np.maximum(allowed_kwh, min_difference_kwh)
    return are_apart & (count(both) >= min_hours * WINDOWS_PER_HOUR)


def check(block: SiteBlock) -> Iterator[ChannelFault]:
    """Withhold both, as either may be wrong.

    If the counter never moved while the power did, the power stands.
    """
    counters = _whole_channels(block, "ac_energy") + _whole_channels(block, "ac_energy_total")
    powers = block.by_device(_whole_channels(block, "ac_power"))
    for device, own in block.by_device(counters).items():
        if len(powers.get(device, ())) != 1:
            continue
        (row,) = powers[device]
        timed_kw = only(block.mean[own], ~has_flag(block.flags[own], Flag.SPREAD))
        differ = energies_differ(block.mean[row], timed_kw, block.samples[own] > 0).all(axis=0)
        power_varies = highest(block.mean[row]) > lowest(block.mean[row])
        is_stuck = differ & power_varies & ~(block.mean[own] > 0).any(axis=(0, 2))
        name, counter = block.channels[row].name, text.toml_string(block.channels[own[0]].name)
        yield ChannelFault(block.notices("counter_stands_still", is_stuck, name, counter=counter))
        days = differ & ~is_stuck
        yield ChannelFault(
            block.notices("power_against_counter", days, name, counter=counter), (row, *own), days=days
        )


def _whole_channels(block: SiteBlock, quantity: str) -> list[int]:
    """List the rows of generation that are neither one phase nor one route."""
    return [
        row
        for row in block.generation_rows(quantity)
        if not (block.channels[row].part or block.channels[row].into)
    ]
