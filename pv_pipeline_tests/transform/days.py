"""A site's day built straight from arrays, for testing the kernels without a pipeline run."""

from types import SimpleNamespace

import numpy as np

from pv_pipeline.channels.channel import Channel
from pv_pipeline.schema.units import QUANTITIES, needs_unit
from pv_pipeline.transform.performance.site_day import SiteDay
from pv_pipeline.transform.quality import flags
from pv_pipeline.transform.rollup.windows import Grid, Windows
from pv_pipeline.transform.system import Location, PVSystem

DAY = "2024-03-20"
SUN = np.maximum(np.sin(np.pi * (np.arange(288) - 73) / 144), 0).round(9)
"""A clear equinox at latitude and longitude 0, from 0 to 1."""


def changed(series, first, last, value):
    """A copy with `value` in the windows from `first` up to `last`."""
    windows = np.arange(len(series))
    return np.where((windows >= first) & (windows < last), value, series)


def channel(quantity, values, device=None, kind=None, part=None):
    name = "_".join(filter(None, (device, quantity, part)))
    flow = "generation" if needs_unit(quantity) else None
    return Channel(name, quantity, QUANTITIES[quantity].unit, device, kind, part, flow=flow), values


def site_day(series, capacity_kw=300, coefficient_pct=None, ac_capacity_kw=None, position=0):
    """A flagged day from pairs made by `channel`. Its inverters share the capacity equally."""
    channels, grid = [one for one, _ in series], Grid.of(DAY, "UTC")
    mean = np.array([np.broadcast_to(values, grid.size) for _, values in series], float)
    found = Windows(mean, mean, mean, (~np.isnan(mean)).astype(np.int32), np.zeros(mean.shape, np.uint8))
    location = Location("s", "UTC", position, position, capacity_kw)
    flags.add(found, channels, location, grid)
    inverters = sorted({one.device for one in channels if one.kind == "inverter"})
    system = PVSystem(
        location=location,
        ac_capacity_kw=ac_capacity_kw,
        temperature_coefficient_pct=coefficient_pct,
        clock="UTC",
        ac_power=[],
        has_ac=any(one.quantity == "ac_power" for one in channels),
        has_inverter_ac=bool(inverters),
        inverters=SimpleNamespace(value={name: capacity_kw / len(inverters) for name in inverters}),
        unseen_inverters=[],
        devices=0,
        columns=[SimpleNamespace(value=channels)],
    )
    return SiteDay(DAY, system, grid, channels, mean, mean, found.flags, found.samples)
