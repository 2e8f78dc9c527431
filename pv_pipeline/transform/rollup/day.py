"""The rollup of one day: `rollup_5min` and `channel_daily`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from pv_pipeline.base import clock, text
from pv_pipeline.config import units
from pv_pipeline.config.channels import Channel
from pv_pipeline.schema.flags import Flag
from pv_pipeline.storage.output import Output
from pv_pipeline.tables.pv import ROLLUP_5MIN
from pv_pipeline.tables.quality import CHANNEL_DAILY
from pv_pipeline.transform.quality import flags
from pv_pipeline.transform.rollup import counters, devices, merge, windows
from pv_pipeline.transform.rollup.jobs import Location, RollupJob, SiteSamples
from pv_pipeline.transform.rollup.merge import ChannelSamples
from pv_pipeline.transform.rollup.windows import Grid, Windows


@dataclass
class _Rolled:
    channels: list[Channel]
    windows: Windows
    samples: np.ndarray
    missing: np.ndarray
    out_of_range: np.ndarray


def build(out: Output, job: RollupJob) -> None:
    places = {site.location.site_id: site.location for site in job.sites}
    telemetry: dict[str, list[_Rolled]] = {site_id: [] for site_id in places}
    for site_id, series in devices.series(out.lake, job.telemetry):
        telemetry[site_id].append(_roll(out, series, places[site_id], Grid.of(out.day, places[site_id].zone)))
    counts = []

    def frames() -> Iterator[pl.DataFrame]:
        for site in job.sites:
            grid = Grid.of(out.day, site.location.zone)
            if rolled := _combine([*_archives(out, site, grid), *telemetry.pop(site.location.site_id)]):
                flags.add(rolled.windows, rolled.channels, site.location, grid)
                counts.append(_counts(rolled, site.location, out.day))
                yield _rows(rolled, site.location, grid, out.day)

    out.write(ROLLUP_5MIN, frames())
    out.write(CHANNEL_DAILY, [pl.concat(counts)] if counts else [])


def _is_counter(channel: Channel) -> bool:
    return channel.quantity == "ac_energy_total" and channel.conversion is not None


def _archives(out: Output, site: SiteSamples, grid: Grid) -> Iterator[_Rolled]:
    bounds, before = (grid.start, grid.end), out.rejects.count
    for series in merge.series(out.lake, site.chunks, lambda c: not _is_counter(c), bounds, out.rejects):
        if (rolled := _roll(out, series, site.location, grid)).channels:
            yield rolled
    # A counter's reading belongs to its instant, whatever the file's times label.
    for series in merge.series(
        out.lake, site.counter_chunks, _is_counter, bounds, out.rejects, labelled=False
    ):
        for channel, values in zip(series.channels, series.values, strict=True):
            yield from _roll_counter(out, channel, series, values, site.location, grid)
    if out.rejects.count > before:
        out.warn(
            f"site {site.location.site_id}: samples for the same channel and time disagree. "
            "The last wins; the conflicts are in quality.rejects."
        )


def _roll(out: Output, series: ChannelSamples, location: Location, grid: Grid) -> _Rolled:
    first, last = np.searchsorted(series.times, (grid.start, grid.end))
    times, values, channels = series.times[first:last], series.values[:, first:last], series.channels
    if first == last:
        return _Rolled([], Windows.empty(0, grid), *np.zeros((3, 0), np.int64))
    unknown = np.array([channel.conversion is None for channel in channels])
    for row, channel in enumerate(channels):
        if channel.quantity == "ac_energy" and not unknown[row]:
            unknown[row] = not channel.told and counters.never_falls(values[row])
            if unknown[row]:
                _ask_energy_kind(out, location, channel, "never falls, like a counter")
            values[row] *= clock.HOUR / windows.steps(times, values[row : row + 1], series.row_step)[0]

    low, high = np.array([units.limits(channel.quantity, location.dc_capacity_kw) for channel in channels]).T
    beyond = ~unknown & ((np.fmin.reduce(values, axis=1) < low) | (np.fmax.reduce(values, axis=1) > high))
    out_of_range = np.zeros(len(channels), np.int64)
    for row in np.flatnonzero(beyond).tolist():
        outside = (values[row] < low[row]) | (values[row] > high[row])
        out_of_range[row] = np.count_nonzero(outside)
        if out_of_range[row] > max(1, 0.1 * np.count_nonzero(~np.isnan(values[row]))):
            capacity = ", and dc_capacity_kw" if units.needs_unit(channels[row].quantity) else ""
            out.warn(
                f'site {location.site_id}: many samples of "{channels[row].name}" are out of range and '
                f"left out. Check its unit{capacity}."
            )
        values[row, outside] = np.nan

    circular = np.array([channel.quantity == "wind_direction" for channel in channels])
    rolled = windows.aggregate(times, values, windows.steps(times, values, series.row_step), grid, circular)
    samples = rolled.samples.sum(axis=1, dtype=np.int64)
    rolled.put(np.flatnonzero(unknown), Windows.empty(int(unknown.sum()), grid))
    return _Rolled(channels, rolled, samples, len(times) - samples - out_of_range, out_of_range)


def _roll_counter(
    out: Output, channel: Channel, series: ChannelSamples, values: np.ndarray, location: Location, grid: Grid
) -> Iterator[_Rolled]:
    valid = ~np.isnan(values)
    in_day = (series.times >= grid.start) & (series.times < grid.end)
    step = windows.steps(series.times, values[None, :], series.row_step)[0]
    limit = units.limits(channel.quantity, location.dc_capacity_kw)[1]
    rolled, refused = counters.to_power(series.times[valid], values[valid], int(step), limit, grid)
    if not channel.told and counters.often_falls(values[in_day]):
        _ask_energy_kind(out, location, channel, "often falls, unlike a counter")
        rolled = Windows.empty(1, grid)
    if refused > max(2, 0.1 * np.count_nonzero(in_day)):
        out.warn(
            f'site {location.site_id}: many rises of "{channel.name}" are out of range and left out. '
            "Check its unit, and dc_capacity_kw."
        )
    if in_day.any() or not np.isnan(rolled.mean).all():
        counts = [np.count_nonzero(in_day & valid) - refused], [np.count_nonzero(in_day & ~valid)], [refused]
        yield _Rolled([channel], rolled, *np.array(counts, np.int64))


def _ask_energy_kind(out: Output, location: Location, channel: Channel, sign: str) -> None:
    out.warn(
        f'site {location.site_id}: "{channel.name}" {sign}, so it is not used. '
        f"Add {text.toml_string(channel.name)} = "
        f'{{ quantity = "ac_energy_total" }} for a counter, or "ac_energy" for energy per interval, under '
        f"[sites.{text.toml_key(location.site_id)}.channels]."
    )


def _combine(parts: list[_Rolled]) -> _Rolled | None:
    channels = [channel for part in parts for channel in part.channels]
    if not channels:
        return None
    order = np.array(sorted(range(len(channels)), key=lambda row: channels[row].name))

    def joined(arrays: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(arrays)[order]

    return _Rolled(
        [channels[row] for row in order],
        Windows(
            *(joined([getattr(part.windows, name) for part in parts]) for name in vars(parts[0].windows))
        ),
        *(joined([getattr(part, name) for part in parts]) for name in ("samples", "missing", "out_of_range")),
    )


def _labels(rolled: _Rolled, location: Location, day: str) -> pl.DataFrame:
    names = pl.DataFrame({"channel": [channel.name for channel in rolled.channels]})
    return names.with_columns(site_id=pl.lit(location.site_id), local_date=pl.lit(day).str.to_date())


def _rows(rolled: _Rolled, location: Location, grid: Grid, day: str) -> pl.DataFrame:
    found = rolled.windows
    filled = ~np.isnan(found.mean)
    row, window = np.nonzero(filled)
    columns = {
        "mean": found.mean,
        "min": found.low,
        "max": found.high,
        "samples": found.samples,
        "flags": found.flags,
    }
    return _labels(rolled, location, day)[row].with_columns(
        *(pl.Series(name, matrix[filled]) for name, matrix in columns.items()),
        window_start=grid.starts[window],
    )


def _counts(rolled: _Rolled, location: Location, day: str) -> pl.DataFrame:
    found = rolled.windows
    return _labels(rolled, location, day).with_columns(
        samples=rolled.samples,
        missing=rolled.missing,
        out_of_range=rolled.out_of_range,
        stale=(found.samples * (found.flags & Flag.STALE > 0)).sum(axis=1),
        completeness=(~np.isnan(found.mean)).mean(axis=1),
    )
