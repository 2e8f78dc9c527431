"""`otherm.monitoring_data`."""

import polars as pl

from pv_pipeline.models.model import FILES, SETTINGS, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import Column, Table, categorical, moment, text

EQUIPMENT = text("equipment_uuid", "The heat pump; see `otherm.equipment`", required=True)
_TIME = moment("time", "When it was measured")

TABLE = Table(
    "otherm.monitoring_data",
    "Every heat-pump reading, corrected for bias.",
    (
        categorical(EQUIPMENT),
        _TIME,
        categorical(text("measurement", "oTherm's name for it", required=True)),
        Column("value", "DOUBLE", "The corrected reading [`unit`]", True),
        Column("raw_value", "DOUBLE", "The reading as sent [`unit`]", True),
        categorical(text("unit", "That of its specification or its type, else oTherm's usual one")),
        Column("local_date", "DATE", "The site's day; the UTC day for unregistered equipment", True),
    ),
    key=("equipment_uuid", "time", "measurement"),
    day="local_date",
    owner="equipment_uuid",
)


def build(readings: pl.DataFrame) -> Rows:
    """Keep one pump's corrected readings of one day as they are."""
    return readings


MODEL = Model(TABLE, Stage.MONITORING, inputs=(FILES, SETTINGS), build=build)
