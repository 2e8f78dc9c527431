"""The assets that are made when publishing: the warehouse, the tables that span days, and the report."""

import dagster as dg
from dagster_duckdb import DuckDBResource

from pv_pipeline.defs import checks, specs
from pv_pipeline.defs.daily_assets import Results
from pv_pipeline.defs.resources import Turn, connection
from pv_pipeline.engine import listings
from pv_pipeline.engine.steps import STEPS
from pv_pipeline.tables import heat_pump, otherm, pv, quality, registry, telemetry

_DAILY = [specs.key(table) for step in STEPS.values() for table in step.tables]
_SITE_DAYS = [specs.key(pv.SITE_DAILY)]
_INPUTS = [specs.STAGED, specs.SETTINGS.key]
LINEAGE = {
    pv.SITE_MONTHLY: _SITE_DAYS,
    pv.LOSS_DAILY: [*_SITE_DAYS, specs.key(pv.INVERTER_DAILY)],
    pv.EVENTS: [*_SITE_DAYS, specs.key(pv.INVERTER_DAILY), specs.key(telemetry.OFFGRID_DAILY)],
    pv.SITE_DEGRADATION: [*_SITE_DAYS, specs.key(registry.SITE)],
    heat_pump.HEAT_PUMP_MONTHLY: [specs.key(heat_pump.HEAT_PUMP_DAILY)],
    registry.SITE: [*_INPUTS, specs.key(registry.PV_DEVICE), specs.OTHERM_TABLES],
    registry.CHANNELS: _INPUTS,
    registry.PV_DEVICE: [specs.SETTINGS.key],
    registry.SOURCE: [specs.key(tables.nested) for tables in telemetry.DEVICES.values()],
    quality.FILES: _INPUTS,
    quality.REJECTS: [*_INPUTS, *(specs.key(step.tables[0]) for step in STEPS.values() if step.reads_files)],
    quality.WARNINGS: [*_INPUTS, *_SITE_DAYS, specs.key(heat_pump.HEAT_PUMP_DAILY)],
}


@dg.multi_asset(
    name="publish",
    specs=[
        *(specs.asset(table, deps) for table, deps in LINEAGE.items()),
        dg.AssetSpec(
            specs.OTHERM_TABLES,
            deps=[specs.SETTINGS],
            description="oTherm's relational tables: "
            + ", ".join(f"`{table.name}`" for table in otherm.TABLES),
            group_name="otherm",
            kinds={"duckdb"},
            skippable=True,
        ),
        dg.AssetSpec(
            specs.WAREHOUSE,
            deps=[*_DAILY, *map(specs.key, LINEAGE), specs.OTHERM_TABLES],
            description="`warehouse.duckdb`: every table, switched in at once.",
            group_name="published",
            kinds={"duckdb"},
            skippable=True,
        ),
    ],
    check_specs=[
        *map(specs.contract, LINEAGE),
        *checks.of(specs.key(registry.PV_DEVICE), specs.OTHERM_TABLES),
    ],
    can_subset=True,
)
def published(context: dg.AssetExecutionContext, turn: Turn, duckdb: DuckDBResource) -> Results:
    pipeline, selected = turn.open, context.selected_asset_keys
    with connection(duckdb) as db:
        done = pipeline.publish(db)
    if pipeline.standing:
        for message in pipeline.standing.warnings + pipeline.standing.errors:
            context.log.warning(message)
    if specs.OTHERM_TABLES in selected:
        yield dg.MaterializeResult(
            asset_key=specs.OTHERM_TABLES, metadata={t.name: done.rows.get(t.name, 0) for t in otherm.TABLES}
        )
    for table in sorted(LINEAGE, key=lambda table: (table != registry.PV_DEVICE, table != registry.SITE)):
        rows, shown = (
            done.rows.get(table.name, 0),
            dg.MetadataValue.md(done.previews.get(table.name, "No rows.")),
        )
        if specs.key(table) in selected:
            yield dg.MaterializeResult(
                asset_key=specs.key(table), metadata={"dagster/row_count": rows, "preview": shown}
            )
        if dg.AssetCheckKey(specs.key(table), specs.CONTRACT) in context.selected_asset_check_keys:
            yield specs.contract_result(table, rows, done.violations.get(table.name, 0))
    yield from checks.results(context, listings.all_files(pipeline.config, pipeline.index))
    if specs.WAREHOUSE in selected:
        metadata = {
            "path": dg.MetadataValue.path(pipeline.folder.warehouse),
            "days": dg.MetadataValue.int(len(pipeline.index.ready)),
        }
        yield dg.MaterializeResult(asset_key=specs.WAREHOUSE, metadata=metadata)


@dg.asset(deps=[specs.WAREHOUSE], group_name="published", description="The HTML report, in `report/`.")
def report(turn: Turn) -> dg.MaterializeResult:
    from pv_pipeline.report import build  # matplotlib is slow to import, and most runs do not need it

    pages = build.write(turn.open.folder, turn.open.folder.report)
    return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(pages[0]), "pages": len(pages)})
