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
    JOIN recent_ratio USING (site_id, local_date)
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
