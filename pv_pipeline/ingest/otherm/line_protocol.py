"""oTherm's time series in line protocol. Plain lines are parsed in bulk, and the others by `line_grammar`."""

import re
from dataclasses import dataclass

import polars as pl

from pv_pipeline.ingest.otherm import line_grammar, points
from pv_pipeline.ingest.otherm.points import Points
from pv_pipeline.ingest.result import ReadResult
from pv_pipeline.storage.lake import Lake

_NUMBER = line_grammar.NUMBER.replace(r"\d", "[0-9]")
_KEY = r'[^\s,=\\"]+'
_LINES = {"line": pl.Int64, "series": pl.String, "stamp": pl.Int64}
_FIELDS = pl.Schema({"line": pl.Int64(), "field": pl.Categorical(), "value": pl.Float64()})
_MOST_FORMS, _MOST_KEYS = 4, 200  # that are read as tables


def looks_like(head: bytes) -> bool:
    lines = [
        line
        for line in head[:65_536].splitlines()[:200]
        if line.strip() and not line.lstrip().startswith(b"#")
    ]
    found = sum(
        bool(re.match(rb"\s*(?:[\w-]+,(?:[^ ,=\\]|\\.)+=(?:[^ \\]|\\.)+|[A-Z]{4}) +[^ ,=]+=", line))
        for line in lines
    )
    return found > 0 and 4 * found >= len(lines)


def _plain(fields: str) -> pl.Expr:
    return pl.col("text").str.contains(rf"^[^ \\#]+ {fields} [0-9]{{1,19}}$")


def _split(lines: pl.DataFrame) -> pl.DataFrame:
    parts = pl.col("text").str.split_exact(" ", 2).struct.rename_fields(["series", "fields", "stamp"])
    frame = lines.select("line", parts).unnest("text")
    return frame.with_columns(pl.col("stamp").cast(pl.Int64, strict=False)).drop_nulls("stamp")


def _alike(lines: pl.DataFrame, keys: list[str]) -> Points:
    """Lines with the same keys in the same order are a table, and are read fastest as one."""
    plain = _split(lines.filter(_plain(",".join(f"{pl.escape_regex(key)}={_NUMBER}" for key in keys))))
    if not plain.height:
        return Points(pl.DataFrame(schema=_LINES), pl.DataFrame(schema=_FIELDS))
    table = pl.read_csv(
        plain["fields"].str.join("\n").cast(pl.Binary).item().replace(b"=", b","),
        has_header=False,
        schema={str(n): pl.Float64 if n % 2 else pl.String for n in range(2 * len(keys))},
        columns=list(range(1, 2 * len(keys), 2)),
    )
    fields = (
        plain.select("line", field=pl.lit(key, pl.Categorical()), value=values)
        for key, values in zip(keys, table, strict=True)
    )
    return Points(plain.drop("fields"), pl.concat(fields))


def _unlike(lines: pl.DataFrame) -> Points:
    plain = _split(lines.filter(_plain(f"{_KEY}={_NUMBER}(?:,{_KEY}={_NUMBER})*")))
    pairs = plain.select("line", pl.col("fields").str.split(",")).explode("fields")
    pair = pl.col("fields").str.split_exact("=", 1).struct.rename_fields(["field", "value"])
    return Points(plain.drop("fields"), pairs.with_columns(pair).unnest("fields").cast(_FIELDS))


def _by_grammar(lines: pl.DataFrame, reading: ReadResult) -> Points:
    parsed, fields = [], []
    for line, source in lines.iter_rows():
        try:
            series, own, stamp = line_grammar.parse_line(source)
            parsed.append((line, series, stamp))
            fields += [(line, *field) for field in own]
        except ValueError as error:
            reading.rejects.add(line, "", str(error), source)
    return Points(pl.DataFrame(parsed, _LINES, orient="row"), pl.DataFrame(fields, _FIELDS, orient="row"))


def parse(lines: pl.DataFrame, reading: ReadResult) -> Points:
    """Read a frame of `line` and `text`, each line in the quickest way that it allows."""
    lines, parts = lines.filter(pl.col("text") != "", ~pl.col("text").str.starts_with("#")), []

    def take(found: Points) -> pl.DataFrame:
        parts.append(found)
        is_all = found.lines.height == lines.height
        return (
            lines.clear() if is_all else lines.join(found.lines, on="line", how="anti", maintain_order="left")
        )

    for _ in range(_MOST_FORMS):
        keys = (
            re.findall(f"({_KEY})=", lines["text"][lines.height // 2].partition(" ")[2])
            if lines.height
            else []
        )
        if 0 < len(keys) <= _MOST_KEYS:
            lines = take(_alike(lines, keys))
    lines = take(_unlike(lines))
    parts.append(_by_grammar(lines, reading))
    return Points(*(pl.concat(frames) for frames in zip(*parts, strict=True)))


@dataclass(frozen=True)
class LineReader:
    """The `BlockReader` of line protocol."""

    zones: dict[str, str]  # by equipment uuid

    def read_block(self, block: bytes, is_first: bool, lake: Lake) -> ReadResult:
        source = (
            pl.Series("text", [block.removesuffix(b"\n")])
            .cast(pl.String)
            .str.split("\n")[0]
            .str.strip_chars()
        )
        reading = ReadResult(lines=len(source))
        lines = pl.DataFrame({"line": pl.int_range(1, len(source) + 1, eager=True), "text": source})
        points.stage(parse(lines, reading), source, self.zones, lake, reading)
        return reading

    def finish(self, reading: ReadResult, lake: Lake) -> None:
        """Lines stand alone, so nothing is left to decide."""
