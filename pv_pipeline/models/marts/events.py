"""`marts.events`."""

from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.table import SITE_ID, Table, moment, number, text

EVENT_KINDS = (
    "outage",
    "no_communication",
    "underperformance",
    "low_string_current",
    "tracker_stuck",
    "stale_sensor",
    "sensor_disagreement",
    "clock_shift",
    "bus_fault",
)
EVENT = (
    SITE_ID,
    text("device_id", "The device; null for the whole site"),
    text("kind", "What happened", True, EVENT_KINDS),
    moment("start_time", "Start of the first window affected"),
    moment("end_time", "End of the last window affected"),
    number("lost_kwh", "Energy lost; null where none is known [kWh]", 0),
    text("detail", "What was seen, and what to check", True),
)

TABLE = Table("marts.events", "What went wrong. An event that lasts several days is one row.", EVENT)

SQL = """
-- A finding that is open at the end of its day joins one that is open at the start of the next day.
-- Days too dark to judge, or without data, lie between them without parting them, up to a week.
WITH judged_days AS (
    SELECT site_id, local_date, row_number() OVER (PARTITION BY site_id ORDER BY local_date) AS day_number
    FROM _pipeline.day_sums
    WHERE judged
),

linked AS (
    SELECT
        *,
        coalesce(
            start_time <= lag(end_time) OVER same
            OR (
                open_start AND lag(open_end) OVER same
                AND day_number - lag(day_number) OVER same = 1
                AND local_date - lag(local_date) OVER same <= 7
            ),
            false
        ) AS continues
    FROM _pipeline.findings
    JOIN judged_days USING (site_id, local_date)
    JOIN _pipeline.recent_ratio USING (site_id, local_date)
    WINDOW same AS (PARTITION BY site_id, device_id, kind ORDER BY start_time, end_time, detail)
),

numbered AS (
    SELECT
        *,
        count(*) FILTER (NOT continues) OVER (
            PARTITION BY site_id, device_id, kind ORDER BY start_time, end_time, detail
        ) AS event
    FROM linked
)

SELECT
    site_id,
    device_id,
    kind,
    min(start_time) AS start_time,
    max(end_time) AS end_time,
    fsum(coalesce(lost_kwh + exposed_kwh * ratio, lost_kwh, exposed_kwh * ratio)) AS lost_kwh,
    first(detail ORDER BY end_time - start_time DESC, start_time, detail) AS detail
FROM numbered
GROUP BY site_id, device_id, kind, event
ORDER BY site_id, start_time, kind, device_id
"""

MODEL = Model(TABLE, Stage.WAREHOUSE, version=1, sql=SQL)
