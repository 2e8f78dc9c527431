"""Asset checks on what is read. They never stop a run: what fails is in `quality.*`, and the rest goes on."""

from collections.abc import Iterator
from typing import NamedTuple

import dagster as dg

from pv_pipeline.base import text
from pv_pipeline.defs import specs
from pv_pipeline.storage.state import FileRecord
from pv_pipeline.tables.registry import PV_DEVICE

_FILES_SHOWN = 20


class _RecordCheck(NamedTuple):
    asset: dg.AssetKey
    name: str
    reader: str
    description: str


_FILES_USABLE = dg.AssetCheckSpec(
    "files_usable", asset=specs.STAGED, description="Every data file could be read."
)
_RECORD_CHECKS = (
    _RecordCheck(
        specs.STAGED, "archive_rows_valid", "archive", "Every archive row has a believable time, and numbers."
    ),
    _RecordCheck(
        specs.STAGED, "telemetry_samples_valid", "telemetry", "Every sample keeps the spec's constraints."
    ),
    _RecordCheck(
        specs.STAGED, "line_protocol_valid", "line_protocol", "Every line is a point of a known series."
    ),
    _RecordCheck(
        specs.key(PV_DEVICE), "entities_valid", "pv_device", "Every entity fits the PhotovoltaicDevice model."
    ),
    _RecordCheck(
        specs.OTHERM_TABLES,
        "rows_valid",
        "otherm_table",
        "Every row keeps its required, unique, length and foreign-key rules.",
    ),
)


def of(*assets: dg.AssetKey) -> list[dg.AssetCheckSpec]:
    records = [dg.AssetCheckSpec(c.name, asset=c.asset, description=c.description) for c in _RECORD_CHECKS]
    return [spec for spec in (_FILES_USABLE, *records) if spec.asset_key in assets]


def results(context: dg.AssetExecutionContext, files: dict[str, FileRecord]) -> Iterator[dg.AssetCheckResult]:
    if _FILES_USABLE.key in context.selected_asset_check_keys:
        unusable = {path: record for path, record in files.items() if record.unusable}
        yield _result(specs.STAGED, _FILES_USABLE.name, unusable, dg.AssetCheckSeverity.ERROR)
    for check in _RECORD_CHECKS:
        if dg.AssetCheckKey(check.asset, check.name) in context.selected_asset_check_keys:
            faulty = {
                p: r
                for p, r in files.items()
                if (r.rejected or r.unusable and not r.readers) and check.reader in (*r.readers, r.format)
            }
            yield _result(check.asset, check.name, faulty, dg.AssetCheckSeverity.WARN)


def _result(
    asset: dg.AssetKey, name: str, faulty: dict[str, FileRecord], severity: dg.AssetCheckSeverity
) -> dg.AssetCheckResult:
    lines = [
        f"- {text.markdown_cell(f'{path}: {record.message}')}"
        for path, record in list(faulty.items())[:_FILES_SHOWN]
    ]
    metadata = {
        "files": dg.MetadataValue.int(len(faulty)),
        "records_refused": dg.MetadataValue.int(sum(record.rejected for record in faulty.values())),
        "causes": dg.MetadataValue.md("\n".join(lines) or "None."),
    }
    return dg.AssetCheckResult(
        passed=not faulty, asset_key=asset, check_name=name, severity=severity, metadata=metadata
    )
