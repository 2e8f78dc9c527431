"""Telemetry samples as channels. Two-way flows are split sample by sample, before any mean."""

from collections.abc import Iterator

import polars as pl

from pv_pipeline.storage import output
from pv_pipeline.storage.lake import Lake
from pv_pipeline.transform.rollup import windows
from pv_pipeline.transform.rollup.jobs import device_channels
from pv_pipeline.transform.rollup.merge import ChannelSamples

_ROWS_HELD = 500_000


def _kw(name: str, sign: int = 0) -> pl.Expr:
    power = pl.col(f"{name}_watts") / 1000
    return (power * sign).clip(lower_bound=0) if sign else power


_VALUES = {
    "pv_power": _kw("pv"),
    "load_power": _kw("load"),
    "load1_power": _kw("load1"),
    "load2_power": _kw("load2"),
    "battery_charge": _kw("battery", 1),
    "battery_discharge": _kw("battery", -1),
    "battery_voltage": pl.col("battery_volts"),
    "bus_fault": (~pl.col("bus_connect")).cast(pl.Float64),
    "grid_import": _kw("grid", 1),
    "grid_export": _kw("grid", -1),
}


def series(lake: Lake, files: dict[str, str]) -> Iterator[tuple[str, ChannelSamples]]:
    """Each claimed device's day, with its site. The tables are in order of device, and are read in slices."""
    for kind, name in files.items():
        scan = output.scan(lake, name)
        sizes = scan.group_by(f"{kind}_id", "site_id").len().sort(f"{kind}_id").collect(engine="streaming")
        sizes = sizes.with_columns(start=pl.col("len").cum_sum() - pl.col("len"))
        values = [
            _VALUES[channel.name.removeprefix(".")].alias(channel.name)
            for channel in device_channels(kind, "")
        ]
        for _, group in sizes.group_by(pl.col("start") // _ROWS_HELD, maintain_order=True):
            first = group["start"][0]
            frame = (
                scan.slice(first, int(group["len"].sum()))
                .select(pl.col("time_event").cast(pl.Int64), *values)
                .collect()
            )
            times, matrix = (
                frame["time_event"].to_numpy(),
                frame.drop("time_event").to_numpy(order="fortran", writable=True).T,
            )
            for device, site_id, size, start in group.drop_nulls("site_id").iter_rows():
                own = slice(start - first, start - first + size)
                yield (
                    site_id,
                    ChannelSamples(
                        device_channels(kind, device),
                        times[own],
                        matrix[:, own],
                        windows.row_step(times[own]),
                    ),
                )
