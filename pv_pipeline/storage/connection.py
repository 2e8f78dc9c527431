"""Opening the published warehouse to read it."""

import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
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
        _attach_for_reading(db, link, name, Path(scratch))
        yield


def _attach_for_reading(db: duckdb.DuckDBPyConnection, link: Path, name: str, scratch: Path) -> None:
    try:
        db.execute(f"ATTACH {text.sql_string(link.resolve())} AS {name} (READ_ONLY)")
    except duckdb.Error:  # a writer locks out readers
        generations.snapshot(link, copy := scratch / "copy.duckdb")
        try:
            db.execute(f"ATTACH {text.sql_string(copy)} AS {name} (READ_ONLY)")
        except duckdb.Error as error:
            raise StepError(f"{link} cannot be opened: {error}. `pv-pipeline run` makes it again.") from None


@contextmanager
def connect(folder: DataFolder) -> Iterator[duckdb.DuckDBPyConnection]:
    """Open the published warehouse, read-only and in UTC."""
    with ExitStack() as cleanup, _open(folder, cleanup) as db:
        yield db


def open_lasting(folder: DataFolder) -> duckdb.DuckDBPyConnection:
    """Open it likewise for a caller that keeps the connection. Its temporary files go when that does."""
    with ExitStack() as cleanup:
        db = _open(folder, cleanup)
        weakref.finalize(db, cleanup.pop_all().close)
    return db


def _open(folder: DataFolder, cleanup: ExitStack) -> duckdb.DuckDBPyConnection:
    if not folder.warehouse.exists():
        raise UsageError(
            f"{folder.warehouse} does not exist yet. Make it with `pv-pipeline run`, or check --data."
        )
    scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    db = duckdb.connect(config={"temp_directory": str(scratch / "spill")})
    try:
        _attach_for_reading(db, folder.warehouse, "warehouse", scratch)
        db.execute("USE warehouse; SET TimeZone = 'UTC'")
        generations.check_stamp(db, folder)
    except BaseException:
        db.close()
        raise
    return db


def is_of_an_earlier_format(folder: DataFolder) -> bool:
    with connect(folder) as db:
        return db.execute("SELECT format_version FROM _pipeline.format").fetchall()[0][0] < FORMAT_VERSION
