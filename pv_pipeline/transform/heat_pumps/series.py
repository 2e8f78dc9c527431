"""A day of `otherm.monitoring_data` or `otherm.weather_data`: each point once, under oTherm's name,
corrected.
"""

import polars as pl

from pv_pipeline.base import clock, text
from pv_pipeline.base.rejects import Rejects
from pv_pipeline.marts.jobs import MonitoringJob, Points
from pv_pipeline.storage import output
from pv_pipeline.storage.lake import Lake
from pv_pipeline.storage.output import Output
from pv_pipeline.tables.heat_pump import MONITORING_DATA, WEATHER_DATA

_KEY = ["id", "measurement", "time"]


def _merged(lake: Lake, points: list[Points], names: dict[str, str], conflicts: Rejects) -> pl.DataFrame:
    frame = pl.concat(
        output.scan(lake, chunk.name).with_columns(pl.col("line") + chunk.first_line, chunk=pl.lit(number))
        for number, chunk in enumerate(points)
    ).collect()
    spelled = {field: names.get(field.lower(), field) for field in frame["field"].unique()}
    frame = frame.with_columns(measurement=pl.col("field").replace_strict(spelled, return_dtype=pl.String))
    order = frame.select(
        pl.arg_sort_by(
            pl.col("id").rank("dense"), pl.col("measurement").rank("dense"), "time", maintain_order=True
        )
    )
    frame = frame[order.to_series()]
    frame = frame.with_columns(
        beaten=pl.all_horizontal(pl.col(c) == pl.col(c).shift(-1) for c in _KEY).fill_null(False)
    )
    if frame["beaten"].any():
        winner = pl.when(~pl.col("beaten")).then(pl.struct("value", "chunk")).backward_fill()
        losers = frame.with_columns(winner=winner).filter(pl.col("value") != pl.col("winner").struct["value"])
        listed = losers.head(conflicts.room)
        for row in listed.iter_rows(named=True):
            reason = (
                f"conflict: {points[row['winner']['chunk']].path} has {row['winner']['value']:.12g} for "
                "the same time, and wins"
            )
            record = f"{row['id']} {row['field']}={row['value']:.12g} at {clock.utc(row['time'])} UTC"
            conflicts.add(
                row["line"], f"field {row['field']}", reason, record, path=points[row["chunk"]].path
            )
        conflicts.count += losers.height - listed.height
    return frame.filter(~pl.col("beaten")).with_columns(pl.col("time").cast(pl.Datetime("us")))


def corrected(lake: Lake, day: str, job: MonitoringJob, conflicts: Rejects) -> pl.DataFrame:
    vocabulary, pumps = job.vocabulary.value, job.pumps.value
    frame = _merged(lake, job.points, vocabulary.names, conflicts)
    biases = pl.DataFrame(
        [
            (pump, name, sensor.bias_abs, sensor.bias_pct)
            for pump in frame["id"].unique()
            if pump in pumps
            for name, sensor in pumps[pump].sensors(day).items()
        ],
        schema={"id": pl.String, "measurement": pl.String, "offset": pl.Float64, "gain_pct": pl.Float64},
        orient="row",
    )
    return frame.join(biases, on=["id", "measurement"], how="left", maintain_order="left").select(
        "time",
        "measurement",
        equipment_uuid="id",
        raw_value="value",
        value=(pl.col("value") - pl.col("offset").fill_null(0)) / (1 + pl.col("gain_pct").fill_null(0) / 100),
        unit=pl.col("measurement").replace_strict(vocabulary.units, default=None, return_dtype=pl.String),
        local_date=pl.lit(day).str.to_date(),
    )


def monitoring(out: Output, job: MonitoringJob) -> None:
    frame = corrected(out.lake, out.day, job, out.rejects)
    if unknown := sorted(set(frame["equipment_uuid"].unique()) - set(job.pumps.value)):
        out.warn(
            f"equipment {text.some(unknown)} is not registered. Its data is kept, "
            "and counts once it has a row in "
            "registry/otherm/equipment.csv."
        )
    _warn_of_conflicts(out)
    out.write(MONITORING_DATA, frame)


def weather(out: Output, points: list[Points]) -> None:
    frame = _merged(out.lake, points, {}, out.rejects)
    _warn_of_conflicts(out)
    out.write(WEATHER_DATA, frame.with_columns(nws_id="id", utc_date=pl.lit(out.day).str.to_date()))


def _warn_of_conflicts(out: Output) -> None:
    if out.rejects.count:
        out.warn(
            "line-protocol points for the same series and time disagree. The last wins; "
            "the conflicts are in quality.rejects."
        )
