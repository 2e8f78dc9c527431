"""Accepted samples as a frame, and the watts that follow from them."""

import math

import numpy as np
import polars as pl

from pv_pipeline.ingest.telemetry.rules import Samples
from pv_pipeline.ingest.telemetry.samples import VALUE_COLUMNS
from pv_pipeline.schema.telemetry import PARTS, elements_of

_RUN = {
    "count": pl.Int64,
    "kind": pl.String,
    "device": pl.String,
    "path": pl.String,
    "line": pl.Int64,
    "sender": pl.String,
    "time_processing": pl.Int64,
}


def as_given(samples: Samples) -> pl.DataFrame:
    """Return a row for each accepted sample, with its origin, its status and the values that were sent."""
    runs = pl.DataFrame(samples.runs, schema=_RUN, orient="row")
    values = np.frombuffer(samples.values).reshape(-1, len(VALUE_COLUMNS))
    status = pl.col("status")
    is_code = ~status.is_in(["true", "false"])
    return (
        runs[np.repeat(np.arange(runs.height), runs["count"].to_numpy())]
        .with_columns(
            *(pl.Series(name, values[:, n].copy(), nan_to_null=True) for n, name in enumerate(VALUE_COLUMNS)),
            time_event=pl.Series(samples.times, dtype=pl.Int64),
            offset=pl.Series(samples.offsets, dtype=pl.Int32),
            status=pl.Series(samples.statuses, dtype=pl.String),
        )
        .with_columns(
            status_code=pl.when(is_code).then(status),
            bus_connect=pl.when(is_code).then(status.str.contains("[13579BDF]$")).otherwise(status == "true"),
        )
        .drop("count", "status")
    )


def completed(frame: pl.DataFrame, kind: str) -> pl.DataFrame:
    """Add the columns of the flat table that are computed, such as watts."""

    def product(element: str) -> pl.Expr:
        return pl.col(f"{element}_volts") * pl.col(f"{element}_amps")

    def total(part: str) -> pl.Expr:
        columns = [f"{element}_watts" for element in elements_of(part)]
        combined = pl.mean_horizontal(columns) if part == "grid" else pl.sum_horizontal(columns)
        return pl.when(pl.col(columns[0]).is_not_null()).then(combined).alias(f"{part}_watts")

    watts = {
        f"{element}_watts": product(element)
        for element in (*elements_of("pv"), *elements_of("load"), "battery")
    }
    if "grid" in PARTS[kind]:
        # With several phases the volts are line to line.
        phases = pl.when(pl.col("grid2_volts").is_not_null()).then(math.sqrt(3)).otherwise(1.0)
        watts |= {f"{e}_watts": product(e) * pl.col(f"{e}_pf") * phases for e in elements_of("grid")}
    zones = {
        m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in frame["offset"].unique()
    }
    whole = frame.with_columns(
        pl.col("device").alias(f"{kind}_id"),
        pl.col("time_event", "time_processing").cast(pl.Datetime("us")),
        time_zone=pl.col("offset").replace_strict(zones, return_dtype=pl.String),
        **watts,
    ).with_columns(total(part) for part in PARTS[kind])
    # A null in a list came as infinity, so that no product or total that needs it has a finite value.
    numbers = (whole[name] for name, dtype in whole.schema.items() if dtype == pl.Float64)
    return whole.with_columns(
        pl.when(pl.col(one.name).is_finite()).then(one.name)
        for one in numbers
        if not math.isfinite(one.sum())
    )
