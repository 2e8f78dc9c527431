"""The one way a table's rows enter the lake: through its contract."""

import json
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from pv_pipeline.base import atomic
from pv_pipeline.base.rejects import Rejects
from pv_pipeline.schema import contracts
from pv_pipeline.schema.table import Table
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.state import Built
from pv_pipeline.tables.quality import REJECTS


def store(lake: Lake, folder: str, day: str, frames: Iterable[pl.DataFrame]) -> str:
    """Write frames as one Parquet file, holding few in memory. The name is empty if there are no rows."""
    with lake.new(folder, day, "parquet") as file:
        stream = (frame for frame in frames if frame.height)
        first, second = next(stream, None), next(stream, None)
        if first is not None and second is None:
            first.write_parquet(file.path, compression="lz4", statistics=folder.startswith("staged"))
        elif first is not None and second is not None:
            _concatenate(file.path, (frame for group in ((first, second), stream) for frame in group))
    return file.name


def _concatenate(path: Path, frames: Iterable[pl.DataFrame]) -> None:
    import pyarrow.parquet

    writer = None
    with atomic.replacing(path) as temporary:
        for frame in frames:
            batch = frame.to_arrow()
            writer = writer or pyarrow.parquet.ParquetWriter(
                temporary,
                batch.schema,
                compression="lz4",
                use_dictionary=[name for name, dtype in frame.schema.items() if not dtype.is_float()],
                write_statistics=False,
            )
            writer.write_table(batch)
        if writer:
            writer.close()


def read(lake: Lake, table: Table, name: str | None, columns: list[str] | None = None) -> pl.DataFrame:
    """A table's rows in one lake file; none if there is no such file."""
    return (
        (scan(lake, name) if name else contracts.from_rows(table, []).lazy())
        .select(columns or table.names)
        .collect()
    )


def scan(lake: Lake, name: str) -> pl.LazyFrame:
    return pl.scan_parquet(lake.path(name), glob=False, hive_partitioning=False)


class Output:
    """Collects what one step makes of one day."""

    def __init__(self, lake: Lake, day: str) -> None:
        self.lake, self.day = lake, day
        self.rejects = Rejects()
        self._built = Built()

    def warn(self, message: str) -> None:
        if message not in self._built.warnings:
            self._built.warnings.append(message)

    def write(self, table: Table, frames: pl.DataFrame | Iterable[pl.DataFrame]) -> None:
        """Rows with the same key must be in the same frame."""
        frames = [frames] if isinstance(frames, pl.DataFrame) else frames
        if name := store(self.lake, table.name, self.day, (self.check(table, frame) for frame in frames)):
            self._built.files[table.name] = name

    def check(self, table: Table, frame: pl.DataFrame) -> pl.DataFrame:
        if not frame.height:
            return frame
        valid, refused = contracts.enforce(table, contracts.conform(table, frame))
        self._built.rows[table.name] = self._built.rows.get(table.name, 0) + valid.height
        if refused.height:
            self._built.violations[table.name] = self._built.violations.get(table.name, 0) + refused.height
            self.warn(f"rows of {table.name} broke its contract and were left out; see quality.rejects")
        for row in refused.iter_rows(named=True):
            reason = row.pop(contracts.REASON)
            self.rejects.add(None, self.day, reason, json.dumps(row, default=str), path=table.name)
        return valid

    def finish(self) -> Built:
        if self.rejects.count:
            self.write(REJECTS, contracts.from_rows(REJECTS, self.rejects.rows()))
        return self._built
