"""Finds a PVDAQ system's time zone and clock, from its files' `measured_on` less `utc_measured_on`."""

import re
from pathlib import Path

import polars as pl

from pv_pipeline.base import clock

_TIMES = ("measured_on", "utc_measured_on")
_ZONES = tuple(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Anchorage"))
_SEASONS = (r"month=0?1/|_01_\d\d\.", r"month=0?7/|_07_\d\d\.")
_ROWS_READ = 5_000
_FURTHEST_HOURS = 3  # from the sun's time; the two columns may be mere copies

Offsets = dict[int, int]
"""How far local time is ahead of UTC, by instant."""


def settings(landing: Path, paths: list[str], named: str | None, longitude: float | None) -> dict[str, str]:
    """Give `timezone`, and `clock` if the logger keeps standard time in it. `named` is the index's zone."""
    paths = sorted(path for path in paths if path.lower().endswith((".parquet", ".csv")))
    seasons = ([path for path in paths if re.search(season, path)][-1:] for season in _SEASONS)
    seen: Offsets = {}
    for path in {*paths[:1], *paths[-1:], *(path for last in seasons for path in last)}:
        seen |= {at: ahead for at, ahead in _offsets(landing / path).items() if is_near(ahead, longitude)}
    if not seen:
        return {"timezone": named} if named else {}
    if named and _keeps(named, seen):
        return {"timezone": named}
    if len(set(seen.values())) > 1 and (zone := next((one for one in _ZONES if _keeps(one, seen)), None)):
        return {"timezone": zone}
    standard = min(seen.values())
    fixed = f"Etc/GMT{-standard // clock.HOUR:+d}"
    if named and standard_offset(named) == standard:
        return {"timezone": named, "clock": fixed}
    return {"timezone": fixed}


def standard_offset(zone: str) -> int:
    return min(clock.offset_at(clock.day_number(f"2020-{m}-15") * clock.DAY, zone) for m in ("01", "07"))


def is_near(ahead: int, longitude: float | None) -> bool:
    """Tell whether a clock so far ahead of UTC suits a longitude. With none, only UTC itself is doubted."""
    return bool(ahead) if longitude is None else abs(ahead / clock.HOUR - longitude / 15) <= _FURTHEST_HOURS


def _keeps(zone: str, seen: Offsets) -> bool:
    return all(clock.offset_at(at, zone) == ahead for at, ahead in seen.items())


def _offsets(path: Path) -> Offsets:
    """Give the usual offset of a file's first rows. What is wrong with a file is for its reader to say."""
    try:
        with path.open("rb") as file:
            if file.read(4) == b"PAR1":
                import pyarrow.parquet

                batches = pyarrow.parquet.ParquetFile(file).iter_batches(_ROWS_READ, columns=list(_TIMES))
                frame = pl.DataFrame(next(batches))
            else:
                file.seek(0)
                head = file.read(1 << 18).rpartition(b"\n")[0]
                frame = pl.read_csv(head, columns=list(_TIMES), infer_schema=False)
        local, utc = (
            pl.col(name)
            .cast(pl.String)
            .str.head(16)
            .str.replace("T", " ")
            .str.to_datetime("%F %R", strict=False)
            for name in _TIMES
        )
        rows = frame.select(at=utc.dt.epoch("us"), ahead=(local - utc).dt.total_microseconds()).drop_nulls()
    except (OSError, ValueError, StopIteration, pl.exceptions.PolarsError):
        return {}
    rows = rows.filter(pl.col("ahead") % clock.HOUR == 0, pl.col("ahead").abs() <= 12 * clock.HOUR)
    return dict([rows.row(rows.height // 2)]) if rows.height else {}
