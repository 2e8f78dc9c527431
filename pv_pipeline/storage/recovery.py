"""Getting the warehouse back after its link was lost, or a generation was damaged."""

from contextlib import suppress
from pathlib import Path

import duckdb

from pv_pipeline.base import text
from pv_pipeline.base.errors import StepError, is_disk_full
from pv_pipeline.base.folder import DataFolder
from pv_pipeline.storage import connection, damaged, generations

_DAMAGE = (duckdb.IOException, duckdb.SerializationException, duckdb.InternalException, duckdb.FatalException)
_NOT_DAMAGE = ("Could not set lock", "Permission denied", "another process", "newer version", "Too many open")
_QUICKLY_SCANNED = 256 << 20  # bytes


def is_damage(error: BaseException) -> bool:
    """Tell whether an error of DuckDB's may come from a damaged file.

    A wrong checksum has no class of its own.
    """
    is_suspect = isinstance(error, _DAMAGE) or (
        isinstance(error, duckdb.Error) and "Corrupt database" in str(error)
    )
    return is_suspect and not is_disk_full(error) and not any(words in str(error) for words in _NOT_DAMAGE)


def _examine(path: Path, thoroughly: bool = False) -> str | None:
    """Give the digest of the pipeline's tables in a file, "" if that cannot be told, or None if it is
    damaged.

    Every block of a small file is read. Of a large one only the catalogue and the size are checked.
    """
    try:
        with duckdb.connect() as db:
            db.execute(f"ATTACH {text.sql_string(path)} AS warehouse (READ_ONLY); USE warehouse")
            query = "SELECT used_blocks * block_size FROM pragma_database_size()"
            query += " WHERE database_name = 'warehouse'"
            if (size := path.stat().st_size) < db.execute(query).fetchall()[0][0]:
                return None
            if thoroughly or size <= _QUICKLY_SCANNED:
                query = (
                    "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = 'warehouse'"
                )
                for names in db.execute(query).fetchall():
                    db.execute(
                        f"SELECT max(hash(COLUMNS(*))) FROM {'.'.join(map(text.sql_name, names))}"
                    ).fetchall()
            return str(db.execute("SELECT contents FROM _pipeline.format").fetchall()[0][0])
    except duckdb.Error as error:
        return None if is_damage(error) else ""


def published_contents(folder: DataFolder) -> str | None:
    """Give the digest of the pipeline's tables in `warehouse.duckdb`, or None if it is absent or damaged."""
    current = generations.linked(folder)
    if current and current.is_untouched:
        return current.record.contents
    found = _examine(folder.warehouse.resolve()) if folder.warehouse.exists() else None
    return current.record.contents if current and found == "" else found


def _stands_in_for_the_link(folder: DataFolder) -> bool:
    """A client that connects while the link is lost makes an empty database of that name."""
    if folder.warehouse.is_symlink() or not folder.warehouse.exists():
        return False
    with suppress(StepError), connection.connect(folder) as db:
        return not db.execute("FROM duckdb_tables() WHERE schema_name = '_pipeline'").fetchall()
    return False


def repair(folder: DataFolder, thoroughly: bool = False) -> list[str]:
    """Set damaged generations aside, and point a lost link at the last that was published. Say what was done.

    Only files that changed since they were published are looked at, unless `thoroughly`.
    """
    notes = []
    finished = [one for one in generations.listed(folder) if not one.record.is_building and one.path.exists()]
    suspects = {one.folder: one.path for one in finished if thoroughly or not one.is_untouched}
    if folder.warehouse.is_file() and not folder.warehouse.is_symlink():
        suspects[folder.warehouse] = folder.warehouse
    for place, path in suspects.items():
        if _examine(path, thoroughly) is None:
            is_published = path.resolve() == folder.warehouse.resolve()
            name = folder.warehouse.name if is_published else path.relative_to(folder.root).as_posix()
            if is_published and (log := generations.log_of(folder.warehouse)).exists():
                damaged.set_aside(folder, log)
            notes.append(
                f"{name} was damaged. It is set aside as {damaged.set_aside(folder, place)}, and made again. "
                "What analysts saved in it since the last publish may be only there."
            )
    left = [one for one in finished if one.path.exists()]
    if left and _stands_in_for_the_link(folder):
        if (log := generations.log_of(folder.warehouse)).exists():
            damaged.set_aside(folder, log)
        notes.append(
            f"{folder.warehouse.name} was a new database in place of the link. It is set aside as "
            f"{damaged.set_aside(folder, folder.warehouse)}, and the link is restored from generations/."
        )
    if left and not folder.warehouse.exists():
        generations.point_to(folder, max(left, key=lambda one: one.record.published_at), keep_log=True)
        notes = notes or [f"{folder.warehouse.name} was missing, and is restored from generations/."]
    return notes
