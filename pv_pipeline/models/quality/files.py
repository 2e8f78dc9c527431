"""`quality.files`."""

from pv_pipeline.models.model import FILES, SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.rejects import PATH
from pv_pipeline.schema.table import Table, counter, text

TABLE = Table(
    "quality.files",
    "Every input file, and how reading it went.",
    (
        PATH,
        text("site_id", "The site of an archive"),
        text("format", "What its content was found to be"),
        text("status", "How it went", True, ("loaded", "partial", "failed", "ignored")),
        counter("records", "Rows, samples, lines or entities used"),
        counter("rejected", "Cells and records refused"),
        text("message", "The cause and the remedy, where there is something to say"),
        text("dialect", "The vendor's export that it was recognised as"),
    ),
    key=("path",),
)


def build(sources: Sources) -> Rows:
    """List the landed files and the files of settings."""
    fields = ("site_id", "format", "status", "records", "rejected")
    return [
        {"path": path, "message": file.message or None, "dialect": file.dialect or None}
        | {name: getattr(file, name) for name in fields}
        for path, file in sources.files.items()
    ]


MODEL = Model(TABLE, Stage.SOURCES, inputs=(FILES, SETTINGS), build=build)
