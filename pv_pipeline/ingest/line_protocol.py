"""oTherm's time series in line protocol. Plain lines are parsed in bulk, and the others by `line_grammar`."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from pv_pipeline.base import clock, text
from pv_pipeline.config.units import MISSING_NUMBERS
from pv_pipeline.ingest import line_grammar
from pv_pipeline.ingest.result import ReadResult
from pv_pipeline.storage import slices
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.state import Chunk

LONGEST_RECORD = 5 * clock.MINUTE
"""A record lasts until the next, or this long."""

_PLAIN_FIELD = rf'[^ ,=\\"]+={line_grammar.NUMBER}'.replace(r"\d", "[0-9]")
_PLAIN_LINE = rf"^[^ \\#]+ {_PLAIN_FIELD}(?:,{_PLAIN_FIELD})* [0-9]{{1,18}}[0-9]?$"
_STATION = re.compile(r"[A-Z][A-Z0-9]{3}")
_POINTS = {"line": pl.Int64, "series": pl.String, "stamp": pl.Int64, "field": pl.String, "value": pl.Float64}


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


def points(lines: pl.DataFrame, reading: ReadResult) -> pl.DataFrame:
    """One row a field, from a frame of `line` and `text`."""
    parts = pl.col("text").str.split_exact(" ", 2).struct.rename_fields(["series", "field", "stamp"])
    plain = lines.filter(pl.col("text").str.contains(_PLAIN_LINE)).select("line", parts).unnest("text")
    plain = plain.with_columns(pl.col("stamp").cast(pl.Int64, strict=False)).drop_nulls("stamp")
    rows = []
    if plain.height < lines.height:
        for line, source in lines.join(plain, on="line", how="anti").iter_rows():
            if source and not source.startswith("#"):
                try:
                    series, fields, stamp = line_grammar.parse_line(source)
                    rows += [(line, series, stamp, *field) for field in fields]
                except ValueError as error:
                    reading.rejects.add(line, "", str(error), source)
    bulk = (
        plain.with_columns(pl.col("field").str.split(","))
        .explode("field")
        .with_columns(pl.col("field").str.split_exact("=", 1).struct.rename_fields(["key", "value"]))
        .unnest("field")
        .select("line", "series", "stamp", field="key", value=pl.col("value").cast(pl.Float64))
    )
    return (
        pl.concat([bulk, pl.DataFrame(rows, schema=_POINTS, orient="row")]).sort("line", maintain_order=True)
        if rows
        else bulk
    )


def _identify(series: str) -> tuple[str, str]:
    """The stream, and the equipment or station."""
    measurement, tags = line_grammar.parse_series(series)
    if _STATION.fullmatch(measurement) and not tags:  # as oTherm's own poller writes it
        return "weather", measurement
    measurement = measurement.lower().replace("_", "-")
    by_key = {key.lower().replace("_", "-"): value for key, value in tags.items()}
    if measurement in ("monitoring-data", "otherm-data"):
        if equipment := by_key.get("equipment-uuid") or by_key.get("equipment"):
            return "monitoring", equipment.lower()
        raise ValueError("it has no equipment-uuid tag")
    if measurement not in ("weather-data", "weather"):
        raise ValueError(f'its measurement "{measurement}" is not monitoring-data, otherm-data or weather')
    if "site" in by_key:
        return "weather", by_key["site"]
    stations = [key for key in tags if key.isupper()] or list(tags)
    if station := by_key.get("nws-id") or by_key.get("station") or (len(stations) == 1 and stations[0]):
        return "weather", station
    raise ValueError("no one tag names its weather station")


@dataclass(frozen=True)
class LineReader:
    """The `BlockReader` of line protocol."""

    zones: dict[str, str]  # by equipment uuid

    def read_block(self, block: bytes, is_first: bool, lake: Lake) -> ReadResult:
        source = block.decode().removesuffix("\n").split("\n")
        reading = ReadResult(lines=len(source))
        lines = pl.DataFrame({"text": source}).select(
            line=pl.int_range(1, pl.len() + 1), text=pl.col("text").str.strip_chars()
        )
        return self.stage(points(lines, reading), source.__getitem__, reading, lake)

    def stage(
        self, frame: pl.DataFrame, source: Callable[[int], str], reading: ReadResult, lake: Lake
    ) -> ReadResult:
        """Check and store points. `source` gives the text of a line by its index."""
        frame = self._checked(frame, source, reading)
        reading.records = frame["line"].n_unique()
        if words := frame.filter(pl.col("value").is_null())["field"].unique().sort().to_list():
            reading.notes.append(f"fields that hold words are left out: {text.some(words)}")
        value = pl.col("value")
        frame = frame.filter(value.is_finite() & ~value.is_in(MISSING_NUMBERS))
        for (stream, zone), part in frame.partition_by(
            "stream", "zone", as_dict=True, maintain_order=True
        ).items():
            self._stage(
                str(stream), str(zone), part.select("id", "time", "field", "value", "line"), lake, reading
            )
        return reading

    def finish(self, reading: ReadResult, lake: Lake) -> None:
        """Lines stand alone, so nothing is left to decide."""

    def _checked(
        self, frame: pl.DataFrame, source: Callable[[int], str], reading: ReadResult
    ) -> pl.DataFrame:
        known: list[tuple[str | None, ...]] = []
        for series in frame["series"].unique():
            try:
                stream, name = _identify(series)
                known.append(
                    (
                        series,
                        stream,
                        name,
                        self.zones.get(name, "UTC") if stream == "monitoring" else "UTC",
                        None,
                    )
                )
            except ValueError as error:
                known.append((series, None, None, None, str(error)))
        schema = dict.fromkeys(("series", "stream", "id", "zone", "fault"), pl.String)
        stamp, time, latest = pl.col("stamp"), pl.col("time"), clock.latest_believable()
        size = stamp.abs()
        micros = pl.when(size < 10**11).then(stamp * clock.SECOND).when(size < 10**14).then(stamp * 1000)
        too_early = pl.when(time < (clock.day_number(clock.FIRST_DAY) + 1) * clock.DAY).then(
            pl.lit(f"its time is before {clock.FIRST_DAY[:4]}")
        )
        fault = too_early.when(time > latest).then(pl.lit("its time is over a day in the future"))
        frame = (
            frame.join(
                pl.DataFrame(known, schema=schema, orient="row"),
                on="series",
                how="left",
                maintain_order="left",
            )
            .with_columns(time=micros.when(size < 10**17).then(stamp).otherwise(stamp // 1000))
            .with_columns(fault=pl.coalesce("fault", fault))
        )
        if frame["fault"].null_count() == frame.height:
            return frame
        for line, reason, at in (
            frame.drop_nulls("fault")
            .unique("line", maintain_order=True)
            .select("line", "fault", "time")
            .iter_rows()
        ):
            reading.rejects.add(line, "", reason, source(line - 1).strip())
            reading.retry(at - clock.DAY if at > latest else None)
        return frame.filter(pl.col("fault").is_null())

    def _stage(self, stream: str, zone: str, frame: pl.DataFrame, lake: Lake, reading: ReadResult) -> None:
        def day_after(micros: int) -> pl.Expr:
            return (
                (pl.col("time") + micros).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(zone).dt.date()
            )

        frame = frame.with_columns(day=day_after(0))
        if stream == "monitoring":  # a record that lasts past midnight is staged in both days
            carried = frame.with_columns(next=day_after(LONGEST_RECORD - 1)).filter(
                pl.col("next") != pl.col("day")
            )
            _store("carried", carried.drop("day").rename({"next": "day"}), lake, reading)
        _store(stream, frame, lake, reading)


def _store(stream: str, frame: pl.DataFrame, lake: Lake, reading: ReadResult) -> None:
    """Write points to one file, with a chunk for each pump or station and day."""
    if not frame.height:
        return
    group = (pl.col("id").rank("dense").cast(pl.Int64) * 2**32 + pl.col("day").cast(pl.Int64)).alias("group")
    frame = frame.with_columns(group)
    frame = frame if frame["group"].is_sorted() else frame.sort("group", maintain_order=True)
    points = frame.select("time", "field", "value", "line")
    starts = np.flatnonzero(np.diff(frame["group"].to_numpy(), prepend=-1))
    sums = np.add.reduceat(points.hash_rows().to_numpy(), starts)
    file, rows = slices.store(lake, "staged_points", points), np.diff(starts, append=frame.height)
    for (owner, day), start, count, digest in zip(
        frame.select("id", "day")[starts].iter_rows(),
        starts.tolist(),
        rows.tolist(),
        sums.tolist(),
        strict=True,
    ):
        reading.chunks.append(Chunk(stream, str(day), file, start, count, digest, owner=owner))
