"""`quality.warnings`."""

from datetime import date

from pv_pipeline.models.model import EVERY_TABLE, FILES, SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import Column, Table, text

TABLE = Table(
    "quality.warnings",
    "Why a figure is null or was mended, and what to do. `run` prints all but what a day merely lacks.",
    (
        text("message", "The cause and the remedy", required=True),
        Column("first_date", "DATE", "First day of a period; null if it is not about days"),
        Column("last_date", "DATE", "Its last day. Two weeks without the warning end a period"),
    ),
    key=("message", "first_date"),
)


def build(sources: Sources) -> Rows:
    """List each warning once for each of its periods."""
    return [
        {
            "message": message,
            "first_date": first and date.fromisoformat(first),
            "last_date": last and date.fromisoformat(last),
        }
        for message, periods in (*sources.warnings(), *sources.lacks())
        for first, last in periods or [(None, None)]
    ]


MODEL = Model(TABLE, Stage.SOURCES, inputs=(FILES, SETTINGS, EVERY_TABLE), build=build)
