"""A site's days built straight from arrays, for testing the chain without a pipeline run."""

from dataclasses import replace

import numpy as np
import pytest

from pv_pipeline.base.digests import Hashed
from pv_pipeline.channels.channel import Channel
from pv_pipeline.channels.devices import device_channels
from pv_pipeline.schema.units import QUANTITIES, needs_unit
from pv_pipeline.transform.block import SiteBlock
from pv_pipeline.transform.grid import Grid
from pv_pipeline.transform.rollup.flags import add_flags
from pv_pipeline.transform.rollup.windows import Windows
from pv_pipeline.transform.site import analyse
from pv_pipeline.transform.solar.position import Sun
from pv_pipeline.transform.system import Location, PVSystem
from pv_pipeline.transform.validate.chain import validate

DAY = "2024-03-20"
TWO_DAYS = (DAY, "2024-03-21")
WINDOWS = np.arange(288)
SUN = np.maximum(np.sin(np.pi * (np.arange(288) - 73) / 144), 0).round(9)
"""A clear equinox at latitude and longitude 0, from 0 to 1."""


def cases(names, table):
    """Parametrize a test from a dict whose keys are the cases' ids."""
    return pytest.mark.parametrize(names, list(table.values()), ids=list(table))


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
    unit = "kWh" if QUANTITIES[quantity].dimension == "energy" else QUANTITIES[quantity].unit
    return Channel(more.pop("name"), quantity, unit, device, kind, part, **more), values


def inverter(device, values, quantity="ac_power", **more):
    return channel(quantity, values, device, "inverter", **more)


def meter(device, values, quantity="ac_power", **more):
    return channel(quantity, values, device, "meter", **more)


def route(flow, into, kw):
    return channel("ac_power", kw, name=f"{flow} to {into}", flow=flow, into=into)


def telemetry(device, kind="inverter", **values):
    """The pairs of a device that sends messages, by the last part of their channels' names."""
    channels = {one.name: one for one in device_channels(kind, device)}
    return [(channels[f"{device}.{name}"], own) for name, own in values.items()]


def site_block(series, capacity_kw=300, position=0, days=(DAY,), city=None, **settings):
    """A flagged block from pairs made by `channel`. Its inverters share the capacity equally.

    Values are a number, a day's windows or (day, window). `position` is a latitude and a longitude, or one
    number for both, and `city` is that of the time zone's city. `settings` are fields of `PVSystem`.
    """
    channels, grid = [one for one, _ in series], Grid.of(days, "UTC")
    mean = np.array([np.broadcast_to(values, grid.shape) for _, values in series], float)
    windows = Windows(mean, mean, mean, (~np.isnan(mean)).astype(np.int32), np.zeros(mean.shape, np.uint8))
    latitude, longitude = position if isinstance(position, tuple) else (position, position)
    sun = Sun(Location("s", "UTC", latitude, longitude, capacity_kw, city), grid)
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


def with_flag(block, flag, row, first, last):
    """A copy with `flag` on a row's windows from `first` up to `last`."""
    flags = block.flags.copy()
    flags[row, :, first:last] |= np.uint8(flag)
    return replace(block, flags=flags)


def with_totals(block, *series, period="day"):
    """A copy with rows for a whole period, from pairs whose values are kWh: a number, or one for each day."""
    grid = replace(block.grid, size=1)
    kw = 12.0 * np.array([np.broadcast_to(kwh, len(grid.days)) for _, kwh in series])[..., None]
    sun, none = Sun(block.system.location, grid), np.zeros(kw.shape, np.uint8)
    totals = SiteBlock(block.system, sun, [one for one, _ in series], kw, kw, none, none, none[..., 0])
    return replace(block, totals=block.totals | {period: totals})


def cleaned(block):
    """What validation leaves of a block that it leaves in one part."""
    (clean,) = validate(block)
    return clean


def analysed(*series, **options):
    """The analysis of a block that validation leaves in one part."""
    (analysis,) = analyse(site_block(series, **options))
    return analysis


def codes(notices):
    return [notice.code for notice in notices]
