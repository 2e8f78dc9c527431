"""The columns in which readers and models store what they refuse."""

from pv_pipeline.schema.table import Table, text

PATH = text("path", "Relative to `landing/`; a registry file's starts with `registry/`", required=True)

REJECTS = Table(
    "_pipeline.rejects",
    "Private: refused records, in the lake.",
    (
        PATH,
        text("position", "Line, column or place in the file"),
        text("reason", "Why it was refused", required=True),
        text("record", "Its text, up to 2,000 characters"),
    ),
)
