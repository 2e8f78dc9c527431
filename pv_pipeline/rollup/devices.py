"""Telemetry samples as channels. Two-way flows are split sample by sample, before any mean."""

from collections.abc import Iterator

import polars as pl

from pv_pipeline.rollup import windows
from pv_pipeline.rollup.jobs import device_channels
from pv_pipeline.rollup.merge import Series
from pv_pipeline.storage import output
from pv_pipeline.storage.lake import Lake

Source = tuple[str, pl.LazyFrame]
"""A kind of device, and one site's samples of it."""

_ROWS_HELD = 2_000_000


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


def by_site(lake: Lake, files: dict[str, str]) -> dict[str, list[Source]]:
    sources: dict[str, list[Source]] = {}
    for kind, name in files.items():
        names = [channel.name.removeprefix(".") for channel in device_channels(kind, "")]
        scan = output.scan(lake, name).select(
            "site_id",
            pl.col("time_event").cast(pl.Int64),
            device=f"{kind}_id",
            **{n: _VALUES[n] for n in names},
        )
        # A day that fits in memory is read once; a larger one once for each site.
        if scan.select(pl.len()).collect().item() <= _ROWS_HELD:
            parts = {
                key[0]: part.lazy()
                for key, part in scan.collect().partition_by("site_id", as_dict=True).items()
            }
        else:
            sites = scan.select(pl.col("site_id").unique()).collect()["site_id"]
            parts = {site: scan.filter(pl.col("site_id") == site) for site in sites.drop_nulls()}
        for site, part in parts.items():
            if site is not None:
                sources.setdefault(str(site), []).append((kind, part))
    return sources


def series(sources: list[Source]) -> Iterator[Series]:
    for kind, samples in sources:
        for (device,), part in (
            samples.collect().partition_by("device", as_dict=True, include_key=False).items()
        ):
            times = part["time_event"].to_numpy()
            values = part.drop("site_id", "time_event").to_numpy(order="fortran", writable=True).T
            yield Series(device_channels(kind, str(device)), times, values, windows.row_step(times))
