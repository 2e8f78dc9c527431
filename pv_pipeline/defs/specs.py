"""How the assets and their checks are described to Dagster."""

import warnings
from collections.abc import Iterable

import dagster as dg

from pv_pipeline.defs import checks
from pv_pipeline.defs.lineage import LANDING, Asset
from pv_pipeline.defs.partitions import DAILY
from pv_pipeline.engine.session import WAREHOUSE
from pv_pipeline.models.model import FILES, SETTINGS
from pv_pipeline.schema.table import Column

SOURCES = [
    dg.AssetSpec(LANDING, description="Raw files under `landing/`. Never changed.", group_name="sources"),
    dg.AssetSpec(SETTINGS, description="`sites.toml` and the files under `registry/`.", group_name="sources"),
]
_CONTRACT = "Every row kept the table's pandera schema. Those that did not are in `quality.rejects`."
_PHYSICS = (
    "No figure of the day was mended, withheld or left in doubt. `quality.warnings` has those that were."
)
_FRESHNESS = "No site that has been sending has stopped for its `silent_hours`."
_NO_TABLE = {
    FILES: ("staging", "Each new or changed file, parsed once and staged in the lake by day."),
    WAREHOUSE: ("published", "`warehouse.duckdb`: every table, switched in at once."),
}


def column_schema(columns: Iterable[Column]) -> dg.TableSchema:
    return dg.TableSchema(
        [
            dg.TableColumn(
                one.name, one.type, one.doc or None, dg.TableColumnConstraints(nullable=not one.required)
            )
            for one in columns
        ]
    )


def of_asset(asset: Asset) -> dg.AssetSpec:
    metadata: dict[str, object] = {}
    if not asset.models:
        group, description = _NO_TABLE[asset.name]
    elif len(asset.models) > 1:
        group = asset.models[0].table.schema
        description = "The tables " + ", ".join(f"`{model.name}`" for model in asset.models)
    else:
        table = asset.models[0].table
        group, description, metadata["dagster/table_name"] = table.schema, table.doc, table.name
        if table.columns:
            metadata["dagster/column_schema"] = column_schema(table.columns)
    return dg.AssetSpec(
        asset.name,
        deps=asset.parents,
        description=description,
        group_name=group,
        kinds={"polars" if asset.name == FILES else "duckdb"},
        code_version=asset.code_version,
        partitions_def=DAILY if asset.is_daily else None,
        skippable=True,
        metadata=metadata,
    )


def of_checks(asset: Asset) -> list[dg.AssetCheckSpec]:
    found = [
        dg.AssetCheckSpec(check.name, asset=asset.name, description=check.description)
        for check in checks.FILE_CHECKS
        if check.asset == asset.name
    ]
    own = {checks.CONTRACT: _CONTRACT} if asset.has_contract else {}
    own |= {checks.PHYSICS: _PHYSICS} if asset.name in checks.HELD_AGAINST_PHYSICS else {}
    own |= {checks.FRESHNESS: _FRESHNESS} if asset.name == WAREHOUSE else {}
    with warnings.catch_warnings(action="ignore", category=dg.PreviewWarning):  # about partitioned checks
        days = DAILY if asset.is_daily else None
        return found + [
            dg.AssetCheckSpec(name, asset=asset.name, description=description, partitions_def=days)
            for name, description in own.items()
        ]
