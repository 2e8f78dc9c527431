"""What was read, what was refused, and why."""

from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Column, Table, counter, fraction, moment, text
from pv_pipeline.tables.pv import CHANNEL

_PATH = text("path", "Relative to `landing/`; a registry file's starts with `registry/`", required=True)

FILES = Table(
    "quality.files",
    "Every input file, and how reading it went.",
    (
        _PATH,
        text("site_id", "The site of an archive"),
        text("format", "What its content was found to be"),
        text("status", "How it went", True, ("loaded", "partial", "failed", "ignored")),
        counter("records", "Rows, samples, lines or entities used"),
        counter("rejected", "Cells and records refused"),
        text("message", "The cause and the remedy, where there is something to say"),
    ),
    key=("path",),
)

REJECTS = Table(
    "quality.rejects",
    "What was refused or lost a conflict. For a row that broke a contract, `path` is its table.",
    (
        _PATH,
        text("position", "Line, column or place in the file"),
        text("reason", "Why it was refused", required=True),
        text("record", "Its text, up to 2,000 characters"),
    ),
)

CHANNEL_DAILY = Table(
    "quality.channel_daily",
    "Each channel's sample counts by day.",
    (
        SITE_ID,
        CHANNEL,
        LOCAL_DATE,
        counter("samples", "Valid samples"),
        counter("missing", "Cells that were empty, marked missing or not a number"),
        counter("out_of_range", "Samples outside the quantity's physical range"),
        counter("stale", "Valid samples in windows flagged stale"),
        fraction("completeness", "Share of the day's windows that have a value"),
    ),
    key=("site_id", "channel", "local_date"),
    day="local_date",
)

WARNINGS = Table(
    "quality.warnings",
    "The warnings that `run` prints: why a figure is null, and the setting that would mend it.",
    (
        text("message", "The cause and the remedy", required=True),
        Column("first_date", "DATE", "First day affected; null if it is not about days"),
        Column("last_date", "DATE", "Last day affected"),
    ),
    key=("message",),
)

ARCHIVE_ROWS = Table(
    "staged.archive_rows",
    "Private: the rows of an archive, as read.",
    (Column("line", "BIGINT", "Its line in the file", True, minimum=1), moment("time", "Its time")),
)
