"""`quality.warnings`."""

from datetime import date
from typing import Any

from pv_pipeline import messages
from pv_pipeline.base.notices import SEVERITIES, Notice
from pv_pipeline.models.model import EVERY_TABLE, FILES, SETTINGS, Model, Stage
from pv_pipeline.models.sources import Sources
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import Column, Table, text

TABLE = Table(
    "quality.warnings",
    "Why a figure is null or was mended, and what to do. `run` prints those of severity `warning`.",
    (
        text("message", "The cause and the remedy", required=True),
        Column("first_date", "DATE", "First day of a period; null if it is not about days"),
        Column("last_date", "DATE", "Its last day. Two weeks without the warning end a period"),
        text("code", "What was found, as a name to filter by", required=True),
        text("severity", "`warning`, or `info` if it only explains a null", True, SEVERITIES),
        text("site_id", "The site that it is about, if any"),
        text("subject", "The channel, device, file or setting that it is about, if any"),
    ),
    key=("message", "first_date"),
)


def build(sources: Sources) -> Rows:
    return rows_of(sources.notices())


def rows_of(notices: list[Notice]) -> list[dict[str, Any]]:
    """Give a row for each notice. Two that read the same share one."""
    rows = [
        {
            "message": messages.sentence(notice),
            "first_date": date.fromisoformat(notice.first_date) if notice.first_date else None,
            "last_date": date.fromisoformat(notice.last_date) if notice.last_date else None,
            "code": notice.code,
            "severity": notice.severity,
            "site_id": notice.site_id or None,
            "subject": notice.subject or None,
        }
        for notice in notices
    ]
    return list({(row["message"], row["first_date"]): row for row in rows}.values())


MODEL = Model(TABLE, Stage.SOURCES, inputs=(FILES, SETTINGS, EVERY_TABLE), build=build)
