"""oTherm's tables, from one CSV each, checked row by row."""

import csv
import io
import json
import re
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from pv_pipeline.base import clock, text
from pv_pipeline.base.errors import FileError, nearest
from pv_pipeline.parsing import numbers, timestamps
from pv_pipeline.registry.outcome import LARGEST_FILE, Outcome
from pv_pipeline.schema import contracts, frames
from pv_pipeline.schema.table import Column, Table
from pv_pipeline.settings.sites_toml import check_zone

OthermRows = dict[str, list[dict[str, Any]]]
"""The valid rows of each table, by its short name."""

_UUID_SPACE = uuid.UUID("6f1d0c52-6f0b-4d5e-9a57-0b8a3c1e7d24")
_ALIASES = {"msp_colunns": "msp_columns", "weather_station_nws_id": "weather_station"}
_SPEC_ALIASES = dict.fromkeys(("spec", "source_spec", "source_specification"), "name")
_DEFAULTS = {"meas_bias_abs": 0.0, "meas_bias_pct": 0.0}
_BOOLEANS = dict.fromkeys(("true", "t", "yes", "y", "1", "wahr", "vrai"), True)
_BOOLEANS |= dict.fromkeys(("false", "f", "no", "n", "0", "falsch", "faux"), False)


def load(root: Path, paths: Iterable[str], tables: Sequence[Table]) -> tuple[OthermRows, list[Outcome]]:
    """Read the files at `paths` as `tables`, each of which follows those that it refers to."""
    known = [table.short_name for table in tables]
    files: dict[str, Outcome] = {}
    outcomes = [Outcome(path, "otherm_table") for path in paths]
    for outcome in outcomes:
        name = _among(Path(outcome.path).stem, known)
        if name not in known:
            outcome.fail(f'oTherm has no table "{name}". {nearest(name, known)}')
        elif files.setdefault(name, outcome) is not outcome:
            outcome.fail(f"{files[name].path} holds this table already. Keep one file a table.")
    rows: OthermRows = {}
    numbered: dict[str, dict[str, str]] = {}  # each table's names, by the database's own `id` or `uuid`
    shared: list[dict[str, Any]] = []
    for table in tables:
        name = table.short_name
        rows[name] = []
        if file := files.get(name):
            try:
                parsed = _by_name(table, _parse(table, root / file.path, file), rows, numbered)
                first = table.columns[0].name
                numbered[name] = {
                    key: row[first] for row in parsed for key in (row.pop("_id"), row.get("uuid")) if key
                }
                if name == "measurement_specification":
                    parsed, shared = _split_by_system(parsed)
                rows[name] = _check(table, parsed, rows, file)
            except (OSError, ValueError, csv.Error) as error:
                file.fail(str(error))
        if name == "monitoring_system_specification" and shared:
            rows[name] += _check(table, shared, rows, replace(files["measurement_specification"]))
    return rows, outcomes


def _by_name(
    table: Table, parsed: list[dict[str, Any]], loaded: OthermRows, numbered: dict[str, dict[str, str]]
) -> list[dict[str, Any]]:
    """In a dump of oTherm's database, a foreign key holds its target's number or uuid."""
    for column in table.columns:
        if column.refers_to:
            target, key = column.refers_to.split(".")
            names = numbered.get(target, {}) | {row[key]: row[key] for row in loaded[target]}
            for row in parsed:
                row[column.name] = names.get(row[column.name], row[column.name])
    return parsed


def _split_by_system(parsed: list[dict[str, Any]]) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Keep a specification once, and give a link for each further system in its cell or its repeats."""
    kept: dict[str, dict[str, Any]] = {}
    links = []
    for row in parsed:
        systems = [one.strip() for one in (row["monitoring_system"] or "").split(";") if one.strip()]
        same = str(row | {"monitoring_system": None, "_line": None})
        if same not in kept:
            kept[same] = row | {"monitoring_system": systems.pop(0) if systems else None}
        links += [
            {"monitoring_system": one, "measurement_spec": row["name"], "_line": row["_line"]}
            for one in systems
        ]
    return list(kept.values()), links


def _among(name: str, known: Sequence[str]) -> str:
    """Give the table or column that a name means. It may end in `spec` for `specification`, or in `_id`."""
    name = re.sub(r"[\s-]+", "_", name.strip().lower())
    name = _ALIASES.get(name, name)
    bare = name.removesuffix("_id")
    forms = (
        name,
        bare,
        _ALIASES.get(bare),
        f"{bare}ification",
        bare.removesuffix("ification"),
        "equipment_type" if bare == "type" else "",
    )
    return next((form for form in forms if form and form in known), name)


def _grid(table: Table, path: Path) -> tuple[list[str], list[tuple[int, list[str]]], str]:
    """The header, which is the early row that names most columns; the rows below it; the separator."""
    if path.stat().st_size > LARGEST_FILE:
        raise ValueError(f"it is over {LARGEST_FILE >> 20} MB")
    source = text.decode(path.read_bytes())
    aliases = _SPEC_ALIASES if table.columns[0].refers_to == "source_specification.name" else {}
    best: tuple[int, list[str], list[tuple[int, list[str]]], str] = (0, [], [], ",")
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(source, newline=""), delimiter=separator, skipinitialspace=True)
        lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
        for index, (_, row) in enumerate(lines[:20]):
            header = [aliases.get(name, name) for name in (_among(cell, table.names) for cell in row)]
            if (score := len(set(header) & set(table.names))) > best[0]:
                best = (score, header, lines[index + 1 :], separator)
    if source.strip() and not best[0]:
        raise ValueError(f"no row names its columns, which are {', '.join(table.names)}")
    return best[1:]


def _parse(table: Table, path: Path, outcome: Outcome) -> list[dict[str, Any]]:
    header, lines, separator = _grid(table, path)
    if "name" in table.names and "name" not in header:  # a model is known by its id
        header = ["name" if one == "id" else one for one in header]
    generated = {"uuid", *_DEFAULTS}
    if absent := [
        c.name for c in table.columns if c.required and c.name not in {*header, *generated} and header
    ]:
        raise ValueError(f"it lacks the required column {', '.join(absent)}. Add it.")
    if unknown := [name for name in header if name not in ("", "id", *table.names)]:
        outcome.message = f"columns that oTherm lacks are left out: {text.some(unknown)}"
    parser = _CellParser.of([cells for _, cells in lines], separator)
    rows = []
    for line, cells in lines:
        given = dict(zip(header, cells, strict=False))
        if (
            [_among(cell, table.names) for cell in cells] == header
            or cells[0].startswith("#")
            or numbers.TOTALS.fullmatch(cells[0])
        ):
            continue
        try:
            if any(cells[len(header) :]):
                raise ValueError(f'it has more cells than the header. Quote text that holds a "{separator}".')
            row = {c.name: parser.value(c, given.get(c.name, "")) for c in table.columns}
        except ValueError as error:
            outcome.rejects.add(line, "", str(error), separator.join(cells))
            continue
        if "uuid" in row and not row["uuid"]:
            # Derived, so that it stays the same with nothing to store; marked version 4, as oTherm's are.
            derived = uuid.uuid5(_UUID_SPACE, f"{table.name}/{row[table.key[0]]}")
            row["uuid"] = str(uuid.UUID(bytes=derived.bytes, version=4))
        rows.append(row | {"_line": line, "_id": given.get("id", "")})
    return rows


@dataclass(frozen=True)
class _CellParser:
    decimal: str
    date_orders: list[str]  # those that the file leaves possible

    @classmethod
    def of(cls, rows: list[list[str]], separator: str) -> "_CellParser":
        cells = [cell for row in rows for cell in row]
        try:
            quoted = "\n".join(f'"{cell}"' for cell in cells if numbers.is_number(cell))
            decimal = numbers.decimal_mark([quoted.encode()], separator, None)
        except FileError:
            raise ValueError(
                "its decimal mark cannot be told. Save it without thousands separators."
            ) from None
        dates = pl.Series([cell for cell in cells if timestamps.needs_order(cell)], dtype=pl.String)
        unread = {order: timestamps.parse(dates, order)["wall"].null_count() for order in ("dmy", "mdy")}
        return cls(decimal, [order for order, count in unread.items() if count == min(unread.values())])

    def real(self, cell: str) -> float:
        if (value := numbers.parse(pl.Series([cell]), self.decimal, [])[0][0]) is None:
            raise ValueError
        return float(value)

    def whole(self, cell: str) -> int:
        if not ((number := self.real(cell)).is_integer() and abs(number) < 2**63):
            raise ValueError
        return int(number)

    def day(self, cell: str) -> date:
        (wall,) = {timestamps.parse(pl.Series([cell]), order)["wall"][0] for order in self.date_orders}
        if wall is None:
            raise ValueError
        return clock.utc(wall).date()

    def value(self, column: Column, cell: str) -> Any:
        if not cell or (column.type != "VARCHAR" and numbers.is_missing(cell)):
            return _DEFAULTS.get(column.name)
        readers: dict[str, tuple[str, Callable[[str], Any]]] = {
            "DOUBLE": ("a number", self.real),
            "BIGINT": ("a whole number", self.whole),
            "BOOLEAN": ("TRUE or FALSE", lambda word: _BOOLEANS[word.lower()]),
            "DATE": ("a date that can be told; write it as 2020-01-31", self.day),
            "uuid": ("a uuid", lambda digits: str(uuid.UUID(digits))),
            "timezone": ("a time zone such as America/New_York", check_zone),
        }
        wanted, read = readers.get(column.name) or readers.get(column.type) or ("", str)
        try:
            return read(cell)
        except (ValueError, KeyError, OverflowError):
            raise ValueError(f'{column.name} "{cell}" is not {wanted}') from None


def _check(
    table: Table, rows: list[dict[str, Any]], loaded: OthermRows, outcome: Outcome
) -> list[dict[str, Any]]:
    references = []
    for column in table.columns:
        if column.refers_to:
            target, key = column.refers_to.split(".")
            names = pl.Series([row[key] for row in loaded[target]], dtype=pl.String).implode()
            references.append(
                contracts.Rule(
                    column.name,
                    f"{column.name} is not the {key} of a valid row of {target}.csv",
                    pl.col(column.name).is_in(names),
                )
            )
    frame = pl.DataFrame(rows, schema=frames.dtypes(table) | {"_line": pl.Int64})
    valid, refused = contracts.enforce(table, frame, references)
    for row in refused.iter_rows(named=True):
        line, name = row.pop("_line"), row.pop(contracts.COLUMN)
        cause = row.pop(contracts.REASON).removeprefix(f"{name} ")
        shown = name if row[name] is None else f'{name} "{row[name]}"'
        outcome.rejects.add(line, f"column {name}", f"{shown} {cause}", json.dumps(row, default=str))
    outcome.records = valid.height
    return valid.drop("_line").to_dicts()
