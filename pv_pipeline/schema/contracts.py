"""The pandera schema of each table, and holding rows to it."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import polars as pl

from pv_pipeline.schema import frames
from pv_pipeline.schema.table import Column, Table

if TYPE_CHECKING:
    import pandera.polars as pa

COLUMN, REASON = "_column", "_reason"
_FINITE_RANGE = "is out of range"
_KEYS_WORTH_HASHING = 20_000  # rows


class Rule(NamedTuple):
    """A rule beyond the table's own. `holds` is false for a row that is refused for `reason`."""

    column: str
    reason: str
    holds: pl.Expr


def _has_range(column: Column) -> bool:
    return column.type == "DOUBLE" or column.minimum is not None or column.maximum is not None


def _checks(column: Column, with_range: bool) -> Iterator["pa.Check"]:
    from pandera.polars import Check

    low, high = column.minimum, column.maximum
    if with_range and _has_range(column):
        # One check for both ends, which also keeps infinities out.
        yield Check.in_range(
            -math.inf if low is None else low,
            math.inf if high is None else high,
            include_min=low is not None,
            include_max=high is not None,
            error=_FINITE_RANGE,
        )
    if column.choices:
        yield Check.isin(column.choices, error=f"is not one of {', '.join(column.choices)}")
    if column.max_length:
        yield Check.str_length(max_value=column.max_length, error=f"is over {column.max_length} characters")


@cache
def schema(table: Table, with_key: bool = True, with_values: bool = True) -> "pa.DataFrameSchema":
    """Give a table's schema: each column's type, nullability, range and choices, and the unique key."""
    import pandera.polars as pa  # takes most of a second, which a run with nothing to check is spared

    types = frames.dtypes(table)
    columns = {
        column.name: pa.Column(
            types[column.name],
            list(_checks(column, with_values)),
            nullable=not (with_values and column.required),
            unique=column.unique,
        )
        for column in table.columns
    }
    return pa.DataFrameSchema(columns, unique=list(table.key) if with_key else None, name=table.name)


def enforce(
    table: Table, frame: pl.DataFrame, more: Sequence[Rule] = ()
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Part the rows that keep the table's schema and `more` rules from those that do not.

    The latter get `COLUMN` and `REASON`, for the first rule that they break. Of rows that repeat a key, the
    first is kept. A missing column or a wrong type is a fault of the code, not of the data, and is raised.
    """
    broken = [*_broken_rules(table, frame), *more] if frame.height else []
    if not broken or frame.select(pl.all_horizontal(rule.holds for rule in broken).all()).item():
        return frame, frame.clear()
    marked = frame.with_columns(
        pl.coalesce(pl.when(~rule.holds).then(pl.lit(rule.column)) for rule in broken).alias(COLUMN),
        pl.coalesce(pl.when(~rule.holds).then(pl.lit(rule.reason)) for rule in broken).alias(REASON),
    )
    return marked.filter(pl.col(REASON).is_null()).drop(COLUMN, REASON), marked.drop_nulls(REASON)


def _broken_rules(table: Table, frame: pl.DataFrame) -> list[Rule]:
    from pandera.errors import SchemaErrors

    is_proven = (
        bool(table.key) and frame.height > _KEYS_WORTH_HASHING and _has_distinct_keys(frame, table.key)
    )
    try:
        schema(table, not is_proven, not _has_sound_values(frame, table)).validate(frame, lazy=True)
    except SchemaErrors as errors:
        keys_last = sorted(errors.schema_errors, key=lambda error: error.reason_code.name == "DUPLICATES")
        return [rule for error in keys_last for rule in _explained(table, error)]
    return []


def _has_distinct_keys(frame: pl.DataFrame, key: tuple[str, ...]) -> bool:
    """Prove that keys are distinct in a small part of the time that pandera takes to compare them.

    Most tables are runs of rising times. Where no two runs of the same series overlap, no key repeats.
    Distinct hashes prove it too.
    """
    *series, time = key
    if series and frame[time].dtype.is_temporal() and not frame[time].has_nulls():
        times = frame[time].to_physical().to_numpy()
        is_break = times[1:] <= times[:-1]
        for name in series:
            codes = frame[name].to_physical()
            is_break |= codes[1:].ne_missing(codes[:-1]).to_numpy()
        ends = np.flatnonzero(is_break)
        firsts, lasts = np.append(0, ends + 1), np.append(ends, len(times) - 1)
        runs = frame[series][firsts].with_columns(_first=times[firsts], _last=times[lasts]).sort("_first")
        if not runs.select((pl.col("_first") <= pl.col("_last").shift().over(series)).any()).item():
            return True
    hashes = np.sort(frame.select(key).hash_rows().to_numpy())
    return bool((hashes[1:] != hashes[:-1]).all())


def _has_sound_values(frame: pl.DataFrame, table: Table) -> bool:
    """A column's count of nulls and its extremes prove what pandera takes a millisecond or more to check."""
    if any(one.required and one.name in frame and frame[one.name].has_nulls() for one in table.columns):
        return False
    for column in filter(_has_range, table.columns):
        values = frame.get_column(column.name, default=None)
        if values is None or not values.dtype.is_numeric():
            return False
        low, high = cast(tuple[float | None, float], (values.min(), values.nan_max()))
        if low is not None and not (
            math.isfinite(high - low)
            and (column.minimum is None or low >= column.minimum)
            and (column.maximum is None or high <= column.maximum)
        ):
            return False
    return True


def _explained(table: Table, error: Any) -> Iterator[Rule]:
    """Say in words why pandera failed the rows that it did."""
    kind, name = error.reason_code.name, error.schema.name
    if kind == "DUPLICATES":
        names = ", ".join(table.key)
        reason = f"its key ({names}) repeats" if len(table.key) > 1 else f"{names} is not unique"
        yield Rule(table.key[-1], reason, pl.struct(table.key).is_first_distinct())
    elif kind == "SERIES_CONTAINS_DUPLICATES":
        yield Rule(name, f"{name} is not unique", pl.col(name).is_null() | pl.col(name).is_first_distinct())
    elif kind == "SERIES_CONTAINS_NULLS":
        yield Rule(name, f"{name} is required", pl.lit(error.check_output.to_series()))
    elif kind != "DATAFRAME_CHECK":
        raise error
    elif error.check.error != _FINITE_RANGE:
        yield Rule(name, f"{name} {error.check.error}", pl.lit(error.check_output.to_series()))
    else:
        column, value = table.columns[table.names.index(name)], pl.col(name)
        yield Rule(name, f"{name} is not finite", value.is_finite())
        if column.minimum is not None:
            yield Rule(name, f"{name} is below {column.minimum:g}", value >= column.minimum)
        if column.maximum is not None:
            yield Rule(name, f"{name} is above {column.maximum:g}", value <= column.maximum)
