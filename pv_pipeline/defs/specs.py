"""How tables appear in Dagster: keys, lineage, column schemas and checks."""

from collections.abc import Iterable

import dagster as dg

from pv_pipeline.schema.table import Table

CONTRACT = "contract"

LANDING = dg.AssetSpec(
    "landing", description="Raw files under `landing/`. Never changed.", group_name="sources"
)
SETTINGS = dg.AssetSpec(
    "settings", description="`sites.toml` and the files under `registry/`.", group_name="sources"
)
STAGED = dg.AssetKey("staged_files")
OTHERM_TABLES = dg.AssetKey("otherm_tables")
WAREHOUSE = dg.AssetKey("warehouse")


def key(table: Table) -> dg.AssetKey:
    """A mart's own name is enough; `site` or `files` alone is not."""
    return dg.AssetKey(
        table.short_name if table.schema in ("analytics", "marts") else table.name.replace(".", "_")
    )


def asset(
    table: Table, deps: Iterable[dg.AssetKey | dg.AssetDep], partitions: dg.PartitionsDefinition | None = None
) -> dg.AssetSpec:
    columns = [
        dg.TableColumn(
            column.name, column.type, column.doc, dg.TableColumnConstraints(nullable=not column.required)
        )
        for column in table.columns
    ]
    return dg.AssetSpec(
        key(table),
        deps=deps,
        description=table.doc,
        group_name=table.schema,
        kinds={"duckdb"},
        partitions_def=partitions,
        skippable=True,
        metadata={"dagster/table_name": table.name, "dagster/column_schema": dg.TableSchema(columns)},
    )


def contract(table: Table) -> dg.AssetCheckSpec:
    description = "Every row kept the table's pandera contract. Those that did not are in `quality.rejects`."
    return dg.AssetCheckSpec(CONTRACT, asset=key(table), description=description)


def contract_result(table: Table, rows: int, violations: int) -> dg.AssetCheckResult:
    metadata = {"rows_checked": rows + violations, "rows_refused": violations}
    return dg.AssetCheckResult(
        passed=not violations, asset_key=key(table), check_name=CONTRACT, metadata=metadata
    )
