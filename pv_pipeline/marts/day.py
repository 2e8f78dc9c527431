"""The site marts of one day, with its diagnosis."""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from pv_pipeline.marts.jobs import MartsJob
from pv_pipeline.schema import contracts
from pv_pipeline.schema.table import Table
from pv_pipeline.storage import output
from pv_pipeline.storage.output import Output
from pv_pipeline.tables.pv import DAY_SUMS, FINDINGS, INVERTER_DAILY, ROLLUP_5MIN, SITE_5MIN, SITE_DAILY
from pv_pipeline.tables.quality import CHANNEL_DAILY
from pv_pipeline.tables.telemetry import OFFGRID_DAILY
from pv_pipeline.transform.diagnosis import day as diagnosis
from pv_pipeline.transform.performance import figures as performance
from pv_pipeline.transform.performance import offgrid, power
from pv_pipeline.transform.performance.site_day import SiteDay


def build(out: Output, job: MartsJob) -> None:
    rollup = output.read(
        out.lake,
        ROLLUP_5MIN,
        job.rollup,
        ["site_id", "channel", "window_start", "mean", "min", "samples", "flags"],
    )
    rollups, counts = _by_site(rollup), _by_site(output.read(out.lake, CHANNEL_DAILY, job.counts))
    frames: dict[Table, list[pl.DataFrame]] = defaultdict(list)
    rows: dict[Table, list[dict[str, Any]]] = defaultdict(list)
    for system in job.plants:
        site_id = system.location.site_id
        if site_id not in counts:
            continue
        site = SiteDay.load(out.day, system, rollups.get(site_id, rollup.clear()), counts[site_id])
        if not site.channels:
            continue
        key = {"site_id": site_id, "local_date": date.fromisoformat(out.day)}
        powers, now = power.of_site(site, out.warn), performance.conditions(site)
        found = diagnosis.examine(site, powers, now)

        figures = _plain(performance.daily(site, powers, now, out.warn) | found.figures) | key
        rows[SITE_DAILY].append(figures)
        rows[DAY_SUMS].append(figures)
        rows[FINDINGS] += [finding.row(site.grid) | key for finding in found.findings]
        if balance := offgrid.daily(site):
            rows[OFFGRID_DAILY].append(_plain(balance) | key)
        labels = {name: pl.lit(value) for name, value in key.items()}
        frames[SITE_5MIN].append(
            _five_minute(site, performance.five_minute(site, powers, now)).with_columns(**labels)
        )
        if powers.inverters:
            columns = performance.inverters_daily(powers) | found.inverter_figures
            reported = (
                ~np.isnan(columns["ac_energy_kwh"])
                | ~np.isnan(columns["dc_energy_kwh"])
                | ~np.isnan(columns["availability"])
            )
            frames[INVERTER_DAILY].append(
                pl.DataFrame({"device_id": powers.inverters, **columns})
                .filter(reported)
                .with_columns(**labels)
            )

    for table, parts in frames.items():
        out.write(table, pl.concat(parts))
    for table, listed in rows.items():
        out.write(table, contracts.from_rows(table, listed))


def _by_site(frame: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Each site's rows lie together."""
    runs = frame["site_id"].rle().struct.unnest().with_columns(end=pl.col("len").cum_sum())
    return {
        site: frame.slice(end - size, size)
        for site, size, end in runs.select("value", "len", "end").iter_rows()
    }


def _plain(figures: dict[str, Any]) -> dict[str, Any]:
    return {name: value if isinstance(value, bool) else float(value) for name, value in figures.items()}


def _five_minute(site: SiteDay, columns: dict[str, np.ndarray]) -> pl.DataFrame:
    start = pl.Series(site.grid.starts).cast(pl.Datetime("us"))
    local = (
        start.dt.replace_time_zone("UTC")
        .dt.convert_time_zone(site.system.location.zone)
        .dt.replace_time_zone(None)
    )
    has_value = np.count_nonzero(~np.isnan(list(columns.values())), axis=0) > 0
    return pl.DataFrame({"window_start": start, "local_time": local, **columns}).filter(pl.Series(has_value))
