"""Samples that lie outside what their quantity can be."""

import numpy as np

from pv_pipeline.base.arrays import Array, Mask, count, highest, is_known, lowest
from pv_pipeline.base.notices import Notice
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema import units
from pv_pipeline.schema.flows import GENERATION
from pv_pipeline.transform.system import Location


def limits(channel: Channel, location: Location) -> tuple[float, float]:
    """Return a channel's lowest and highest possible value.

    The array's size does not bound what a house uses.
    """
    if channel.conversion is None:
        return -np.inf, np.inf
    is_of_the_array = channel.flow in (None, GENERATION)
    return units.limits(channel.quantity, location.dc_capacity_kw if is_of_the_array else None)


def drop_outside(values: Array, low: Array, high: Array) -> Array:
    """Blank in place the (series, sample) values outside each series' limits, and count them by series."""
    dropped = np.zeros(len(values), int)
    rows = np.flatnonzero((lowest(values) < low) | (highest(values) > high))
    is_outside = (values[rows] < low[rows, None]) | (values[rows] > high[rows, None])
    values[rows] = np.where(is_outside, np.nan, values[rows])
    dropped[rows] = count(is_outside)
    return dropped


def are_many(dropped: Array | int, of: Array | int, *, max_count: int = 1, max_fraction: float = 0.1) -> Mask:
    """Tell whether so many values were dropped that the unit is in doubt, and not just a few readings."""
    return np.greater(dropped, np.maximum(max_count, max_fraction * of))


def lost_many(values: Array, dropped: Array) -> Array:
    """List the series of `values` of which `drop_outside` has `dropped` many."""
    rows = np.flatnonzero(dropped)
    return rows[are_many(dropped[rows], dropped[rows] + count(is_known(values[rows])))]


def notice(site_id: str, channel: Channel) -> Notice:
    code = "power_out_of_range" if units.needs_unit(channel.quantity) else "out_of_range"
    return Notice.of(code, site_id, channel.name)
