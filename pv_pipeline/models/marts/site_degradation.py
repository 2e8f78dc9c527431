"""`marts.site_degradation`."""

import numpy as np
import polars as pl

from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import SITE_ID, Table, counter, number
from pv_pipeline.transform.diagnosis import degradation

LEAST_AVAILABILITY = 0.95
"""A day with an outage says nothing about ageing."""

TABLE = Table(
    "marts.site_degradation",
    "Year-on-year change of the temperature-corrected performance ratio, from two years of data on.",
    (
        SITE_ID,
        number("rate_pct_per_year", "Median change; negative is decline [%/year]"),
        number("ci_low", "Low end of its 95 % bootstrap interval [%/year]"),
        number("ci_high", "High end of that interval [%/year]"),
        counter("days", "Days used"),
        number("warranty_pct_per_year", "The change that the panels' yield curve allows [%/year]"),
    ),
    key=("site_id",),
)

SQL = f"""
SELECT site_id, any_value(warranty_pct_per_year), list(day ORDER BY day), list(ratio ORDER BY day)
FROM (
    SELECT
        site_id,
        local_date - DATE '1970-01-01' AS day,
        availability,
        -- A site that has no corrected ratio at all makes do with the plain one: seasons cancel year on year.
        if(count(performance_ratio_stc) OVER (PARTITION BY site_id) > 0,
            performance_ratio_stc, performance_ratio) AS ratio
    FROM marts.site_daily
)
JOIN registry.site USING (site_id)
WHERE ratio > 0 AND coalesce(availability, 1) >= {LEAST_AVAILABILITY}
GROUP BY site_id
ORDER BY site_id
"""


def build(sites: pl.DataFrame) -> Rows:
    """Fit a rate to each site's daily ratios, which the query lists."""
    return [
        {"site_id": site_id, **rate._asdict(), "warranty_pct_per_year": warranty}
        for site_id, warranty, days, ratios in sites.iter_rows()
        if (rate := degradation.year_on_year(np.array(days), np.array(ratios)))
    ]


MODEL = Model(TABLE, Stage.WAREHOUSE, version=1, sql=SQL, build=build)
