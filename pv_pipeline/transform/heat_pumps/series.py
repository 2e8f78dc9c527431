"""Points of line protocol become readings: each once, under oTherm's name, and corrected for bias.

These work on many days at once. The column `part` numbers a pump's or a station's day.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from pv_pipeline.base import clock
from pv_pipeline.base.notices import Notice
from pv_pipeline.base.rejects import DayLog, Reject
from pv_pipeline.registry.heat_pumps import Sensor, with_units

_KEY = ["run", "time"]


def merged(
    points: pl.DataFrame, chunks: Sequence[tuple[str, str]], names: Mapping[str, str], logs: Sequence[DayLog]
) -> pl.DataFrame:
    """Sort points by part, `measurement` and time, and keep the last of those for the same time.

    A point's `chunk` is a place in `chunks`, which has paths and owners. `names` gives oTherm's name for a
    field in lower case.
    """
    fields = points["field"].unique()
    spelled = [names.get(field.lower(), field) for field in fields]
    measurements, codes = np.unique(np.array(spelled, object), return_inverse=True)
    code_of = np.zeros(fields.to_physical().to_numpy().max(initial=0) + 1, np.uint32)
    code_of[fields.to_physical().to_numpy()] = codes
    code = code_of[points["field"].to_physical().to_numpy()]
    run = points["part"].to_numpy().astype(np.int64) * len(measurements) + code
    order = np.argsort(run.astype(np.min_scalar_type(run.max(initial=0))), kind="stable")
    labels = pl.Series(measurements.tolist(), dtype=pl.Categorical())
    frame = points.with_columns(run=run, measurement=labels.gather(code))[order]
    if ((np.diff(frame["time"].to_numpy()) > 0) | (np.diff(run[order]) > 0)).all():
        return frame
    frame = frame.sort(*_KEY, "chunk", "line", maintain_order=True).with_columns(
        beaten=pl.all_horizontal(pl.col(c) == pl.col(c).shift(-1) for c in _KEY).fill_null(False)
    )

    def conflict(row: dict[str, Any]) -> Reject:
        winner, (path, owner) = row["winner"], chunks[row["chunk"]]
        reason = (
            f"conflict: {chunks[winner['chunk']][0]} has {winner['value']:.12g} for the same time, and wins"
        )
        record = f"{owner} {row['field']}={row['value']:.12g} at {clock.utc(row['time'])} UTC"
        return Reject(path, row["line"], f"field {row['field']}", reason, record)

    winner = pl.when(~pl.col("beaten")).then(pl.struct("value", "chunk")).backward_fill()
    losers = frame.with_columns(winner=winner).filter(pl.col("value") != pl.col("winner").struct["value"])
    for (part,), own in losers.partition_by("part", as_dict=True).items():
        logs[part].rejects.add_many(own.height, map(conflict, own.iter_rows(named=True)))
        logs[part].warn(Notice.of("conflicting_points"))
    return frame.filter(~pl.col("beaten"))


def corrected(
    frame: pl.DataFrame, sensors: Sequence[Mapping[str, Sensor]], units: Mapping[str, str]
) -> pl.DataFrame:
    """Take each sensor's bias out of `merged` readings, and add their unit. `sensors` has each part's."""
    is_first = np.diff(frame["run"].to_numpy(), prepend=-1) != 0
    firsts = frame.select("part", "measurement")[np.flatnonzero(is_first)].iter_rows()
    own_units = [with_units(units, own) for own in sensors]
    runs = pl.DataFrame(
        [
            (*(sensors[part][name][:2] if name in sensors[part] else (0, 0)), own_units[part].get(name))
            for part, name in firsts
        ],
        schema={"offset": pl.Float64, "gain_pct": pl.Float64, "unit": pl.Categorical()},
        orient="row",
    )
    return frame.hstack(runs[np.cumsum(is_first, dtype=np.uint32) - 1]).with_columns(
        raw_value="value", value=(pl.col("value") - pl.col("offset")) / (1 + pl.col("gain_pct") / 100)
    )
