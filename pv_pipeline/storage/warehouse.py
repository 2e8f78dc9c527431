"""Bringing the attached warehouse in line with the lake, one table and day at a time."""

import glob
import itertools
from typing import NamedTuple

import polars as pl
from duckdb import DuckDBPyConnection

from pv_pipeline.base.folder import FORMAT_VERSION
from pv_pipeline.base.text import sql_name, sql_string
from pv_pipeline.schema.table import Column, Table
from pv_pipeline.storage.lake import Lake
from pv_pipeline.tables import catalogue, telemetry
from pv_pipeline.tables.telemetry import DeviceTables

_ROWS_AT_ONCE = 20_000_000
_GROUPS_VACUUMED = 8
_QUICKLY_RELOADED = 5_000_000  # rows


class Part(NamedTuple):
    """A table's rows for one day, or all of them."""

    files: list[str]
    rows: int


Manifest = dict[str, dict[str, Part]]
"""By table, then day."""

_NESTED = {tables.nested: tables for tables in telemetry.DEVICES.values()}


def update(db: DuckDBPyConnection, lake: Lake, manifest: Manifest, distrust: bool, reload: bool) -> None:
    """`distrust`: someone else has written to this file. `reload`: load every table anew."""
    db.execute("BEGIN")
    try:
        _create_tables(db, distrust, reload)
    except BaseException:
        db.execute("ROLLBACK")
        raise
    db.execute("COMMIT")
    published: dict[str, dict[str, list[str]]] = {}
    for name, day, files in db.execute("SELECT name, day, files FROM _pipeline.parts").fetchall():
        published.setdefault(name, {})[day] = files
    # After a bulk insert, DuckDB would write every row again to even out its row groups.
    db.execute("SET max_vacuum_tasks = 0")
    for table in catalogue.TABLES:
        wanted, held = manifest.get(table.name, {}), published.get(table.name, {})
        if outdated := [
            day for day, files in held.items() if day not in wanted or wanted[day].files != files
        ]:
            if table.day:
                db.execute(f"SET max_vacuum_tasks = {_GROUPS_VACUUMED}")
            days = ", ".join(f"DATE {sql_string(day)}" for day in outdated)
            db.execute(f"DELETE FROM {table.name}" + (f" WHERE {table.day} IN ({days})" if table.day else ""))
        _insert(
            db, lake, table, [part for day, part in sorted(wanted.items()) if held.get(day) != part.files]
        )
    rows = [(name, day, *part) for name, days in manifest.items() for day, part in days.items()]
    parts = pl.DataFrame(
        rows,
        schema={"name": pl.String, "day": pl.String, "files": pl.List(pl.String), "rows": pl.Int64},
        orient="row",
    )
    replace(db, "_pipeline.parts", parts)


def forget(db: DuckDBPyConnection, table: Table) -> None:
    """Have a table without days loaded anew at the next update."""
    db.execute("DELETE FROM _pipeline.parts WHERE name = ?", [table.name])
    db.execute("INSERT INTO _pipeline.parts VALUES (?, '', [], 0)", [table.name])


def replace(db: DuckDBPyConnection, name: str, frame: pl.DataFrame) -> None:
    db.execute(f"DELETE FROM {name}")
    append(db, name, frame)


def append(db: DuckDBPyConnection, name: str, frame: pl.DataFrame) -> None:
    if frame.height:
        db.from_arrow(frame.to_arrow()).insert_into(name)


def _create_tables(db: DuckDBPyConnection, distrust: bool, reload: bool) -> None:
    for schema in dict.fromkeys(table.schema for table in catalogue.TABLES):
        db.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}")
    db.execute(
        "CREATE TABLE IF NOT EXISTS _pipeline.parts (name VARCHAR, day VARCHAR, files VARCHAR[], rows BIGINT)"
    )
    db.execute(f"CREATE OR REPLACE TABLE _pipeline.format AS SELECT {FORMAT_VERSION} AS format_version")
    columns = dict(
        db.execute("""
            SELECT schema_name || '.' || table_name, list(column_name ORDER BY column_index)
            FROM duckdb_columns() WHERE database_name = 'warehouse' GROUP BY ALL
        """).fetchall()
    )
    for table in catalogue.TABLES:
        if reload or columns.get(table.name) != table.names or (distrust and not _is_as_published(db, table)):
            definition = ", ".join(
                f"{sql_name(c.name)} {c.type}{_compression(table, c)}" for c in table.columns
            )
            db.execute(f"CREATE OR REPLACE TABLE {table.name} ({definition}); {_comments('TABLE', table)}")
            db.execute(f"DELETE FROM _pipeline.parts WHERE name = {sql_string(table.name)}")
    for tables in telemetry.DEVICES.values():
        if reload or distrust or columns.get(tables.flat.name) != tables.flat.names:
            view = (
                f"CREATE OR REPLACE VIEW {tables.flat.name} AS SELECT {_flattening(tables)} FROM "
                f"{tables.nested.name}"
            )
            db.execute(f"{view}; {_comments('VIEW', tables.flat)}")


def _compression(table: Table, column: Column) -> str:
    """The names in a large table repeat. Saying so saves DuckDB from trying every method on them."""
    return (
        " USING COMPRESSION dictionary"
        if table.day and column.type == "VARCHAR" and column.name in table.key
        else ""
    )


def _is_as_published(db: DuckDBPyConnection, table: Table) -> bool:
    """A small table is simply reloaded. A large one is trusted if it has as many rows as it was given."""
    given, held = db.execute(
        f"SELECT sum(rows), (SELECT count(*) FROM {table.name}) FROM _pipeline.parts WHERE name = ?",
        [table.name],
    ).fetchall()[0]
    return bool(held == given and held > _QUICKLY_RELOADED)


def _comments(kind: str, table: Table) -> str:
    columns = (
        f"COMMENT ON COLUMN {table.name}.{sql_name(c.name)} IS {sql_string(c.doc)}" for c in table.columns
    )
    return "; ".join((f"COMMENT ON {kind} {table.name} IS {sql_string(table.doc)}", *columns))


def parquet(paths: list[str]) -> str:
    """A table function over files, whatever their folders are called."""
    return (
        f"read_parquet([{', '.join(sql_string(glob.escape(path)) for path in paths)}], "
        "hive_partitioning = false)"
    )


def _insert(db: DuckDBPyConnection, lake: Lake, table: Table, parts: list[Part]) -> None:
    columns = _nesting(_NESTED[table]) if table in _NESTED else ", ".join(map(sql_name, table.names))
    batches = (rows // _ROWS_AT_ONCE for rows in itertools.accumulate(part.rows for part in parts))
    for _, batch in itertools.groupby(zip(batches, parts, strict=True), key=lambda pair: pair[0]):
        paths = [str(lake.path(name)) for _, part in batch for name in part.files]
        db.execute(f"INSERT INTO {table.name} SELECT {columns} FROM {parquet(paths)}")


def _nesting(tables: DeviceTables) -> str:
    def struct(prefix: str, part: str) -> str:
        return "{" + ", ".join(f"{field}: {prefix}_{field}" for field in telemetry.fields_of(part)) + "}"

    def listed(part: str) -> str:
        elements = telemetry.elements_of(part)
        longest_first = (
            f"WHEN {elements[size - 1]}_volts IS NOT NULL THEN "
            f"[{', '.join(struct(e, part) for e in elements[:size])}]"
            for size in range(len(elements), 0, -1)
        )
        return f"CASE {' '.join(longest_first)} END"

    built = {part: listed(part) for part in tables.parts} | {
        "battery": (
            "CASE WHEN coalesce(battery_volts, battery_amps) IS NOT NULL THEN "
            f"{struct('battery', 'battery')} END"
        ),
        "status": "CASE WHEN bus_connect IS NOT NULL THEN {bus_connect: bus_connect, code: status_code} END",
    }
    return ", ".join(built.get(name, name) for name in tables.nested.names)


def _flattening(tables: DeviceTables) -> str:
    paths = {"bus_connect": "status.bus_connect", "status_code": "status.code"}
    paths |= {f"battery_{field}": f"battery.{field}" for field in telemetry.fields_of("battery")}
    for part in tables.parts:
        for number, element in enumerate(telemetry.elements_of(part), 1):
            paths |= {
                f"{element}_{field}": f"{sql_name(part)}[{number}].{field}"
                for field in telemetry.fields_of(part)
            }
    return ", ".join(f"{paths.get(name, name)} AS {name}" for name in tables.flat.names)
