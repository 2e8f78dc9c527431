"""`_pipeline.month_totals`."""

import calendar
import math
from datetime import date

from pv_pipeline.models.marts.site_daily import AC_ENERGY, INPUTS
from pv_pipeline.models.model import Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, number
from pv_pipeline.transform.performance.analysis import SiteAnalysis

TABLE = Table(
    "_pipeline.month_totals",
    "Private: a site's energy in the month that starts on this day, from an archive with a row a month.",
    (
        SITE_ID,
        LOCAL_DATE,
        AC_ENERGY,
        number("specific_yield", "That over DC capacity [kWh/kW]", 0),
        number("hours", "Length of the month [h]", 0),
    ),
    key=("site_id", "local_date"),
    day="local_date",
)


def build(day: SiteAnalysis) -> Rows:
    if math.isnan(day.month_kwh):
        return []
    first, capacity = date.fromisoformat(day.site.day), day.site.system.location.dc_capacity_kw or math.nan
    hours = 24 * calendar.monthrange(first.year, first.month)[1]
    return [{"ac_energy_kwh": day.month_kwh, "specific_yield": day.month_kwh / capacity, "hours": hours}]


MODEL = Model(TABLE, Stage.SITE_DAY, inputs=INPUTS, build=build)
