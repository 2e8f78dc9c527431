"""The assets that read files and build days."""

from collections.abc import Iterator

import dagster as dg
from dagster_duckdb import DuckDBResource

from pv_pipeline.defs import checks, specs
from pv_pipeline.defs.partitions import DAILY
from pv_pipeline.defs.resources import Turn, connection
from pv_pipeline.engine import publish
from pv_pipeline.engine.core import Pipeline
from pv_pipeline.engine.steps import STEPS, Step
from pv_pipeline.schema.table import Table
from pv_pipeline.storage import warehouse
from pv_pipeline.storage.state import Built
from pv_pipeline.tables.telemetry import in_lake

Results = Iterator[dg.MaterializeResult | dg.AssetCheckResult]


def _publish_if_last(context: dg.AssetExecutionContext, turn: Turn, duckdb: DuckDBResource) -> None:
    """Whatever part of the graph an engineer selects, its days are finished and reach the warehouse."""
    if turn.ends_unpublished(context):
        with connection(duckdb) as db:
            turn.open.publish(db)
        context.log.info("Published to warehouse.duckdb.")


@dg.asset(
    key=specs.STAGED,
    deps=[specs.LANDING, specs.SETTINGS],
    group_name="staging",
    kinds={"polars"},
    description="Each new or changed file, parsed once and staged in the lake by day.",
    check_specs=checks.of(specs.STAGED),
)
def staged_files(context: dg.AssetExecutionContext, turn: Turn, duckdb: DuckDBResource) -> Results:
    pipeline = turn.open
    pipeline.read()
    _publish_if_last(context, turn, duckdb)
    files = pipeline.index.files
    records = sum(record.records for record in files.values())
    yield dg.MaterializeResult(
        metadata={"files": len(files), "files_read": len(pipeline.files_read), "dagster/row_count": records}
    )
    yield from checks.results(context, files)


def _deps(step: Step) -> list[dg.AssetKey | dg.AssetDep]:
    deps: list[dg.AssetKey | dg.AssetDep] = [specs.STAGED if step.reads_files else specs.SETTINGS.key]
    for name, shifts in step.needs.items():
        around = dg.TimeWindowPartitionMapping(start_offset=min(shifts), end_offset=max(shifts))
        deps += [
            dg.AssetDep(specs.key(table), partition_mapping=around if any(shifts) else None)
            for table in STEPS[name].tables
        ]
    return deps


def _daily_asset(step: Step) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=step.name,
        specs=[specs.asset(table, _deps(step), DAILY) for table in step.tables],
        check_specs=[specs.contract(table) for table in step.tables],
        backfill_policy=dg.BackfillPolicy.single_run(),
        can_subset=True,
    )
    def build(context: dg.AssetExecutionContext, turn: Turn, duckdb: DuckDBResource) -> Results:
        pipeline = turn.open
        has_days = context.has_partition_key or context.has_partition_key_range
        days = list(
            context.partition_keys if has_days else pipeline.built(step)
        )  # a check run alone has none
        pipeline.build(step, days)
        if not set(days).isdisjoint(day for _, day in pipeline.failures):
            raise dg.Failure("\n".join(pipeline.step_errors()))
        _publish_if_last(context, turn, duckdb)
        for table in step.tables:
            yield from _results(
                context,
                pipeline,
                duckdb,
                table,
                {day: pipeline.built(step).get(day, Built()) for day in days},
            )

    return build


def _results(
    context: dg.AssetExecutionContext,
    pipeline: Pipeline,
    duckdb: DuckDBResource,
    table: Table,
    days: dict[str, Built],
) -> Results:
    key, name = specs.key(table), in_lake(table).name
    if key in context.selected_asset_keys:
        for day, built in days.items():
            context.add_asset_metadata(
                {"dagster/partition_row_count": built.rows.get(name, 0)}, asset_key=key, partition_key=day
            )
        latest = max((day for day, built in days.items() if name in built.files), default=None)
        if latest and pipeline.lake.is_sound(file := days[latest].files[name]):
            with connection(duckdb) as db:
                shown = publish.preview(db, warehouse.parquet([str(pipeline.lake.path(file))]))
            context.add_asset_metadata(
                {"preview": dg.MetadataValue.md(shown)}, asset_key=key, partition_key=latest
            )
        yield dg.MaterializeResult(asset_key=key, metadata={"dagster/row_count": pipeline.rows(name)})
    if dg.AssetCheckKey(key, specs.CONTRACT) in context.selected_asset_check_keys:
        counts = (
            sum(getattr(built, count).get(name, 0) for built in days.values())
            for count in ("rows", "violations")
        )
        yield specs.contract_result(table, *counts)


DAILY_ASSETS = [_daily_asset(step) for step in STEPS.values()]
