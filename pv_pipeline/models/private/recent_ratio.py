"""`_pipeline.recent_ratio`."""

from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, number

TABLE = Table(
    "_pipeline.recent_ratio",
    "Private: how a site has lately done when it was healthy.",
    (SITE_ID, LOCAL_DATE, number("ratio", "Measured over expected energy [fraction]")),
    key=("site_id", "local_date"),
)

SQL = """
-- Measured over expected energy outside outages, on a day and the 30 before it; else the last such ratio.
-- It prices an outage that has no healthy peer.
WITH windowed AS (
    SELECT
        site_id,
        local_date,
        fsum(healthy_kwh) OVER recent / nullif(fsum(healthy_expected_kwh) OVER recent, 0) AS ratio
    FROM _pipeline.day_sums
    WINDOW recent AS (PARTITION BY site_id ORDER BY local_date RANGE INTERVAL 30 DAYS PRECEDING)
)

SELECT
    site_id,
    local_date,
    last_value(ratio IGNORE NULLS) OVER (PARTITION BY site_id ORDER BY local_date) AS ratio
FROM windowed
"""

MODEL = Model(TABLE, Stage.WAREHOUSE, version=1, sql=SQL)
