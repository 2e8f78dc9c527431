"""`marts.site_monthly`."""

from pv_pipeline.models.marts.site_daily import FIGURES
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.table import DAYS, MONTH, SITE_ID, Table

TABLE = Table(
    "marts.site_monthly",
    "A site's energy and performance over a month's days with data. Ratios are ratios of sums.",
    (SITE_ID, MONTH, *FIGURES, DAYS),
    key=("site_id", "month"),
)

SQL = """
SELECT
    site_id,
    date_trunc('month', local_date)::DATE AS month,
    fsum(ac_energy_kwh) AS ac_energy_kwh,
    fsum(ac_import_kwh) AS ac_import_kwh,
    fsum(dc_energy_kwh) AS dc_energy_kwh,
    fsum(insolation_kwh_m2) AS insolation_kwh_m2,
    fsum(specific_yield) AS specific_yield,
    fsum(pr_kwh) / nullif(fsum(pr_reference_kwh), 0) AS performance_ratio,
    fsum(stc_kwh) / nullif(fsum(stc_reference_kwh), 0) AS performance_ratio_stc,
    fsum(specific_yield) / fsum(hours) FILTER (specific_yield IS NOT NULL) AS capacity_factor,
    max(peak_ac_kw) AS peak_ac_kw,
    fsum(completeness * hours) / fsum(hours) FILTER (completeness IS NOT NULL) AS completeness,
    fsum(producing_windows) / nullif(fsum(daylight_windows), 0) AS availability,
    count(*) AS days
FROM marts.site_daily
JOIN _pipeline.day_sums USING (site_id, local_date)
GROUP BY ALL
ORDER BY site_id, month
"""

MODEL = Model(TABLE, Stage.WAREHOUSE, version=1, sql=SQL)
