WITH priced AS (
    SELECT
        * REPLACE (coalesce(outage_kwh + exposed_kwh * ratio, outage_kwh, exposed_kwh * ratio) AS outage_kwh)
    FROM _pipeline.day_sums
    JOIN recent_ratio USING (site_id, local_date)
    WHERE measured_kwh IS NOT NULL OR outage_kwh > 0
)

SELECT
    site_id,
    local_date,
    nominal_kwh,
    temperature_kwh,
    outage_kwh,
    clipping_kwh,
    nominal_kwh - coalesce(temperature_kwh, 0) - coalesce(outage_kwh, 0) - coalesce(clipping_kwh, 0)
        - measured_kwh AS other_kwh,
    measured_kwh
FROM priced
ORDER BY site_id, local_date
