"""`registry.source`."""

from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.table import Table, moment, text

TABLE = Table(
    "registry.source",
    "Who sends telemetry.",
    (
        text("sender", "The sender's id", required=True),
        text("name", "The name given with its API key"),
        moment("first_seen", "Earliest `time_processing` of its samples", required=False),
        moment("last_seen", "Latest `time_processing` of its samples", required=False),
    ),
    key=("sender",),
)

SQL = """
WITH seen AS (
    SELECT sender, min(first_seen) AS first_seen, max(last_seen) AS last_seen
    FROM _pipeline.senders
    GROUP BY sender
)

SELECT sender, coalesce(name, sender) AS name, first_seen, last_seen
FROM seen
FULL JOIN _pipeline.key_holders USING (sender)
ORDER BY sender
"""

MODEL = Model(TABLE, Stage.WAREHOUSE, sql=SQL)
