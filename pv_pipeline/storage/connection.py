"""Opening the published warehouse to read it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from pv_pipeline.base import text
from pv_pipeline.base.errors import StepError, UsageError
from pv_pipeline.base.folder import FORMAT_VERSION, DataFolder
from pv_pipeline.storage import generations


@contextmanager
def attached(db: duckdb.DuckDBPyConnection, link: Path, name: str, writable: bool = False) -> Iterator[None]:
    """Attach the published warehouse, whoever has it open. It is `writable` only if no one else does."""
    if writable and generations.can_be_written(link):
        with suppress(duckdb.Error):
            generations.attach_for_writing(db, link.resolve(), name, logged=True)
        if db.execute("FROM duckdb_databases() WHERE database_name = ?", [name]).fetchall():
            yield
            return
    with tempfile.TemporaryDirectory() as scratch:
        try:
            db.execute(f"ATTACH {text.sql_string(link.resolve())} AS {name} (READ_ONLY)")
        except duckdb.Error:  # a writer locks out readers
            generations.snapshot(link, copy := Path(scratch, "copy.duckdb"))
            try:
                db.execute(f"ATTACH {text.sql_string(copy)} AS {name} (READ_ONLY)")
            except duckdb.Error as error:
                raise StepError(
                    f"{link} cannot be opened: {error}. `pv-pipeline run` makes it again."
                ) from None
        yield


@contextmanager
def connect(folder: DataFolder) -> Iterator[duckdb.DuckDBPyConnection]:
    """Open the published warehouse, read-only and in UTC."""
    if not folder.warehouse.exists():
        raise UsageError(
            f"{folder.warehouse} does not exist yet. Make it with `pv-pipeline run`, or check --data."
        )
    with (
        tempfile.TemporaryDirectory() as scratch,
        duckdb.connect(config={"temp_directory": scratch}) as db,
        attached(db, folder.warehouse, "warehouse"),
    ):
        db.execute("USE warehouse; SET TimeZone = 'UTC'")
        generations.check_stamp(db, folder)
        yield db


def is_of_an_earlier_format(folder: DataFolder) -> bool:
    with connect(folder) as db:
        return db.execute("SELECT format_version FROM _pipeline.format").fetchall()[0][0] < FORMAT_VERSION
