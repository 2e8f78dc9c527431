"""Publishing that never touches a file an analyst may have open.

`warehouse.duckdb` is a link into `generations/`. A spare generation is brought up to date in private, and the
link is switched. If an analyst has written to the published file, a copy of it takes the spare's place, so
that all they saved comes along.
"""

import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import msgspec
from duckdb import DuckDBPyConnection

from pv_pipeline.base import atomic, digests, text
from pv_pipeline.base.errors import StepError
from pv_pipeline.base.folder import FORMAT_VERSION, DataFolder, refuse_newer
from pv_pipeline.storage.landing import stamp

_FILE = "warehouse.duckdb"
_COPY_ATTEMPTS = 5


class _Record(msgspec.Struct):
    format_version: int = FORMAT_VERSION
    is_building: bool = False
    stamp: tuple[int, ...] = ()  # of the file when it was last known to hold nothing new of an analyst's
    saved: str = ""  # a digest of what analysts had saved in it then
    contents: str = ""  # a digest of the pipeline's tables in it
    published_at: int = 0  # when the link was last pointed at it


def log_of(path: Path) -> Path:
    """Give the path of a database's write-ahead log."""
    return path.with_name(path.name + ".wal")


def _stamp(path: Path) -> tuple[int, ...]:
    return stamp(path)[:2] + stamp(log_of(path))[:2]


@dataclass(frozen=True)
class Generation:
    """One copy of the warehouse, in a folder with a record of its state."""

    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / _FILE

    @property
    def record(self) -> _Record:
        try:
            return msgspec.json.decode((self.folder / "record.json").read_bytes(), type=_Record)
        except (OSError, msgspec.DecodeError):
            return _Record()

    def note(self, record: _Record) -> None:
        atomic.write(self.folder / "record.json", msgspec.json.encode(record), durable=True)

    @property
    def is_untouched(self) -> bool:
        return self.record.stamp == _stamp(self.path)

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def listed(folder: DataFolder) -> list[Generation]:
    """List the generations, the last written first."""
    found = [Generation(path) for path in folder.generations.glob("*") if path.is_dir()]
    return sorted(found, key=lambda generation: -stamp(generation.path)[1])


def _new(folder: DataFolder) -> Generation:
    generation = Generation(folder.generations / secrets.token_hex(4))
    generation.note(_Record(is_building=True))
    return generation


def check_version(folder: DataFolder) -> None:
    for generation in listed(folder):
        refuse_newer(generation.record.format_version, folder.warehouse)
    if folder.warehouse.exists() and not ((current := linked(folder)) and current.is_untouched):
        with suppress(duckdb.Error), duckdb.connect() as db:
            db.execute(f"ATTACH {text.sql_string(folder.warehouse.resolve())} AS warehouse (READ_ONLY)")
            check_stamp(db, folder)


def check_stamp(db: DuckDBPyConnection, folder: DataFolder) -> None:
    with suppress(duckdb.CatalogException, duckdb.BinderException):
        for (version,) in db.execute("SELECT format_version FROM warehouse._pipeline.format").fetchall():
            refuse_newer(version, folder.warehouse)


def linked(folder: DataFolder) -> Generation | None:
    """Give the generation that is published, unless `warehouse.duckdb` is a plain file or leads nowhere."""
    target = folder.warehouse.resolve()
    is_ours = target.parent.parent == folder.generations.resolve() and target.exists()
    return Generation(folder.generations / target.parent.name) if is_ours else None


def snapshot(link: Path, target: Path) -> tuple[int, ...]:
    """Copy a database that someone may be writing to, without a lock. Gives the stamp that was copied."""
    source = link.resolve()
    for _ in range(_COPY_ATTEMPTS):
        # Older DuckDB versions keep the log beside the link, and newer ones beside the file.
        before, log = _stamp(source), log_of(source) if log_of(source).exists() else log_of(link)
        log_of(target).unlink(missing_ok=True)
        shutil.copyfile(source, target)
        with suppress(FileNotFoundError):
            shutil.copyfile(log, log_of(target))
        if _stamp(source)[:2] == before[:2]:  # a log that only grew is still sound
            return before
        time.sleep(0.5)
    raise StepError(
        f"{link} is being written to without pause, so it cannot be copied. Try again when that ends."
    )


def can_be_written(path: Path) -> bool:
    """DuckDB takes a question mark for the start of a URL's query, and then finds no place for its log."""
    return "?" not in str(path.resolve())


def attach_for_writing(db: DuckDBPyConnection, path: Path, name: str, logged: bool) -> None:
    """Unless `logged`, no write-ahead log is kept."""
    recovery = "" if logged else ", RECOVERY_MODE 'no_wal_writes'"
    db.execute(f"ATTACH {text.sql_string(path)} AS {name} (STORAGE_VERSION 'v1.2.0'{recovery})")


def _attach(db: DuckDBPyConnection, path: Path) -> None:
    attach_for_writing(db, path, "warehouse", logged=False)  # a draft that is cut short is thrown away
    db.execute("USE warehouse")


def _detach(db: DuckDBPyConnection) -> None:
    db.execute("USE memory; DETACH DATABASE IF EXISTS warehouse")


def _saved_by_analysts(db: DuckDBPyConnection, built_in: Collection[str]) -> str:
    """Hash everything in the attached warehouse that is not the pipeline's. If there is nothing, give ""."""
    ours = set(built_in)
    with suppress(duckdb.CatalogException):
        ours.update(name for (name,) in db.execute("SELECT name FROM _pipeline.tables").fetchall())
    objects = db.execute("""
        FROM (
            SELECT database_name, schema_name, table_name AS name, sql, true AS is_table FROM duckdb_tables()
            UNION ALL SELECT database_name, schema_name, view_name, sql, false
            FROM duckdb_views() WHERE NOT internal
            UNION ALL SELECT database_name, schema_name, function_name, macro_definition, false
            FROM duckdb_functions() WHERE NOT internal
        )
        SELECT * EXCLUDE database_name
        WHERE database_name = 'warehouse' AND schema_name <> '_pipeline' ORDER BY ALL
    """).fetchall()
    found = []
    for schema, name, definition, is_table in objects:
        if f"{schema}.{name}" not in ours:
            query = f"SELECT sum(hash(_row)) FROM {text.sql_name(schema)}.{text.sql_name(name)} AS _row"
            found.append((schema, name, definition, str(is_table and db.execute(query).fetchall())))
    return digests.of_value(found) if found else ""


@dataclass
class Draft:
    """The next generation, attached to the connection as `warehouse`."""

    generation: Generation
    saved: str = ""
    was_touched: bool = False  # so the pipeline's own tables may have been changed too
    contents: str = ""  # for the caller to set


@contextmanager
def draft(
    folder: DataFolder, db: DuckDBPyConnection, built_in: Collection[str], use_spare: bool
) -> Iterator[Draft]:
    """Attach the next generation.

    What is written within the block is published when it ends well, all at once.

    `built_in` names the pipeline's tables and views. Without `use_spare`, it starts as a copy of what is
    published.
    """
    for generation in listed(folder):
        if generation.record.is_building or not generation.path.exists():
            generation.remove()
    for leftover in folder.root.glob(".*.tmp"):
        leftover.unlink()
    with _elsewhere(folder) as scratch:
        spare = _from_spare(folder, db) if use_spare and not scratch else None
        next_one = spare or _from_published(folder, db, built_in, scratch)
        next_one.was_touched |= not use_spare
        try:
            yield next_one
            db.execute("CHECKPOINT warehouse")
            _detach(db)
            if scratch:
                shutil.copyfile(scratch, next_one.generation.path)
            _switch(folder, next_one)
        except BaseException:
            with suppress(duckdb.Error):
                _detach(db)
            if linked(folder) != next_one.generation:
                next_one.generation.remove()
            raise


@contextmanager
def _elsewhere(folder: DataFolder) -> Iterator[Path | None]:
    """Give a temporary place for the draft, if DuckDB cannot write in the data folder."""
    if can_be_written(folder.root):
        yield None
    else:
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch, _FILE)


def _from_spare(folder: DataFolder, db: DuckDBPyConnection) -> Draft | None:
    current = linked(folder)
    if not (current and current.is_untouched) or log_of(folder.warehouse).exists():
        return None
    for spare in listed(folder):
        if spare != current and spare.is_untouched and spare.record.saved == current.record.saved:
            with suppress(duckdb.Error):  # an analyst who opened it before the last switch still has it
                _attach(db, spare.path)
                spare.note(_Record(is_building=True))
                return Draft(spare, current.record.saved)
    return None


def _from_published(
    folder: DataFolder, db: DuckDBPyConnection, built_in: Collection[str], scratch: Path | None
) -> Draft:
    generation, current = _new(folder), linked(folder)
    if folder.warehouse.exists():
        was_touched = not (current and current.is_untouched) or log_of(folder.warehouse).exists()
        copied = snapshot(folder.warehouse, scratch or generation.path)
        current = current or _keep_plain_file(folder)
        try:
            _attach(db, scratch or generation.path)
            check_stamp(db, folder)
            saved = _saved_by_analysts(db, built_in)
            if current and was_touched:
                current.note(msgspec.structs.replace(current.record, stamp=copied, saved=f"carried {saved}"))
            return Draft(generation, saved, was_touched)
        except duckdb.Error:  # such as a file of a later DuckDB: `tidy` keeps it and says so
            _detach(db)
            generation.remove()
            generation = _new(folder)
            if scratch:
                scratch.unlink()
    _attach(db, scratch or generation.path)
    return Draft(generation)


def _keep_plain_file(folder: DataFolder) -> Generation | None:
    """A restored folder has a file in place of the link. A second name keeps it for whoever has it open."""
    generation = _new(folder)
    try:
        os.link(folder.warehouse.resolve(), generation.path)
    except OSError:
        generation.remove()
        return None
    generation.note(_Record())
    return generation


def _switch(folder: DataFolder, next_one: Draft) -> None:
    generation, previous = next_one.generation, linked(folder)
    atomic.sync(generation.path)
    if not previous or next_one.was_touched:  # there is no spare, and now is the one time that a copy is safe
        spare = _new(folder)
        atomic.copy_durably(generation.path, spare.path)
        spare.note(_Record(stamp=_stamp(spare.path), saved=next_one.saved, contents=next_one.contents))
    generation.note(
        _Record(
            stamp=_stamp(generation.path),
            saved=next_one.saved,
            contents=next_one.contents,
            published_at=time.time_ns(),
        )
    )
    point_to(folder, generation)


def point_to(folder: DataFolder, generation: Generation, keep_log: bool = False) -> None:
    """Make `warehouse.duckdb` a link to a generation, or a copy of it where there are no links."""
    with atomic.aside(folder.root) as link:
        try:
            link.symlink_to(generation.path.relative_to(folder.root))
        except OSError:  # no links here
            shutil.copyfile(generation.path, link)
            atomic.sync(link)
        if not keep_log:
            _retire_log(folder)
        os.replace(link, folder.warehouse)
    atomic.sync(folder.root)


def _retire_log(folder: DataFolder) -> None:
    """A log beside the link belongs to the old file, and would be fatal to the new one."""
    log = log_of(folder.warehouse)
    if log.exists() and folder.warehouse.exists():
        for old in listed(folder):
            if old.path.exists() and old.path.samefile(folder.warehouse):
                os.replace(log, log_of(old.path))
                return
    log.unlink(missing_ok=True)


def tidy(folder: DataFolder, db: DuckDBPyConnection, built_in: Collection[str]) -> list[str]:
    """Remove old generations but for one spare. Gives a warning for each that may hold an analyst's work."""
    current = linked(folder)
    others = [generation for generation in listed(folder) if generation != current]
    # The spare that was written last is the least far behind.
    spares = [
        one for one in others if current and one.is_untouched and one.record.saved == current.record.saved
    ]
    warnings = []
    for old in (generation for generation in others if generation not in spares[:1]):
        is_changed = not old.is_untouched
        try:
            _attach(db, old.path)
            is_changed = is_changed and _saved_by_analysts(db, built_in) not in (
                "",
                old.record.saved.removeprefix("carried "),
            )
            _detach(db)
            if not is_changed:
                old.remove()
        except duckdb.Error:  # it is open, or damaged
            _detach(db)
        if is_changed:
            warnings.append(
                f"{old.path.relative_to(folder.root)} is kept: it was changed after it was replaced, "
                "so it may hold "
                "tables that are not in warehouse.duckdb. Copy out what is needed, then delete its folder."
            )
    return warnings
