"""`quality.warnings`."""

from datetime import date

from pv_pipeline.models.model import EVERY_TABLE, FILES, SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import Column, Table, text

TABLE = Table(
    "quality.warnings",
    "Why a figure is null or was mended, and what to do. `run` prints all but those on absent sensors.",
    (
        text("message", "The cause and the remedy", required=True),
        Column("first_date", "DATE", "First day affected; null if it is not about days"),
        Column("last_date", "DATE", "Last day affected"),
    ),
    key=("message",),
)


def build(sources: Sources) -> Rows:
    """List each warning once, with the days to which it applies."""
    return [
        {
            "message": message,
            "first_date": first and date.fromisoformat(first),
            "last_date": last and date.fromisoformat(last),
        }
        for message, first, last in (*sources.warnings(), *sources.absences())
    ]


MODEL = Model(TABLE, Stage.SOURCES, version=1, inputs=(FILES, SETTINGS, EVERY_TABLE), build=build)
