"""A site's days built straight from arrays, for testing the chain without a pipeline run."""

import numpy as np

from pv_pipeline.base.digests import Hashed
from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema.units import QUANTITIES, needs_unit
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.grid import Grid
from pv_pipeline.transform.rollup.flags import add_flags
from pv_pipeline.transform.rollup.windows import Windows
from pv_pipeline.transform.site import analyse
from pv_pipeline.transform.solar.position import Sun
from pv_pipeline.transform.system import Location, PVSystem

DAY = "2024-03-20"
SUN = np.maximum(np.sin(np.pi * (np.arange(288) - 73) / 144), 0).round(9)
"""A clear equinox at latitude and longitude 0, from 0 to 1."""


def changed(series, first, last, value):
    """A copy with `value` in the windows from `first` up to `last`."""
    windows = np.arange(len(series))
    return np.where((windows >= first) & (windows < last), value, series)


def hours(*values):
    """A series that holds each value for an hour from ten o'clock, and is unknown outside them."""
    series = np.full(288, np.nan)
    series[120 : 120 + 12 * len(values)] = np.repeat(values, 12)
    return series


def channel(quantity, values, device=None, kind=None, part=None, **more):
    name = "_".join(filter(None, (device, quantity, part)))
    more = {"name": name, "flow": "generation" if needs_unit(quantity) else None} | more
    return Channel(more.pop("name"), quantity, QUANTITIES[quantity].unit, device, kind, part, **more), values


def site_block(series, capacity_kw=300, position=0, days=(DAY,), **settings):
    """A flagged block from pairs made by `channel`. Its inverters share the capacity equally.

    Values are a number, a day's windows or (day, window). `settings` are fields of `PVSystem`.
    """
    channels, grid = [one for one, _ in series], Grid.of(days, "UTC")
    mean = np.array([np.broadcast_to(values, grid.shape) for _, values in series], float)
    windows = Windows(mean, mean, mean, (~np.isnan(mean)).astype(np.int32), np.zeros(mean.shape, np.uint8))
    sun = Sun(Location("s", "UTC", position, position, capacity_kw), grid)
    add_flags(windows, channels, np.ones(mean.shape[:2], bool), sun)
    inverters = sorted({one.device for one in channels if one.kind == "inverter"})
    system = PVSystem(
        location=sun.location,
        ac_capacity_kw=None,
        temperature_coefficient_pct=None,
        clock="UTC",
        ac_power=[],
        has_ac=any(one.quantity == "ac_power" for one in channels),
        has_inverter_ac=bool(inverters),
        inverters=Hashed({name: capacity_kw and capacity_kw / len(inverters) for name in inverters}),
        unseen_inverters=[],
        devices=0,
        columns=[Hashed(channels)],
    )._replace(**settings)
    out_of_range = np.zeros(mean.shape[:2], int)
    return SiteBlock(system, sun, channels, mean, mean, windows.flags, windows.samples, out_of_range)


def analysed(*series, **options):
    """The analysis of a block that validation leaves in one part."""
    (analysis,) = analyse(site_block(series, **options))
    return analysis


def codes(notices):
    return [notice.code for notice in notices]
