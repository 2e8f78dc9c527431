"""Staged archives as a pandas frame, and back.

A frame has no place for a row of units, a device's key or what its times mark. Those travel in its `attrs`,
so that the frame is understood as its file was.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pv_pipeline.base import clock
from pv_pipeline.base.errors import FileError
from pv_pipeline.channels.channel import Channel
from pv_pipeline.ingest.archive.staging import ParsedRows, Timing, local_days, stage_days
from pv_pipeline.ingest.result import ArchiveSettings, ReadResult
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.samples import StagedMatrix
from pv_pipeline.storage.state import Chunk, Header

AS_WRITTEN = "as_written"
"""The key in `attrs` under which each column's `Origin` is kept, as a dict."""

_GAPS = {
    "": (0, 1.1 * clock.LONGEST_STEP),
    "day": (0.5 * clock.DAY, 1.5 * clock.DAY),
    "month": (27 * clock.DAY, 32 * clock.DAY),
}
"""The shortest and longest gap between two rows in a row, by the period that each stands for."""

_MOST_LONG_GAPS = 0.9  # as a share; the file's reader allows as many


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
    chunks: Iterable[tuple[Chunk, list[Channel | None]]],
    headers: Mapping[str, Header],
    lake: Lake,
    zone: str,
    warn: Callable[[str], None],
) -> pd.DataFrame:
    """Join chunks, each given with its channels, in rising order of precedence.

    A channel that is written in two ways, such as in W and in kW, gets a column for each.
    """
    parts: dict[tuple[str, Origin], list[tuple[np.ndarray, np.ndarray]]] = {}
    units = {}
    for chunk, channels in chunks:
        matrix = StagedMatrix(lake.path(chunk.file), chunk.start, chunk.rows)
        values = matrix.read_all(len(channels))
        for column, channel in enumerate(channels):
            if channel:
                key = channel.name, Origin.of(headers[chunk.header], column, chunk)
                parts.setdefault(key, []).append((matrix.times, values[column]))
                units[key] = channel.source_unit
    columns: dict[str, pd.Series] = {}
    for (name, _), own in parts.items():
        free = (name, *(f"{name} ({number})" for number in range(2, len(columns) + 2)))
        times, values = map(np.concatenate, zip(*own, strict=True))
        by_time = pd.Series(values, times).groupby(level=0)
        columns[next(one for one in free if one not in columns)] = by_time.last()
        if (by_time.min() < by_time.max()).any():
            warn(f"{name} has different values for the same time. The last is kept.")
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


def shared_label(frame: pd.DataFrame) -> str | None:
    """Say what a frame's times mark, if its columns' origins agree. New columns share that."""
    labels = {origin.label for origin in origins(frame).values() if not origin.period}
    return labels.pop() if len(labels) == 1 else None


def stage(frame: pd.DataFrame, settings: ArchiveSettings, lake: Lake) -> ReadResult:
    """Stage the columns that have an origin. The settings' `interval_label` overrules theirs."""
    tables: dict[Origin, dict[Any, Origin]] = {}
    for name, origin in origins(frame).items():
        table = origin if origin.on_change else origin.table  # each such column has rows of its own
        tables.setdefault(table, {})[name] = origin
    reading = ReadResult()
    for table, columns in tables.items():
        own = frame.loc[frame.index.notna(), list(columns)]
        own = own.dropna(how="all") if len(tables) > 1 else own  # the other rows are another table's
        if not own.empty:
            rows = ParsedRows(own.index.as_unit("us").asi8, np.arange(1, len(own) + 1), _numbers(own), None)
            timing = Timing(table.label, _checked_step(rows.times, table), table.period)
            _stage_by_era(rows, timing, _header(list(columns.values())), settings, lake, reading)
    return reading


def _numbers(frame: pd.DataFrame) -> np.ndarray:
    """Give the values as (column, row)."""
    rows = []
    for name, column in frame.items():
        try:
            rows.append(column.to_numpy(float, na_value=np.nan))
        except (TypeError, ValueError):
            raise FileError(f"the column {name!r} holds something that is not a number.") from None
    return np.where(np.isinf(rows), np.nan, rows)


def _checked_step(times: np.ndarray, table: Origin) -> int:
    """Give the usual gap between rows. Refuse rows that were resampled, and so mean something else now."""
    gaps = np.diff(np.unique(times))
    if len(gaps) == 0:
        return 0
    step, (shortest, longest) = int(np.median(gaps)), _GAPS[table.period]
    is_too_coarse = np.mean(gaps > longest) > _MOST_LONG_GAPS and not table.on_change
    if is_too_coarse or gaps.min() < shortest:
        read_as = f"a row for each {table.period}" if table.period else "a step of an hour or less"
        raise FileError(
            f"the frame's rows are {clock.duration_text(step)} apart, but it was read with {read_as}. "
            "Analyse it as it was read, and resample the results."
        )
    return step


def _header(columns: list[Origin]) -> Header:
    is_keyed = any(column.device for column in columns)
    return Header(
        names=tuple(column.name for column in columns),
        units=tuple(column.unit for column in columns),
        file_kind=columns[0].file_kind,
        dialect=columns[0].dialect,
        devices=tuple(column.device for column in columns if is_keyed),
        measures=tuple(column.measure for column in columns if is_keyed),
        on_change=columns[0].on_change,
    )


def _stage_by_era(
    rows: ParsedRows,
    timing: Timing,
    header: Header,
    settings: ArchiveSettings,
    lake: Lake,
    reading: ReadResult,
) -> None:
    """Stage the days of each of the site's `changes` with the label that it sets."""
    days = local_days(rows.times, settings.zone)
    era: ArchiveSettings | None = settings
    while era:
        first, end = era.days
        index = np.flatnonzero(
            (days >= (clock.day_number(first) if first else -np.inf))
            & (days < (clock.day_number(end) if end else np.inf))
        )
        label = None if timing.period or header.on_change else era.keys.interval_label
        own = timing._replace(label=label or timing.label)
        if len(index):
            stage_days(rows.take(index), own, lambda of_day: [(header, of_day)], era, lake, reading)
        era = era.later
