"""Staged archives as a pandas frame, and back.

A frame has no place for a row of units, a device's key or what its times mark. Those travel in its `attrs`,
so that the frame is understood as its file was.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pv_pipeline.channels.channel import Channel
from pv_pipeline.ingest.archive.staging import ParsedRows, Timing, stage_days
from pv_pipeline.ingest.result import ArchiveSettings, ReadResult
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.samples import StagedMatrix
from pv_pipeline.storage.state import Chunk, Header

AS_WRITTEN = "as_written"
"""The key in `attrs` under which each column's `Origin` is kept, as a dict."""


class Origin(NamedTuple):
    """How a column was written in its file. The fields are those of `Header` and `Chunk`."""

    name: str
    unit: str | None
    device: str
    measure: str
    file_kind: str
    dialect: str
    on_change: bool
    label: str
    period: str

    @classmethod
    def of(cls, header: Header, column: int, chunk: Chunk) -> "Origin":
        return cls(
            name=header.names[column],
            unit=header.units[column],
            device=header.devices[column] if header.devices else "",
            measure=header.measures[column] if header.measures else "",
            file_kind=header.file_kind,
            dialect=header.dialect,
            on_change=header.on_change,
            label=chunk.label,
            period=chunk.period,
        )

    @property
    def table(self) -> "Origin":
        """What it shares with the other columns of its table."""
        return self._replace(name="", unit=None, device="", measure="")


def to_frame(
    chunks: Iterable[tuple[Chunk, list[Channel | None]]], headers: Mapping[str, Header], lake: Lake, zone: str
) -> pd.DataFrame:
    """Join chunks, each given with its channels, in rising order of precedence.

    A channel that is written in two ways, such as in W and in kW, gets a column for each.
    """
    parts: dict[tuple[str, Origin], list[tuple[np.ndarray, np.ndarray]]] = {}
    units = {}
    for chunk, channels in chunks:
        matrix, values = (
            StagedMatrix(lake.path(chunk.file), chunk.start, chunk.rows),
            np.empty((len(channels), chunk.rows)),
        )
        matrix.read_into(values, range(len(channels)))
        for column, channel in enumerate(channels):
            if channel:
                key = channel.name, Origin.of(headers[chunk.header], column, chunk)
                parts.setdefault(key, []).append((matrix.times, values[column]))
                units[key] = channel.source_unit
    columns: dict[str, pd.Series] = {}
    for (name, _), own in parts.items():
        free = (name, *(f"{name} ({number})" for number in range(2, len(columns) + 2)))
        times, values = map(np.concatenate, zip(*own, strict=True))
        columns[next(one for one in free if one not in columns)] = (
            pd.Series(values, times).groupby(level=0).last()
        )
    frame = pd.DataFrame(columns)
    frame.index = pd.to_datetime(frame.index, unit="us", utc=True).tz_convert(zone).rename("time")
    frame.attrs = {
        "units": dict(zip(columns, units.values(), strict=True)),
        AS_WRITTEN: {name: origin._asdict() for name, (_, origin) in zip(columns, parts, strict=True)},
    }
    return frame


def origins(frame: pd.DataFrame) -> dict[Any, Origin]:
    """Give the origin of each column that `to_frame` made. Its index must still have a time zone."""
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.index.tz is None:
        return {}
    written = frame.attrs.get(AS_WRITTEN, {})
    return {name: Origin(**written[name]) for name in frame.columns if name in written}


def stage(frame: pd.DataFrame, settings: ArchiveSettings, lake: Lake) -> ReadResult:
    """Stage the columns that have an origin. The settings' `interval_label` overrules theirs."""
    tables: dict[Origin, dict[Any, Origin]] = {}
    for name, origin in origins(frame).items():
        tables.setdefault(origin.table._replace(name=name) if origin.on_change else origin.table, {})[
            name
        ] = origin
    reading = ReadResult()
    for table, columns in tables.items():
        own = frame.loc[frame.index.notna(), list(columns)]
        own = own.dropna(how="all") if len(tables) > 1 else own  # the other rows are another table's
        if own.empty:
            continue
        times, values = own.index.as_unit("us").asi8, own.to_numpy(float, na_value=np.nan).T
        gaps = np.diff(np.unique(times))
        timing = Timing(
            settings.keys.interval_label or table.label,
            int(np.median(gaps)) if len(gaps) else 0,
            table.period,
        )
        rows = ParsedRows(
            times, np.arange(1, len(times) + 1), np.where(np.isinf(values), np.nan, values), None
        )
        _stage_table(rows, timing, list(columns.values()), settings, lake, reading)
    return reading


def _stage_table(
    rows: ParsedRows,
    timing: Timing,
    columns: list[Origin],
    settings: ArchiveSettings,
    lake: Lake,
    reading: ReadResult,
) -> None:
    is_keyed = any(column.device for column in columns)
    header = Header(
        names=tuple(column.name for column in columns),
        units=tuple(column.unit for column in columns),
        file_kind=columns[0].file_kind,
        dialect=columns[0].dialect,
        devices=tuple(column.device for column in columns if is_keyed),
        measures=tuple(column.measure for column in columns if is_keyed),
        on_change=columns[0].on_change,
    )
    stage_days(rows, timing, lambda of_day: [(header, of_day)], settings, lake, reading)
