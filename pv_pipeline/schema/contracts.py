"""The pandera contract of each table, made from its definition."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import pandera.polars as pa
import polars as pl
from pandera.errors import SchemaErrors

from pv_pipeline.schema.table import Column, Table

REASON = "_reason"
Rule = tuple[str, pl.Expr]
"""Why a row is refused, and the expression that is false for such a row."""

_DTYPES: dict[str, Any] = {
    "VARCHAR": pl.String,
    "JSON": pl.String,
    "VARCHAR[]": pl.List(pl.String),
    "DOUBLE": pl.Float64,
    "BIGINT": pl.Int64,
    "INTEGER": pl.Int32,
    "UTINYINT": pl.UInt8,
    "BOOLEAN": pl.Boolean,
    "DATE": pl.Date,
    "TIMESTAMP": pl.Datetime("us"),
}


@cache
def dtypes(table: Table) -> dict[str, Any]:
    return {
        column.name: _DTYPES.get(column.type) or pl.Struct(dict.fromkeys(struct_fields(column), pl.Float64))
        for column in table.columns
    }


def struct_fields(column: Column) -> list[str]:
    return re.findall(r'"(\w+)"', column.type)


def from_rows(table: Table, rows: Iterable[Mapping[str, Any]] | Iterable[Sequence[Any]]) -> pl.DataFrame:
    """A frame from dicts, whose absent keys are null, or from tuples in the table's order."""
    return pl.DataFrame(list(rows), schema=dtypes(table), orient="row")


def conform(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """The table's columns in order and type. NaN, which stands for unknown in numpy, becomes null."""
    return frame.select(_conforming(table))


@cache
def _conforming(table: Table) -> list[pl.Expr]:
    return [
        pl.col(name).cast(dtype).fill_nan(None) if dtype == pl.Float64 else pl.col(name).cast(dtype)
        for name, dtype in dtypes(table).items()
    ]


def _column_rules(column: Column) -> Iterable[Rule]:
    name, value = column.name, pl.col(column.name)
    if column.required:
        yield f"{name} is required", value.is_not_null()
    if column.type == "DOUBLE":
        yield f"{name} is not finite", value.is_finite()
    if column.minimum is not None:
        yield f"{name} is below {column.minimum:g}", value >= column.minimum
    if column.maximum is not None:
        yield f"{name} is above {column.maximum:g}", value <= column.maximum
    if column.choices:
        yield f"{name} is not one of {', '.join(column.choices)}", value.is_in(column.choices)
    if column.max_length:
        yield f"{name} is over {column.max_length} characters", value.str.len_chars() <= column.max_length
    if column.unique:
        yield f"{name} is not unique", value.is_null() | value.is_first_distinct()


@cache
def _rules(table: Table) -> list[Rule]:
    rules = [rule for column in table.columns for rule in _column_rules(column)]
    if len(table.key) > 1:
        # A 64-bit hash of the key is several times faster to compare than the key.
        rules.append(
            (f"its key ({', '.join(table.key)}) repeats", pl.struct(table.key).hash().is_first_distinct())
        )
    elif table.key:
        rules.append((f"{table.key[0]} is not unique", pl.col(table.key[0]).is_first_distinct()))
    return rules


def _schema(table: Table, rules: list[Rule]) -> pa.DataFrameSchema:
    # One check for all the rules: pandera spends 2 ms on each check, for every table of every day.
    keeps_all = pl.all_horizontal(holds.fill_null(True) for _, holds in rules)
    return pa.DataFrameSchema(
        {name: pa.Column(dtype, nullable=True) for name, dtype in dtypes(table).items()},
        checks=[pa.Check(lambda data: data.lazyframe.select(keeps_all), name="row_rules")],
        name=table.name,
    )


@cache
def schema(table: Table) -> pa.DataFrameSchema:
    return _schema(table, _rules(table))


def enforce(
    table: Table, frame: pl.DataFrame, more: Sequence[Rule] = ()
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that keep the contract and any `more` rules, and the others with a `REASON` column."""
    rules = _rules(table) + list(more)
    try:
        if frame.height:
            (_schema(table, rules) if more else schema(table)).validate(frame, lazy=True)
    except SchemaErrors as errors:
        if any(getattr(error.check, "name", None) != "row_rules" for error in errors.schema_errors):
            raise  # a wrong column or type is a fault of the code, not of the data
        reason = pl.coalesce(pl.when(~holds).then(pl.lit(why)) for why, holds in rules)
        marked = frame.with_columns(reason.alias(REASON))
        return marked.filter(pl.col(REASON).is_null()).drop(REASON), marked.drop_nulls(REASON)
    return frame, frame.clear().with_columns(pl.lit("").alias(REASON))
