"""Points of line protocol become readings: each once, under oTherm's name, and corrected for bias.

These work on many days at once. The column `part` numbers a pump's or a station's day.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from pv_pipeline.base import clock
from pv_pipeline.base.rejects import DayLog, Reject
from pv_pipeline.config.heat_pumps import Sensor, with_units

_KEY = ["part", "code", "time"]


def merged(
    points: pl.DataFrame, paths: Sequence[str], names: Mapping[str, str], logs: Sequence[DayLog]
) -> pl.DataFrame:
    """Sort points by part, `measurement` and time, and keep the last of those for the same time.

    A point's `chunk` is its file's place in `paths`. `names` gives oTherm's name for a field in lower case.
    """
    spelled = {field: names.get(field.lower(), field) for field in points["field"].unique()}
    measurements = pl.Series(sorted(set(spelled.values())), dtype=pl.String)
    codes = {name: code for code, name in enumerate(measurements)}
    code = pl.col("field").replace_strict(
        {field: codes[name] for field, name in spelled.items()}, return_dtype=pl.UInt32
    )
    frame = points.with_columns(code=code).sort(_KEY, maintain_order=True)
    frame = frame.with_columns(
        measurement=measurements.gather(frame["code"]),
        beaten=pl.all_horizontal(pl.col(c) == pl.col(c).shift(-1) for c in _KEY).fill_null(False),
    )
    if not frame["beaten"].any():
        return frame

    def conflict(row: dict[str, Any]) -> Reject:
        winner = row["winner"]
        reason = f"conflict: {paths[winner['chunk']]} has {winner['value']:.12g} for the same time, and wins"
        record = f"{row['id']} {row['field']}={row['value']:.12g} at {clock.utc(row['time'])} UTC"
        return Reject(paths[row["chunk"]], row["line"], f"field {row['field']}", reason, record)

    winner = pl.when(~pl.col("beaten")).then(pl.struct("value", "chunk")).backward_fill()
    losers = frame.with_columns(winner=winner).filter(pl.col("value") != pl.col("winner").struct["value"])
    for (part,), own in losers.partition_by("part", as_dict=True).items():
        logs[part].rejects.add_many(own.height, map(conflict, own.iter_rows(named=True)))
        logs[part].warn(
            "line-protocol points for the same series and time disagree. The last wins; "
            "the conflicts are in quality.rejects."
        )
    return frame.filter(~pl.col("beaten"))


def corrected(
    frame: pl.DataFrame, sensors: Sequence[Mapping[str, Sensor]], units: Mapping[str, str]
) -> pl.DataFrame:
    """Take each sensor's bias out of `merged` readings, and add their unit. `sensors` has each part's."""
    run = frame.select((pl.col("part").cast(pl.Int64) * 2**32 + pl.col("code")).rle_id()).to_series()
    firsts = frame.filter(run.is_first_distinct()).select("part", "measurement").iter_rows()
    own_units = [with_units(units, own) for own in sensors]
    runs = pl.DataFrame(
        [
            (*(sensors[part][name][:2] if name in sensors[part] else (0, 0)), own_units[part].get(name))
            for part, name in firsts
        ],
        schema={"offset": pl.Float64, "gain_pct": pl.Float64, "unit": pl.String},
        orient="row",
    )
    return frame.hstack(runs[run]).with_columns(
        raw_value="value", value=(pl.col("value") - pl.col("offset")) / (1 + pl.col("gain_pct") / 100)
    )
