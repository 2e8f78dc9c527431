"""Opening the published warehouse to read it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from pv_pipeline.base import text
from pv_pipeline.base.errors import StepError, UsageError
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.storage import generations


@contextmanager
def connect(folder: DataFolder) -> Iterator[duckdb.DuckDBPyConnection]:
    if not folder.warehouse.exists():
        raise UsageError(
            f"{folder.warehouse} does not exist yet. Make it with `pv-pipeline run`, or check --data."
        )
    with tempfile.TemporaryDirectory() as scratch, duckdb.connect(config={"temp_directory": scratch}) as db:

        def attach(path: Path) -> None:
            db.execute(
                f"ATTACH {text.sql_string(path)} AS warehouse (READ_ONLY); USE warehouse; "
                "SET TimeZone = 'UTC'"
            )

        try:
            attach(folder.warehouse.resolve())
        except duckdb.Error:  # an analyst has it open for writing, which locks out readers
            generations.snapshot(folder.warehouse, Path(scratch, "copy.duckdb"))
            try:
                attach(Path(scratch, "copy.duckdb"))
            except duckdb.Error as error:
                raise StepError(
                    f"{folder.warehouse} cannot be opened: {error}. Remake it with `run --force`."
                ) from None
        generations.check_stamp(db, folder)
        yield db
