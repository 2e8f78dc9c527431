"""`_pipeline.month_totals`."""

import numpy as np

from pv_pipeline.base.arrays import is_known
from pv_pipeline.models import rows
from pv_pipeline.models.marts.site_daily import AC_ENERGY
from pv_pipeline.models.model import SITE_DAY_INPUTS, Model, Stage
from pv_pipeline.schema.frames import Rows
from pv_pipeline.schema.table import LOCAL_DATE, SITE_ID, Table, number
from pv_pipeline.transform.site import BlockAnalysis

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


def build(analysis: BlockAnalysis) -> Rows:
    grid, kwh = analysis.block.grid, analysis.month_kwh
    months = np.array(grid.days, "datetime64[D]").astype("datetime64[M]")
    hours = ((months + 1).astype("datetime64[h]") - months.astype("datetime64[h]")).astype(float)
    columns = {
        "ac_energy_kwh": kwh,
        "specific_yield": kwh / analysis.block.system.capacity_kw,
        "hours": hours,
    }
    return rows.by_item_and_day(
        grid, {name: values[None] for name, values in columns.items()}, is_known(kwh)[None]
    )


MODEL = Model(TABLE, Stage.SITE_DAY, inputs=SITE_DAY_INPUTS, build=build)
