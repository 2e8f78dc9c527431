"""The tables that are not made by day: the registries, and the record of files, rejects and warnings."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from pv_pipeline.base import digests
from pv_pipeline.config.configuration import Configuration
from pv_pipeline.engine.inventory import Inventory
from pv_pipeline.engine.notices import Notice
from pv_pipeline.schema import contracts
from pv_pipeline.storage import output
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.output import Output
from pv_pipeline.storage.state import WHOLE, Built, FileRecord, Index
from pv_pipeline.tables import otherm, quality, registry


def all_files(config: Configuration, index: Index) -> dict[str, FileRecord]:
    """The landed data, and the files of settings."""
    described = {
        outcome.path: FileRecord(
            (0, 0, 0),
            format=outcome.format,
            status="partial" if outcome.status == "loaded" and outcome.rejects.count else outcome.status,
            unusable=outcome.status == "failed",
            site_id=outcome.site_id,
            records=outcome.records,
            rejected=outcome.rejects.count,
            message="; ".join(filter(None, (outcome.message, outcome.rejects.summary()))),
        )
        for outcome in config.outcomes
    }
    return dict(sorted((index.files | described).items()))


def build(lake: Lake, inventory: Inventory, files: dict[str, FileRecord], warnings: list[Notice]) -> Built:
    config, out = inventory.config, Output(lake, WHOLE)
    sites = (
        {name: getattr(site, name, None) for name in registry.SITE.names}
        | {
            "site_id": site_id,
            "timezone": site.zone,
            "clock": site.clock or site.zone,
            "loads": site.loads or None,
            "warranty_pct_per_year": config.warranties.get(site_id),
            "origin": ", ".join(config.origins.get(site_id, ["its folder's name"])),
        }
        for site_id in sorted({*config.sites, *inventory.sites})
        for site in [config.site(site_id)]
    )
    channels = (
        (site_id, c.name, c.device, c.kind, c.quantity, c.unit, c.source_unit, c.block, c.inverter, c.db_id)
        for site_id, site in sorted(inventory.sites.items())
        for c in site.all_channels()
    )
    listed = (
        (path, r.site_id, r.format, r.status, r.records, r.rejected, r.message or None)
        for path, r in files.items()
    )
    dated = ((one.message, *(day and date.fromisoformat(day) for day in one[1:])) for one in warnings)
    out.write(registry.SITE, contracts.from_rows(registry.SITE, sites))
    out.write(registry.CHANNELS, contracts.from_rows(registry.CHANNELS, channels))
    out.write(quality.FILES, contracts.from_rows(quality.FILES, listed))
    out.write(quality.WARNINGS, contracts.from_rows(quality.WARNINGS, dated))
    for table, rows in (
        (registry.PV_DEVICE, config.pv_devices),
        *((t, config.otherm_rows[t.short_name]) for t in otherm.TABLES),
    ):
        if rows:
            out.write(table, contracts.from_rows(table, rows))
    return out.finish()


def rejects(
    lake: Lake, config: Configuration, index: Index, results: list[Built], before: Built | None
) -> Built:
    """`quality.rejects`: of reading, of the settings, and of the steps.

    `before` is kept if none has changed.
    """
    live: dict[str, list[str]] = {}
    for path, record in index.files.items():
        if record.rejects:
            live.setdefault(record.rejects, []).append(path)
    of_settings = [row for outcome in config.outcomes for row in outcome.rejects.rows()]
    of_steps = [built.files[quality.REJECTS.name] for built in results if quality.REJECTS.name in built.files]
    fingerprint = digests.of_value((live, of_settings, of_steps))
    if before and before.fingerprint == fingerprint:
        return before

    def frames() -> Iterator[pl.DataFrame]:
        for name, paths in live.items():
            yield output.scan(lake, name).filter(pl.col("path").is_in(paths)).collect()
        yield contracts.from_rows(quality.REJECTS, of_settings)
        yield from (output.read(lake, quality.REJECTS, name) for name in of_steps)

    out = Output(lake, WHOLE)
    out.write(quality.REJECTS, frames())
    built = out.finish()
    built.fingerprint = fingerprint
    return built
