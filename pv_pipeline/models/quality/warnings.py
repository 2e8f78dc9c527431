"""`quality.warnings`."""

from datetime import date

from pv_pipeline.models.model import EVERY_TABLE, FILES, SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import Column, Table, text

TABLE = Table(
    "quality.warnings",
    "The warnings that `run` prints: why a figure is null, and the setting that would mend it.",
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
        for message, first, last in sources.warnings()
    ]


MODEL = Model(TABLE, Stage.SOURCES, version=1, inputs=(FILES, SETTINGS, EVERY_TABLE), build=build)
