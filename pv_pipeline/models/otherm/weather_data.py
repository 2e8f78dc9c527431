"""`otherm.weather_data`."""

import polars as pl

from pv_pipeline.models.model import FILES, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import Column, Table, moment, text

_TIME = moment("time", "When it was measured")

TABLE = Table(
    "otherm.weather_data",
    "Every weather-station reading.",
    (
        text("nws_id", "The station; see `otherm.weather_station`", required=True),
        _TIME,
        text("measurement", "The field's name, such as `temperature_c`", required=True),
        Column("value", "DOUBLE", "The reading [the unit in its name]", True),
        Column("utc_date", "DATE", "The UTC day, and the Dagster partition", True),
    ),
    key=("nws_id", "time", "measurement"),
    day="utc_date",
    owner="nws_id",
)


def build(readings: pl.DataFrame) -> Rows:
    """Keep one station's readings of one UTC day as they are."""
    return readings


MODEL = Model(TABLE, Stage.WEATHER, inputs=(FILES,), build=build)
