"""Recognises tables with a row for each day or each month."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pv_pipeline.base import clock
from pv_pipeline.base.errors import FileError
from pv_pipeline.parsing import timestamps

TOO_COARSE = "which is too coarse. Export it with a step of an hour or less, or by the day or the month."
_SHORTEST_DAY = 12 * clock.HOUR  # between two rows that each stand for a day
_SHORTEST_MONTH = 28  # days
_CONSECUTIVE = 1 / 3  # of the rows must be a day apart; fewer may be weeks, or a meter read now and then


def find(sample: list[str], more: Callable[[], list[str]], date_order: str) -> str:
    """Give "day", "month" or "". `sample` holds the first rows' times, and `more` gives a block of them."""
    sample = [cell for cell in sample if timestamps.form_of(cell)]
    are_dates = bool(sample) and all(timestamps.form_of(cell) == "date" for cell in sample)
    if are_dates and all(map(timestamps.is_month, sample)):
        return "month"
    if not are_dates and not _are_days_apart(_walls(sample, date_order)):
        return ""
    walls = _walls(more(), date_order)
    if not _are_days_apart(walls) or (len(walls) < 2 and not are_dates):
        return ""
    gaps = np.round(np.diff(walls) / clock.DAY)
    if np.count_nonzero(gaps == 1) >= _CONSECUTIVE * len(gaps):
        return "day"
    # With an offset, a month's first midnight may be written as the evening before.
    days = ((walls + clock.DAY // 2) // clock.DAY).astype("datetime64[D]")
    near_first = (days + 1) - (days + 1).astype("datetime64[M]") <= np.timedelta64(1, "D")
    if gaps.min() >= _SHORTEST_MONTH and gaps.min() <= _SHORTEST_MONTH + 3 and near_first.all():
        return "month"
    raise FileError(f"its rows are {clock.duration_text(np.median(gaps) * clock.DAY)} apart, {TOO_COARSE}")


def label(sample: list[str], date_order: str, are_dates: bool, given: str) -> str:
    """Say where in its period a counter was read: at its "start", at its "end", or at the "next" one's start.

    A date alone, or a time in the afternoon, closes its day. `given` is the file's `interval_label`.
    """
    if are_dates:
        return "end"
    first = timestamps.parse(pl.Series(sample), date_order).drop_nulls("wall").head(1)
    is_late = any(wall % clock.DAY >= clock.DAY // 2 and offset is None for wall, offset in first.rows())
    return "end" if is_late else "next" if given == "end" else "start"


def _walls(cells: list[str], date_order: str) -> np.ndarray:
    written = pl.Series(cells, dtype=pl.String).unique()
    return np.unique(timestamps.parse(written, date_order)["wall"].drop_nulls().to_numpy())


def _are_days_apart(walls: np.ndarray) -> bool:
    return bool((np.diff(walls) >= _SHORTEST_DAY).all())


def noon(period: str, zone: str, ends_at_midnight: bool) -> pl.Expr:
    """Give the noon of each row's day, or of its month's first day, from its `wall` time and its `offset`.

    A time of 00:00 names its date in whatever zone. Another time with an offset is first made local.
    """
    wall = pl.col("wall").cast(pl.Datetime("us"))
    local = (pl.col("wall") - pl.col("offset")).cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(zone)
    is_as_written = pl.col("offset").is_null() | (pl.col("wall") % clock.DAY == 0)
    time = pl.when(is_as_written).then(wall).otherwise(local.dt.replace_time_zone(None))
    time = time - pl.duration(microseconds=int(ends_at_midnight))
    start = time.dt.truncate("1d" if period == "day" else "1mo")
    return (start + pl.duration(hours=12)).dt.replace_time_zone(zone, non_existent="null").cast(pl.Int64)
