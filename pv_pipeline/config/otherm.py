"""oTherm's tables, from one CSV each, checked row by row."""

import csv
import io
import json
import re
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from pv_pipeline.base import clock, text
from pv_pipeline.base.errors import FileError, nearest
from pv_pipeline.config.outcome import LARGEST_FILE, Outcome
from pv_pipeline.config.settings import check_zone
from pv_pipeline.ingest.parsing import numbers, timestamps
from pv_pipeline.schema import contracts, frames
from pv_pipeline.schema.table import Column, Table

OthermRows = dict[str, list[dict[str, Any]]]
"""The valid rows of each table, by its short name."""

_UUID_SPACE = uuid.UUID("6f1d0c52-6f0b-4d5e-9a57-0b8a3c1e7d24")
_ALIASES = {"msp_colunns": "msp_columns", "air_source_specification": "air_source_spec"}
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
        name = _snake(Path(outcome.path).stem)
        if name not in known:
            outcome.fail(f'oTherm has no table "{name}". {nearest(name, known)}')
        elif files.setdefault(name, outcome) is not outcome:
            outcome.fail(f"{files[name].path} holds this table already. Keep one file a table.")
    rows: OthermRows = {}
    for table in tables:
        rows[table.short_name] = []
        if file := files.get(table.short_name):
            try:
                rows[table.short_name] = _check(table, _parse(table, root / file.path, file), rows, file)
            except (OSError, ValueError, csv.Error) as error:
                file.fail(str(error))
    return rows, outcomes


def _snake(name: str) -> str:
    name = re.sub(r"[\s-]+", "_", name.strip().lower())
    return _ALIASES.get(name, name)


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
            header = [aliases.get(_snake(cell), _snake(cell)) for cell in row]
            if (score := len(set(header) & set(table.names))) > best[0]:
                best = (score, header, lines[index + 1 :], separator)
    if source.strip() and not best[0]:
        raise ValueError(f"no row names its columns, which are {', '.join(table.names)}")
    return best[1:]


def _parse(table: Table, path: Path, outcome: Outcome) -> list[dict[str, Any]]:
    header, lines, separator = _grid(table, path)
    generated = {"uuid", *_DEFAULTS}
    if absent := [
        c.name for c in table.columns if c.required and c.name not in {*header, *generated} and header
    ]:
        raise ValueError(f"it lacks the required column {', '.join(absent)}. Add it.")
    if unknown := [name for name in header if name and name not in table.names]:
        outcome.message = f"columns that oTherm lacks are left out: {text.some(unknown)}"
    parser = _CellParser.of([cells for _, cells in lines], separator)
    rows = []
    for line, cells in lines:
        given = dict(zip(header, cells, strict=False))
        if (
            [_snake(cell) for cell in cells] == header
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
        rows.append(row | {"_line": line})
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
