"""A running oTherm's JSON, and that as a table. Both become the points of line protocol."""

import csv
import io
import json
import re
from dataclasses import dataclass
from typing import Any

import msgspec
import polars as pl

from pv_pipeline.base import nesting, text
from pv_pipeline.base.errors import FileError
from pv_pipeline.ingest.archive.layout import Layout
from pv_pipeline.ingest.archive.rows import trimmed
from pv_pipeline.ingest.files.member import Member
from pv_pipeline.ingest.otherm import points
from pv_pipeline.ingest.result import ReadResult
from pv_pipeline.parsing import numbers, timestamps
from pv_pipeline.registry.heat_pumps import USUAL_UNITS, column_name
from pv_pipeline.storage.lake import Lake

LARGEST_JSON = 256 << 20

_LISTS = {"heat_pump_metrics": ("uuid", "equipment"), "weather_data": ("nws_id", "site")}
"""By the key of its records: the key of their owner, and what a record calls that."""

_SERIES = {"equipment": "otherm-data,equipment=", "site": "weather,site="}
_NOT_READINGS = re.compile(r"|time([._ ]\(?\d+\)?|_elapsed)?|name|id|uuid|date|unnamed: \d+|column \d+")
_EQUIPMENT = re.compile(rb'"equipment"\s*:\s*"[0-9a-fA-F-]{36}"')
_CHARACTERS_SEEN = 16_384


def is_json_export(head: bytes) -> bool:
    head = head[:_CHARACTERS_SEEN]
    has_own_fields = _EQUIPMENT.search(head) and any(f'"{name}"'.encode() in head for name in USUAL_UNITS)
    is_weather = b'"nws_id"' in head and b'"weather_data"' in head
    return is_weather or b'"heat_pump_metrics"' in head or bool(has_own_fields)


def of_json(member: Member, zones: dict[str, str]) -> tuple["TableReader", Member]:
    """Give the `BlockReader` of the API's JSON, and its records as a table for that to read."""
    table = _as_csv(member)
    names = list(map(column_name, table.partition(b"\n")[0].decode().split(",")))
    return TableReader(zones, names), Member(
        member.name, lambda: io.BytesIO(table), (*member.wrappers, "json")
    )


def of_table(layout: Layout, zones: dict[str, str]) -> "TableReader":
    names = list(map(column_name, layout.names))
    names = names if "equipment" in names else ["equipment" if one == "uuid" else one for one in names]
    if not _SERIES.keys() & set(names):
        raise FileError(
            "it is a heat pump's, but does not say which. Add a column `equipment` with its uuid."
        )
    for column in (*(cell for time in layout.times for cell in time.cells), layout.line_column):
        if column is not None:
            names[column] = ""
    written = layout.separator, layout.decimal, layout.date_order or "ymd", layout.header_lines
    return TableReader(zones, names, tuple(layout.times[0].cells), *written, layout.name_row)


def _as_csv(member: Member) -> bytes:
    if (content := member.read(LARGEST_JSON)) is None:
        raise FileError(f"it is over the limit of {LARGEST_JSON >> 20} MB. Export shorter periods, or CSV.")
    if nesting.too_deep(content):
        raise FileError(nesting.TOO_DEEP)
    try:
        try:
            document = msgspec.json.decode(content)
        except msgspec.DecodeError:  # Python's own writer allows NaN
            document = json.loads(content)
    except ValueError as error:
        raise FileError(f"it is not valid JSON ({error}). Export it again.") from None
    records = _records(document)
    names = list(dict.fromkeys(["time", "equipment", *(name for one in records for name in one)]))
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(re.sub(r'[\s,;"]', "_", name) for name in names)
    writer.writerows([_cell(one.get(name)) for name in names] for one in records)
    return out.getvalue().encode()


def _cell(value: Any) -> Any:
    return " ".join(value.split()) if isinstance(value, str) else value


def _records(document: Any) -> list[dict[str, Any]]:
    if isinstance(document, dict):
        document = document.get("results", [document])  # a page of the API, or one piece of equipment
    records = []
    for entry in document if isinstance(document, list) else ():
        if not isinstance(entry, dict) or not _LISTS.keys() & entry.keys():
            records.append(entry if isinstance(entry, dict) else {"time": entry})
            continue
        for key, (id_key, owner) in _LISTS.items():
            own = entry.get(key) if isinstance(entry.get(key), list) else []
            named = {owner: entry[id_key]} if entry.get(id_key) else {}
            records += [(one if isinstance(one, dict) else {"time": one}) | named for one in own or ()]
    return records


@dataclass(frozen=True)
class TableReader:
    """A row for each time and pump or station. oTherm keeps UTC, so a time with no offset is that."""

    zones: dict[str, str]  # by equipment uuid
    names: list[str]
    time: tuple[int, ...] = (0,)  # the columns that make it up
    separator: str = ","
    decimal: str = "."
    date_order: str = "ymd"
    header_lines: int = 1
    name_row: list[str] | None = None  # as written

    def read_block(self, block: bytes, is_first: bool, lake: Lake) -> ReadResult:
        source = block.decode().removesuffix("\n").split("\n")
        reading = ReadResult(lines=len(source))
        rows = self._rows(source, self.header_lines if is_first else 0, reading)
        series = pl.coalesce(
            pl.lit(start) + pl.col(owner).str.replace_all(r"([ ,=\\])", r"\${1}")
            for owner, start in _SERIES.items()
            if owner in rows.columns
        )
        times = timestamps.parse(rows["time"].fill_null(""), self.date_order)
        rows = rows.with_columns(_series=series, _stamp=times["wall"] - times["offset"].fill_null(0))
        for column, reason in (("_stamp", "its time cannot be read"), ("_series", "it names no equipment")):
            for line in rows.filter(pl.col(column).is_null())["_line"]:
                reading.rejects.add(line, "", reason, source[line - 1])
            rows = rows.drop_nulls(column)
        keys = rows.select(line="_line", series="_series", stamp="_stamp")
        fields = [
            name for name in rows.columns[1:-2] if name not in _SERIES and not _NOT_READINGS.fullmatch(name)
        ]
        parts = [
            keys.select("line", field=pl.lit(name, pl.Categorical()), value=self._values(rows, name, reading))
            for name in fields
        ]
        if parts and rows.height:
            found = points.Points(keys, pl.concat(parts).drop_nulls("value"))
            points.stage(found, source, self.zones, lake, reading)
        return reading

    def finish(self, reading: ReadResult, lake: Lake) -> None:
        """Rows stand alone, so nothing is left to decide."""

    def _rows(self, source: list[str], skipped: int, reading: ReadResult) -> pl.DataFrame:
        """Give `_line`, and each column's text. Of columns with one name, the first counts."""
        kept = []
        for line, row in enumerate(source[skipped:], skipped + 1):
            cells = (
                next(csv.reader([row], delimiter=self.separator)) if '"' in row else row.split(self.separator)
            )
            if not any(
                map(str.isdigit, "".join(cells[c] for c in self.time if c < len(cells)))
            ) and USUAL_UNITS.keys() & set(map(column_name, cells)):
                if self.name_row and trimmed([cell.strip() for cell in cells]) != self.name_row:
                    raise FileError("its columns change midway. Land each export as a file of its own.")
            elif len(cells) >= (count := len(self.names)) and not "".join(cells[count:]).strip():
                kept.append((line, " ".join(cells[column] for column in self.time), *cells[:count]))
            elif row.strip():
                reading.rejects.add(
                    line,
                    "",
                    f"it has {text.count(len(cells), 'cell')}, and the header {len(self.names)}",
                    row,
                )
        names = ["time", *self.names]
        lines, *columns = zip(*kept, strict=True) if kept else [()] * (len(names) + 1)
        cells_of = {name: pl.Series(columns[names.index(name)], dtype=pl.String) for name in names}
        return pl.DataFrame(
            {"_line": pl.Series(lines, dtype=pl.Int64)}
            | {
                name: own.str.strip_chars().replace("", None)
                for name, own in cells_of.items()
                if name[:1] != "_"
            }
        )

    def _values(self, rows: pl.DataFrame, name: str, reading: ReadResult) -> pl.Series:
        cells = rows[name].replace(["True", "true", "False", "false"], ["1", "1", "0", "0"])
        values, bad = numbers.parse(cells, self.decimal, [])
        if len(bad) and values.null_count() == len(values) and name not in USUAL_UNITS:
            reading.notes.append(f"fields that hold words are left out: {name}")
        else:
            for row in bad:
                reading.rejects.add(rows["_line"][row], f"column {name}", "it is not a number", cells[row])
        return values
