"""A day of `tel_inverter` or `tel_mppt`: every sample once, in order of device and time."""

import json
from collections.abc import Iterator

import polars as pl

from pv_pipeline.ingest.telemetry import frames
from pv_pipeline.ingest.telemetry.rules import VALUE_COLUMNS
from pv_pipeline.storage import output
from pv_pipeline.storage.output import Output
from pv_pipeline.tables.telemetry import DEVICES, SENDERS
from pv_pipeline.transform.rollup.jobs import TelemetryJob

_ROWS_HELD = 200_000
_KEY = ["device", "time_event"]
_MEASURED = [*VALUE_COLUMNS, "status_code", "bus_connect"]


def build(out: Output, job: TelemetryJob) -> None:
    tables = DEVICES[job.kind]
    scan = pl.concat(
        output.scan(out.lake, staged.name).filter(pl.col("path").is_in(staged.paths)) for staged in job.staged
    )

    def parts() -> Iterator[pl.DataFrame]:
        sizes = scan.group_by("device").len().sort("device").collect(engine="streaming")
        groups = sizes.group_by(pl.col("len").cum_sum() // _ROWS_HELD, maintain_order=True).agg("device")
        for devices in groups["device"]:
            frame = scan.filter(
                pl.col("device").is_between(pl.lit(devices[0]), pl.lit(devices[-1]))
            ).collect()
            frame = frames.completed(_once(_in_order(frame), out), tables)
            yield frame.with_columns(local_date=pl.lit(out.day).str.to_date())

    out.write(tables.flat, parts())
    # From all copies: a sender whose samples another also sent was still heard from.
    received = pl.col("time_processing")
    senders = (
        scan.drop_nulls("sender").group_by("sender").agg(first_seen=received.min(), last_seen=received.max())
    )
    out.write(
        SENDERS, senders.sort("sender").with_columns(local_date=pl.lit(out.day).str.to_date()).collect()
    )


def _in_order(frame: pl.DataFrame) -> pl.DataFrame:
    ranks = frame.select(pl.col("device").rank("dense"), "time_event", pl.col("path").rank("dense"))
    order = ranks.select(pl.arg_sort_by(ranks.columns, maintain_order=True)).to_series()
    return frame if order.is_sorted() else frame[order]


def _once(frame: pl.DataFrame, out: Output) -> pl.DataFrame:
    """Of several copies, each part comes from the last that has it."""
    as_next = pl.all_horizontal(pl.col(name) == pl.col(name).shift(-1) for name in _KEY).fill_null(False)
    frame = frame.with_columns(copied=as_next | as_next.shift(1, fill_value=False))
    if not frame["copied"].any():
        return frame

    def marker(name: str) -> str:
        part = name.partition("_")[0].rstrip("1234")
        return f"{part}1_volts" if part in ("pv", "load", "grid") else name

    copies = frame.filter("copied")
    merged = copies.group_by(_KEY, maintain_order=True).agg(
        pl.exclude(_MEASURED).last(),
        *(pl.col(n).filter(pl.col(marker(n)).is_not_null()).last() for n in _MEASURED),
    )
    differs = pl.any_horizontal(
        pl.col(marker(n)).is_not_null() & pl.col(n).ne_missing(pl.col(f"{n}_right")) for n in _MEASURED
    )
    losers = copies.join(merged, on=_KEY, maintain_order="left").filter(differs)
    listed = losers.head(out.rejects.room).with_columns(pl.col("time_event").cast(pl.Datetime("us")))
    for row in listed.iter_rows(named=True):
        out.rejects.add(
            row["line"],
            f"{row['device']} at {row['time_event']} UTC",
            f"conflict: {row['path_right']} has other values for the same device and time, and wins",
            json.dumps({name: row[name] for name in _MEASURED if row[name] is not None}),
            path=row["path"],
        )
    out.rejects.count += losers.height - listed.height
    if losers.height:
        out.warn(
            "telemetry samples for the same device and time disagree. The last wins; "
            "the conflicts are in quality.rejects."
        )
    return pl.concat([frame.filter(~pl.col("copied")), merged.select(frame.columns)]).sort(_KEY)
